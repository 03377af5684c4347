package wire

import (
	"bufio"
	"math/rand/v2"
	"net"
	"runtime"
	"testing"
	"time"

	pb "go.etcd.io/raft/v3/raftpb"
)

// Senders write until the socket is full, and then the lane's goroutine takes over.
func TestMessagesStayWholeAndInOrderWhoeverWritesThem(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer listener.Close()
	near, err := net.Dial("tcp", listener.Addr().String())
	must(t, err)
	far, err := listener.Accept()
	must(t, err)
	defer far.Close()

	w := newEnd(t, nil, nil).Network
	c, l := w.open(t.Context(), near, nil, ""), &lane{w: w, up: true, wake: make(chan struct{}, 1)}
	c.timeout = time.Hour
	w.running.Go(func() { l.serve(c) })
	idle := func() bool {
		l.mu.Lock()
		defer l.mu.Unlock()
		return l.idle != nil
	}

	random, in := rand.New(rand.NewPCG(1, 0)), parser{r: bufio.NewReader(far)}
	var sent, received uint64
	send := func(limit int) {
		sent++
		l.send(sent, message(pb.MsgApp, entry(10, 3, piece(3, 1+random.IntN(limit)))))
	}
	for range 3 {
		for !idle() {
			runtime.Gosched()
		}
		for idle() {
			send(maxDirect / 2)
		}
		for range 20 {
			send(2 * maxDirect)
		}
		for received < sent {
			k, body, err := in.next(kindHello, kindMessage)
			must(t, err)
			if k == kindHello {
				continue
			}
			number, _, err := parseMessage(body)
			if received++; err != nil || number != received {
				t.Fatalf("message %d came in the place of %d: %v", number, received, err)
			}
		}
	}
}
