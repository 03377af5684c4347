package shard

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"sluice/shard/list"
)

func (r *queueRig) expectAccepted(key, id string, want bool) {
	r.t.Helper()
	r.on(key, func(_ *Tx, l *List) {
		if got := l.Accepted([]byte(id)); got != want {
			r.t.Errorf("%s has accepted %q: %v, want %v", key, id, got, want)
		}
	})
}

func (r *queueRig) accept(key, id string) { r.on(key, func(_ *Tx, l *List) { l.Accept([]byte(id)) }) }

func (r *queueRig) bytes() (n int) {
	r.unit(func(tx *Tx) {
		_, total := tx.Stats()
		n = total.Bytes
	})
	return n
}

func TestPushIDLastsForTheWindowAcrossARestart(t *testing.T) {
	eachRestart(t, func(r *queueRig, compacted bool) {
		r.accept("q", "early")
		r.pass(20 * time.Second)
		r.accept("q", "late")
		r.restart(compacted, 40*time.Second)
		r.expectAccepted("q", "early", true)
		r.expectAccepted("other", "early", false)
		r.pass(time.Millisecond)
		r.expectAccepted("q", "early", false)

		r.accept("q", "early") // before the first has been forgotten
		r.pass(time.Minute)
		r.expectAccepted("q", "early", true)
		r.expectAccepted("q", "late", false)
		r.pass(time.Second)
		r.expectNothingLeft()
		r.restart(false, 0)
		r.expectNothingLeft()
	})
}

func TestPushIDsAreChargedForAndForgottenInTurns(t *testing.T) {
	withQueueRig(t, func(r *queueRig) {
		const ids, length = 40 * forgetRun, 100
		r.on("q", func(_ *Tx, l *List) {
			for i := range ids {
				l.Accept(fmt.Appendf(nil, "%0*d", length, i))
			}
		})
		if got := r.bytes(); got < ids*length {
			t.Errorf("%d ids of %d bytes count for %d", ids, length, got)
		}
		units := func() (n uint64) {
			r.unit(func(*Tx) { n = r.engine.shardOf([]byte("q")).stats.Units })
			return n
		}
		before := units()
		r.engine.SetPushIDWindow(time.Second)
		r.unit((*Tx).Suspend)
		r.pass(forgetCheck + deadlineSlack)
		r.expectNothingLeft()
		if turns := units() - before; turns < ids/forgetRun {
			t.Errorf("forgotten in %d turns", turns)
		}
	})
}

func TestPauseOutlastsTheListAndARestartButNotAFlush(t *testing.T) {
	eachRestart(t, func(r *queueRig, compacted bool) {
		r.on("q", func(_ *Tx, l *List) { l.Pause(true) })
		r.accept("q", "id")
		r.push("q", 0, "a")
		r.on("q", func(_ *Tx, l *List) { l.Delete(); l.Discard() })
		r.restart(compacted, 0)
		r.push("q", 0, "b")
		r.on("q", func(_ *Tx, l *List) {
			if l.Takeable() || l.Pause(true) || l.Queue() != (QueueStat{Ready: 1, Paused: true}) {
				t.Errorf("not paused: %+v", l.Queue())
			}
		})
		r.unit((*Tx).FlushAll)
		r.expectNothingLeft()
		r.restart(compacted, 0)
		r.expectNothingLeft()
	})
}

func (r *queueRig) parked(key string, state ParkState, offset, count int) (ids, elements []string) {
	r.on(key, func(_ *Tx, l *List) {
		for p := range l.Parked(state, offset) {
			if ids, elements = append(ids, string(p.ID)), append(elements, string(p.Element)); len(ids) == count {
				break
			}
		}
	})
	return ids, elements
}

