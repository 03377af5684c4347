package load

import (
	"bytes"
	"slices"
	"strconv"
	"time"
)

// Jobs describes connections that each push, take and acknowledge InFlight
// jobs at a time, on one shared queue. An operation is an acknowledged job.
type Jobs struct {
	InFlight int
	Leases   bool // Q.LEASE and Q.ACK, in place of BLMOVE and LREM
	Batched  bool // one command for all the jobs, where the command allows it
}

// Workload builds the clients.
func (j Jobs) Workload() Workload {
	perCommand := 1
	if j.Batched {
		perCommand = j.InFlight
	}
	element := Element(0, ElementSize)
	push := repeat(j.InFlight/perCommand, append([]string{"RPUSH", Key(0)}, slices.Repeat([]string{element}, perCommand)...)...)
	push.more = true

	w := Workload{elementSize: ElementSize}
	for i := range Connections {
		if j.Leases {
			w.drivers = append(w.drivers, leaser(push, j.InFlight, perCommand))
			continue
		}
		move := repeat(j.InFlight, "BLMOVE", Key(0), workingKey(i), "LEFT", "RIGHT", "0")
		move.elements, move.more = j.InFlight, true
		remove := repeat(j.InFlight, "LREM", workingKey(i), "1", element)
		remove.acks, remove.ops = j.InFlight, j.InFlight
		w.drivers = append(w.drivers, cycle([]step{push, move, remove}, 0))
	}
	return w
}

// repeat returns a pipeline of n copies of a command.
func repeat(n int, args ...string) step {
	return step{request: bytes.Repeat(AppendCommand(nil, args...), n), replies: n}
}

func leaser(push step, jobs, perCommand int) client {
	args := []string{"Q.LEASE", "0", "1", Key(0), "LEFT", "FOR", "30000"}
	if perCommand > 1 {
		args = append(args, "COUNT", strconv.Itoa(perCommand))
	}
	lease := repeat(jobs/perCommand, args...)
	lease.elements, lease.more = jobs, true
	ack := step{replies: jobs / perCommand, acks: jobs, ops: jobs}
	ackStart := appendBulk(appendBulk(appendHeader(nil, '*', 2+perCommand), "Q.ACK"), Key(0))

	next := cycle([]step{push, lease, ack}, 0)
	var request []byte
	return func(replies []byte, due time.Duration) step {
		s := next(replies, due)
		if s.acks == 0 {
			return s
		}
		request = request[:0]
		for range s.replies {
			request = append(request, ackStart...)
			_, replies = nextBulk(replies) // the key
			for range perCommand {
				var id []byte
				id, replies = nextBulk(replies)
				_, replies = nextBulk(replies) // the element
				request = appendBulk(request, id)
			}
		}
		s.request = request
		return s
	}
}
