package load

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"
)

const (
	// Connections is the number of connections in an ordinary workload.
	Connections = 50
	// ElementSize is the length of an ordinary element.
	ElementSize = 64
)

// Workload is a set of clients, good for one Generator.
type Workload struct {
	drivers   []client // send when the schedule says so
	consumers []client // send again as soon as they are answered
	// window, in a hand-off, holds drivers back once this many elements are on
	// their way. Being well below the number of consumers, it keeps most of
	// them blocked and the queues empty.
	window      int
	elementSize int
}

// Consumers returns the number of connections that block.
func (w Workload) Consumers() int { return len(w.consumers) }

// Share returns one of some equal parts of a workload that has no consumers.
func (w Workload) Share(index, parts int) Workload {
	w.drivers = w.drivers[index*len(w.drivers)/parts : (index+1)*len(w.drivers)/parts]
	return w
}

// A client returns a connection's next step, given the replies to its last one,
// which are valid during the call. The request is valid until the next call.
type client func(replies []byte, due time.Duration) step

// step is one write and what must come back.
type step struct {
	request  []byte
	replies  int
	elements int  // that the replies must hold
	acks     int  // if not 0, what the integer replies must add up to
	ops      int  // that it counts for
	more     bool // the client must not stop after it
}

func (s *step) check(got tally) error {
	switch {
	case got.replies != s.replies:
		return fmt.Errorf("got %d replies, want %d", got.replies, s.replies)
	case got.elements != s.elements:
		return fmt.Errorf("got %d elements, want %d", got.elements, s.elements)
	case s.acks != 0 && got.sum != s.acks:
		return fmt.Errorf("%d jobs were acknowledged, want %d", got.sum, s.acks)
	}
	return nil
}

// cycle repeats steps for ever, starting at first.
func cycle(steps []step, first int) client {
	next := first
	return func([]byte, time.Duration) step {
		s := steps[next]
		next = (next + 1) % len(steps)
		return s
	}
}

// Key names the i-th key of a workload.
func Key(i int) string { return "queue:" + strconv.Itoa(i) }

// Element returns size printable bytes that depend on seed and, like real
// payloads, are not all alike.
func Element(seed, size int) string {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_"
	var random rand.PCG
	random.Seed(uint64(seed), 0)
	element := make([]byte, size)
	var bits uint64
	for i := range element {
		if i%10 == 0 {
			bits = random.Uint64()
		}
		element[i], bits = alphabet[bits%64], bits/64
	}
	return string(element)
}

// PushPop has each connection send a pipeline of RPUSH over the keys, then one
// of LPOP over the same keys. An operation is a command.
func PushPop(keys, pipeline, elementSize int) Workload {
	return writeRead("RPUSH", "LPOP", keys, pipeline, elementSize)
}

// SetGet is PushPop with SET and GET.
func SetGet(keys, pipeline int) Workload {
	return writeRead("SET", "GET", keys, pipeline, ElementSize)
}

func writeRead(write, read string, keys, pipeline, elementSize int) Workload {
	element := Element(0, elementSize)
	order := rand.New(rand.NewPCG(1, 1)).Perm(keys)
	rounds := (keys + pipeline - 1) / pipeline
	var steps []step
	for round := range rounds {
		writes := step{replies: pipeline, ops: pipeline, more: true}
		reads := step{replies: pipeline, ops: pipeline, elements: pipeline}
		for i := range pipeline {
			key := Key(order[(round*pipeline+i)%keys])
			writes.request = AppendCommand(writes.request, write, key, element)
			reads.request = AppendCommand(reads.request, read, key)
		}
		steps = append(steps, writes, reads)
	}
	w := Workload{elementSize: elementSize}
	for i := range Connections {
		w.drivers = append(w.drivers, cycle(steps, 2*(i*rounds/Connections)))
	}
	return w
}

// HandOff describes producers that push to consumers blocked in BLPOP. An
// operation is an element that a consumer has finished with.
type HandOff struct {
	Producers, Pipeline int
	Consumers           int
	Queues, Watched     int  // in all, and by each consumer
	Move                bool // consumers use BLMOVE, then LREM, on one queue
}

// Workload builds the clients.
func (h HandOff) Workload() Workload {
	w := Workload{elementSize: ElementSize, window: h.Producers * h.Pipeline}
	pushes := make([][]byte, h.Queues)
	for i := range pushes {
		pushes[i] = AppendCommand(nil, "RPUSH", Key(i), Element(0, ElementSize))
	}
	for i := range h.Producers {
		w.drivers = append(w.drivers, producer(pushes, i*h.Pipeline, h.Pipeline))
	}
	random := rand.New(rand.NewPCG(1, 1))
	for i := range h.Consumers {
		queues := random.Perm(h.Queues)[:h.Watched]
		if h.Move {
			w.consumers = append(w.consumers, mover(Key(queues[0]), workingKey(i)))
		} else {
			w.consumers = append(w.consumers, popper(queues))
		}
	}
	return w
}

func workingKey(i int) string { return "working:" + strconv.Itoa(i) }

// producer takes the pushes in turn, and stamps each element with its due time.
func producer(pushes [][]byte, next, pipeline int) client {
	var request []byte
	return func(_ []byte, due time.Duration) step {
		request = request[:0]
		for range pipeline {
			request = append(request, pushes[next%len(pushes)]...)
			binary.LittleEndian.PutUint64(request[len(request)-ElementSize-2:], uint64(due))
			next++
		}
		return step{request: request, replies: pipeline, ops: pipeline}
	}
}

func popper(queues []int) client {
	args := []string{"BLPOP"}
	for _, i := range queues {
		args = append(args, Key(i))
	}
	return cycle([]step{{request: AppendCommand(nil, append(args, "0")...), replies: 1, elements: 1, ops: 1}}, 0)
}

func mover(queue, working string) client {
	move := AppendCommand(nil, "BLMOVE", queue, working, "LEFT", "RIGHT", "0")
	remove := AppendCommand(nil, "LREM", working, "1", Element(0, ElementSize))
	return func(replies []byte, _ time.Duration) step {
		element, _ := nextBulk(replies)
		if element == nil {
			return step{request: move, replies: 1, elements: 1}
		}
		copy(remove[len(remove)-ElementSize-2:], element)
		return step{request: remove, replies: 1, acks: 1, ops: 1}
	}
}