func TestParkedElementsAreListedSoonestFirstFromAnyOffset(t *testing.T) {
	withQueueRig(t, func(r *queueRig) {
		type expected struct {
			ms      int64
			element string
		}
		rng, want := rand.New(rand.NewPCG(1, 2)), map[ParkState][]expected{}
		for i := range 600 {
			e, state := expected{1000 + rng.Int64N(20), fmt.Sprint(i)}, ParkState(rng.IntN(2))
			terms := Terms{MaxAttempts: rng.Int64N(2), Dead: fmt.Append(nil, "dead", rng.IntN(1+i/100))}
			r.push("q", 0, e.element)
			if id := r.lease("q", 1, e.ms, terms)[0]; state == Delayed {
				r.on("q", func(tx *Tx, l *List) { l.Nack(id, tx.After(e.ms)) })
			}
			want[state] = append(want[state], e)
		}
		for state, all := range want {
			slices.SortStableFunc(all, func(a, b expected) int { return cmp.Compare(a.ms, b.ms) })
			for offset := range len(all) + 2 {
				_, got := r.parked("q", state, offset, 5)
				page := all[min(offset, len(all)):min(offset+5, len(all))]
				if !slices.EqualFunc(got, page, func(s string, e expected) bool { return s == e.element }) {
					t.Fatalf("state %d from %d: got %v, want %v", state, offset, got, page)
				}
			}
			if _, got := r.parked("q", state, math.MaxInt, 1); got != nil {
				t.Errorf("past the end: %v", got)
			}
		}
	})
}

func TestCancelFindsDelayedElementsByEitherIDAfterARestart(t *testing.T) {
	eachRestart(t, func(r *queueRig, compacted bool) {
		push := func(id, elements string) {
			r.on("q", func(tx *Tx, l *List) {
				for element := range strings.FieldsSeq(elements) {
					l.PushAtWithID(list.Right, tx.After(time.Hour.Milliseconds()), []byte(id), []byte(element))
				}
			})
		}
		push("one", "a b c")
		push("two", "d e")
		r.push("q", 0, "leased")
		lease := r.lease("q", 1, 2*time.Hour.Milliseconds(), Terms{})[0]
		ids, _ := r.parked("q", Delayed, 0, 5)
		r.restart(compacted, 10*time.Minute)
		for _, step := range []struct {
			id   string
			want int
		}{{ids[1], 1}, {ids[1], 0}, {"one", 2}, {"one", 0}, {ids[3], 1}, {"0" + ids[4], 0}, {string(lease), 0}, {"", 0}, {"-", 0}} {
			r.on("q", func(_ *Tx, l *List) {
				if got := l.Cancel([]byte(step.id)); got != step.want {
					t.Errorf("cancelling %q removed %d, want %d", step.id, got, step.want)
				}
			})
		}
		r.restart(compacted, time.Hour)
		r.on("q", func(_ *Tx, l *List) { l.Cancel([]byte("two")); l.Ack(lease) })
		r.expect("q", "e")
		r.on("q", func(_ *Tx, l *List) { l.Delete() })
		r.expectNothingLeft()
	})
}

func (r *queueRig) expectCounts(key string, want Counts) {
	r.t.Helper()
	r.on(key, func(_ *Tx, l *List) {
		if got := l.Counts(); got != want {
			r.t.Errorf("%.20s has %+v, want %+v", key, got, want)
		}
	})
}

func passThrough(l *List, n int) {
	for range n {
		l.Push(list.Right, nil)
		l.Pop(list.Left)
	}
}

func TestCountsFollowEachElement(t *testing.T) {
	for _, key := range []string{"q", strings.Repeat("never idle", maxIdleKey)} {
		withQueueRig(t, func(r *queueRig) {
			r.push(key, 0, "a b c d")
			r.push(key, 5, "e")
			ids := r.lease(key, 3, 10, Terms{})
			r.lease(key, 1, 10, Terms{MaxAttempts: 1, Dead: []byte("dead")})
			r.on(key, func(tx *Tx, l *List) { l.Ack(ids[0]); l.Nack(ids[1], tx.After(5)) })
			r.pass(time.Second)
			r.on(key, func(_ *Tx, l *List) { l.Delete() })
			r.expectCounts(key, Counts{Pushed: 5, Taken: 4, Acked: 1, Returned: 2, Dead: 1})
			r.expectCounts("dead", Counts{})
			r.unit((*Tx).FlushAll)
			r.expectCounts(key, Counts{})

			r.on(key, func(_ *Tx, l *List) { l.Push(list.Right, nil); l.Insert(0, nil) })
			r.expectCounts(key, Counts{Pushed: 2})
			r.restart(false, 0)
			r.expectCounts(key, Counts{})
		})
	}
}

