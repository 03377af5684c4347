package shard

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"sluice/shard/list"
)

type observerFunc func(changes []Change, frame uint64)

func (f observerFunc) Observe(_ *Tx, changes []Change, frame uint64) { f(changes, frame) }

// byName returns loggedState's lines by database and key.
func byName(tx *Tx) map[string]string {
	state := map[string]string{}
	for _, line := range loggedState(tx) {
		if words := strings.Fields(line); strings.HasPrefix(words[1], "key") {
			state[words[0]+" "+words[1]] = line
		}
	}
	return state
}

func TestEveryNameThatChangesIsObserved(t *testing.T) {
	s := newScribe(4, 3, 2)
	var seen []string
	flushed := false
	s.tx.engine.SetObserver(observerFunc(func(changes []Change, _ uint64) {
		for _, c := range changes {
			seen, flushed = append(seen, fmt.Sprint(c.DB, " ", c.Key)), flushed || c.Event == Flushed
		}
	}))
	s.tx.engine.SetInterest(Tracking, true)
	before := byName(s.tx)
	for step := range 600 {
		seen, flushed = seen[:0], false
		s.write(1)
		after := byName(s.tx)
		for _, state := range []map[string]string{before, after} {
			for name := range state {
				if before[name] != after[name] && !flushed && !slices.Contains(seen, name) {
					t.Fatalf("step %d changed %s, and the observer was told of %q", step, name, seen)
				}
			}
		}
		before = after
	}
}

func TestTimersAreObserved(t *testing.T) {
	withQueueRig(t, func(r *queueRig) {
		r.push("q", 0, "retried dying")
		r.lease("q", 1, 10, Terms{})
		r.lease("q", 1, 20, Terms{MaxAttempts: 1, Dead: []byte("dead")})
		r.on("brief", func(tx *Tx, l *List) {
			l.Push(list.Left, nil)
			l.ExpireAt(tx.Now() + 30)
		})
		var mu sync.Mutex // each shard's timers ring on its own goroutine
		var events []string
		r.unit(func(*Tx) {
			r.engine.SetObserver(observerFunc(func(changes []Change, _ uint64) {
				mu.Lock()
				defer mu.Unlock()
				for _, c := range changes {
					if c.Event != Touched {
						events = append(events, c.Key+" "+string(c.Event))
					}
				}
			}))
			r.engine.SetInterest(Notifying, true)
		})
		for range 5 {
			r.pass(10 * time.Millisecond)
		}
		mu.Lock()
		defer mu.Unlock()
		const want = "q lease-expired, q new, q lpush, q lease-expired, q dead-letter, dead new, dead rpush, brief expired"
		if got := strings.Join(events, ", "); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	})
}
