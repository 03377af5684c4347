package netio_test

import (
	"fmt"
	"net"
	"sync/atomic"
	"testing"

	"sluice/internal/journal/faultfs"
	"sluice/internal/server"
	"sluice/test/harness"
)

type countingListener struct {
	net.Listener
	accepted atomic.Int64
}

func (l *countingListener) Accept() (net.Conn, error) {
	defer l.accepted.Add(1)
	return l.Listener.Accept()
}

func TestARushOfClientsIsTakenInDuringOneRound(t *testing.T) {
	const rush = 100
	disk, listener := faultfs.New(), new(countingListener)
	srv := harness.StartWith(t, func(o *server.Options) {
		o.FS, listener.Listener, o.Listener = disk, o.Listener, listener
	}, "--appendonly", "yes", "--event-loops", "1")
	writer := srv.Dial(t)
	writer.Check("+PONG", "PING")

	// The loop writes the log itself, so its round lasts as long as the stall.
	stall := disk.Stall(faultfs.Write, ".log")
	t.Cleanup(stall.Release)
	writer.Send("RPUSH", "q", "v")
	waitReached(t, stall)
	before := listener.accepted.Load()
	clients := make([]*harness.Client, rush)
	for i := range clients {
		clients[i] = srv.Dial(t)
		clients[i].Send("CLIENT", "ID")
	}
	harness.WaitUntil(t, "all are accepted", func() bool { return listener.accepted.Load() == before+rush })
	stall.Release()
	first := clients[0].Receive().Int()
	for i, c := range clients[1:] {
		c.Expect(fmt.Sprint(":", first+1+i))
	}
}