func TestCountsGoPastWhatAnEntryHolds(t *testing.T) {
	tx := New(Options{Shards: 1, Databases: 1}).NewTx()
	tx.HoldAll(nil)
	defer tx.Release()
	const many = math.MaxUint16 + 7
	l := List{tx.Key([]byte("q"))}
	l.Push(list.Right, make([][]byte, many)...)
	for range many {
		l.Pop(list.Left)
	}
	passThrough(&l, many)
	for _, others := range []int{0, 2 * idleEntries} { // which push its entry out
		for i := range others {
			passThrough(&List{tx.Key(fmt.Append(nil, i))}, 1)
		}
		k := tx.Key([]byte("q"))
		if got, want := k.Counts(), (Counts{Pushed: 2 * many, Taken: 2 * many}); got != want {
			t.Errorf("after %d other names: got %+v, want %+v", others, got, want)
		}
	}
}

func TestCountsOfEmptyQueuesSurviveAFloodOfNamesInBoundedMemory(t *testing.T) {
	withQueueRig(t, func(r *queueRig) {
		const queues = 500
		for i := range queues {
			r.on(fmt.Sprint("queue", i), func(_ *Tx, l *List) { passThrough(l, 2+i%5) })
		}
		r.unit(func(tx *Tx) {
			for i := range 2 * archivedNames {
				passThrough(&List{tx.Key(fmt.Append(nil, "reply", i))}, 1)
			}
			records := 0
			for _, s := range r.engine.shards {
				records += len(s.dbs[0].archive.buckets) * archiveWays
			}
			if records > archivedNames {
				t.Errorf("%d records", records)
			}
		})
		for i := range uint64(queues) {
			r.expectCounts(fmt.Sprint("queue", i), Counts{Pushed: 2 + i%5, Taken: 2 + i%5})
		}
	})
}

// BenchmarkParked looks at and cancels elements in the middle of a queue whose
// leases and delays interleave, over three lanes.
func BenchmarkParked(b *testing.B) {
	for _, pending := range []int{100_000, 1_000_000} {
		tx := New(Options{Shards: 1, Databases: 1}).NewTx()
		tx.HoldAll(nil)
		l, _ := tx.List([]byte("q"))
		element, start := make([]byte, 100), tx.After(time.Hour.Milliseconds())
		pushID := func(i int) []byte { return fmt.Append(nil, "job-", i) }
		delay := func(i int) { l.PushAtWithID(list.Right, start+int64(i), pushID(i), element) }
		for i := range pending / 2 {
			delay(i)
			l.Push(list.Right, element)
			terms := Terms{Due: start + int64(i), MaxAttempts: int64(i % 3), Dead: []byte("dead")}
			if i%3 == 2 {
				terms.MaxAttempts, terms.Dead = 1, []byte("other")
			}
			l.Lease(1, terms, func(LeaseID, []byte, uint32) {})
		}
		rng := rand.New(rand.NewPCG(1, 2))
		for state, name := range []string{Delayed: "delayed", Leased: "leased"} {
			b.Run(fmt.Sprintf("pending=%d/peek-100-%s", pending, name), func(b *testing.B) {
				for b.Loop() {
					n := 0
					for range l.Parked(ParkState(state), rng.IntN(pending/2-100)) {
						if n++; n == 100 {
							break
						}
					}
				}
			})
		}
		for name, idOf := range map[string]func(int) []byte{"push-id": pushID, "peeked-id": func(i int) []byte {
			for p := range l.Parked(Delayed, i) {
				return p.ID
			}
			return nil
		}} {
			b.Run(fmt.Sprintf("pending=%d/cancel-by-%s-and-push", pending, name), func(b *testing.B) {
				for b.Loop() {
					i := rng.IntN(pending / 2)
					if l.Cancel(idOf(i)) != 1 {
						b.Fatal("nothing was cancelled")
					}
					delay(i)
				}
			})
		}
		tx.Release()
	}
}
