package output

import (
	"slices"
	"time"

	"sluice/shard"
)

// Under pops-in-doubt return, a pop stays in doubt after the socket has taken its
// reply: until the client's machine has acknowledged all of it, and the client
// has either come back for more or had the reply for the grace period.

// Grace lets a worker note that it has a job. Celery and RQ do that in later
// commands, and forget the job if those fail.
const Grace = 250 * time.Millisecond

// transit is the pops in doubt whose replies the socket has taken.
type transit struct {
	sent int // bytes that it has taken, since any fixed time
	pops []sentPop
}

type sentPop struct {
	doubt shard.DoubtID
	end   int // transit.sent at the end of its reply
	at    time.Time
}

// advance follows the socket's taking n bytes of o.
func (t *transit) advance(o *Queue, n int) {
	for i := 0; i < len(o.pops) && o.pops[i].stop <= o.sent+n; i++ {
		if p := &o.pops[i]; p.Doubt != 0 {
			t.pops = append(t.pops, sentPop{p.Doubt, t.sent + p.stop - o.sent, time.Now()})
		}
	}
	t.sent += n
}

// InTransit reports whether any reply that has been sent is still in doubt.
func (o *Queue) InTransit() bool { return o.transit != nil && len(o.transit.pops) > 0 }

// Confirm settles the pops whose replies are known to have arrived, and reports
// whether there were any. waiting says that the client is blocked again.
// unacknowledged bounds how many of the bytes sent its machine may still lack.
func (o *Queue) Confirm(waiting bool, unacknowledged func() int, settle func(shard.DoubtID)) bool {
	t := o.transit
	due := len(t.pops)
	if !waiting && len(o.pops) == 0 && time.Since(t.pops[due-1].at) < Grace {
		due-- // the client has come back after each of the others
	}
	if due == 0 {
		return false
	}
	known, arrived := 0, t.sent-unacknowledged()
	for ; known < due && t.pops[known].end <= arrived; known++ {
		settle(t.pops[known].doubt)
	}
	t.pops = slices.Delete(t.pops, 0, known)
	return known > 0
}

// Abandon settles every pop whose reply has been sent, for a connection that ends.
func (o *Queue) Abandon(settle func(shard.DoubtID)) {
	if o.transit != nil {
		for _, p := range o.transit.pops {
			settle(p.doubt)
		}
		o.transit = nil
	}
}
