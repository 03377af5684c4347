package shard

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"sluice/shard/list"
)

// A queueRig is a running engine on a fake clock, with its log.
type queueRig struct {
	t      *testing.T
	engine *Engine
	frames [][]byte
}

func withQueueRig(t *testing.T, test func(r *queueRig)) {
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Date(2030, 1, 1, 0, 0, 0, 300_000, time.UTC))) // ticks are not wall-clock milliseconds
		r := &queueRig{t: t}
		r.start(4)
		defer func() { r.engine.Stop() }()
		test(r)
	})
}

func (r *queueRig) start(shards int) {
	r.engine = New(Options{Shards: shards, Databases: 1, Logged: true, PushIDWindow: time.Minute})
	r.unit(func(tx *Tx) {
		for _, frame := range r.frames {
			if err := tx.Replay(frame); err != nil {
				r.t.Fatal(err)
			}
		}
	})
	r.engine.Start()
}

func (r *queueRig) AddFrame(_ uint64, parts [][]byte) {
	r.frames = append(r.frames, slices.Concat(parts...))
}

// restart goes on with another number of shards, from the log or from a snapshot.
func (r *queueRig) restart(compacted bool, down time.Duration) {
	r.engine.Stop()
	r.unit(func(tx *Tx) { tx.Cut(r) })
	if compacted {
		r.frames = nil
		r.unit((*Tx).BeginSnapshot)
		err := r.engine.NewTx().WriteSnapshot(func(records []byte) error {
			r.AddFrame(0, [][]byte{records})
			return nil
		}, nil)
		if err != nil {
			r.t.Fatal(err)
		}
	}
	time.Sleep(down)
	r.start(len(r.engine.shards)%7 + 2)
	synctest.Wait()
}

func eachRestart(t *testing.T, test func(r *queueRig, compacted bool)) {
	for name, compacted := range map[string]bool{"log": false, "snapshot": true} {
		t.Run(name, func(t *testing.T) { withQueueRig(t, func(r *queueRig) { test(r, compacted) }) })
	}
}

func (r *queueRig) unit(work func(*Tx)) {
	tx := r.engine.NewTx()
	tx.HoldAll(nil)
	defer tx.Release()
	tx.Refresh()
	work(tx)
	tx.Finish()
}

// on runs a unit of work on a key, whatever it holds.
func (r *queueRig) on(key string, work func(*Tx, *List)) {
	r.unit(func(tx *Tx) { work(tx, &List{tx.Key([]byte(key))}) })
}

func (r *queueRig) pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (r *queueRig) push(key string, delay int64, elements string) {
	r.on(key, func(tx *Tx, l *List) {
		for element := range strings.FieldsSeq(elements) {
			l.PushAt(list.Right, tx.After(delay), []byte(element))
		}
	})
}

func (r *queueRig) lease(key string, count int, ms int64, terms Terms) (ids [][]byte) {
	r.on(key, func(tx *Tx, l *List) {
		terms.Due = tx.After(ms)
		l.Lease(count, terms, func(id LeaseID, _ []byte, _ uint32) { ids = append(ids, id.Append(nil)) })
	})
	return ids
}

// expect checks a list's elements, each with a mark for every attempt.
func (r *queueRig) expect(key, want string) {
	r.t.Helper()
	var got []string
	r.on(key, func(_ *Tx, l *List) {
		for e := range l.view(new(list.List)).All() {
			got = append(got, string(e.Data)+strings.Repeat("'", int(e.Attempts)))
		}
	})
	if got := strings.Join(got, " "); got != want {
		r.t.Fatalf("%s holds %.200q, want %.200q", key, got, want)
	}
}

func (r *queueRig) expectNothingLeft() {
	r.t.Helper()
	r.unit(func(tx *Tx) {
		if _, s := tx.Stats(); s.Bytes != 0 || s.Timers != 0 || s.Leased != 0 || s.Delayed != 0 {
			r.t.Errorf("left over: %+v", s)
		}
		for _, s := range r.engine.shards {
			if s.spans != 0 || s.reach != 0 {
				r.t.Errorf("shard %d has %d spans that reach %b", s.index, s.spans, s.reach)
			}
		}
	})
}

// deadlineSlack is how late a deadline may pass: it is rounded up to a
// millisecond, and then to a tick.
const deadlineSlack = 2 * time.Millisecond

func TestLeasesAndDelaysAreNeverEarly(t *testing.T) {
	withQueueRig(t, func(r *queueRig) {
		for i, ms := range []int64{1, 2, 63, 64, 1000, 4097, 3_600_000, 9_000_000} {
			r.pass(time.Duration(i) * 137 * time.Microsecond)
			key := fmt.Sprint("q", i)
			r.push(key, 0, "leased")
			r.lease(key, 1, ms, Terms{})
			r.push(key, ms, "delayed")
			r.pass(time.Duration(ms)*time.Millisecond - 1)
			r.expect(key, "")
			r.pass(deadlineSlack)
			r.expect(key, "leased' delayed")
		}
	})
}

func TestDelayedElementsEnterByDueTimeThenArrival(t *testing.T) {
	eachRestart(t, func(r *queueRig, compacted bool) {
		r.push("q", 30, "e f")
		r.push("q", 10, "a")
		r.push("q", 20, "c")
		r.push("q", 10, "b")
		r.restart(compacted, 0)
		r.push("q", 20, "d")
		r.push("q", 30, "g")
		r.pass(10*time.Millisecond + deadlineSlack)
		r.expect("q", "a b")
		r.restart(compacted, time.Minute)
		r.expect("q", "a b c d e f g")
	})
}

func TestABatchComesBackInItsOrder(t *testing.T) {
	eachRestart(t, func(r *queueRig, compacted bool) {
		r.push("q", 0, "a b c d e f g")
		ids := r.lease("q", 3, 50, Terms{End: list.Left})
		r.lease("q", 3, 50, Terms{End: list.Right})
		r.restart(compacted, time.Millisecond)
		r.on("q", func(_ *Tx, l *List) { l.Ack(ids[1]) })
		r.pass(time.Second)
		r.expect("q", "a' c' d e' f' g'")

		r.push("dead", 0, "old")
		r.lease("q", 4, 50, Terms{MaxAttempts: 2, Dead: []byte("dead")})
		r.restart(compacted, time.Second)
		r.expect("q", "d' f' g'")
		r.expect("dead", "old a c e")
	})
}

func TestExtendAndNackMoveTheDeadline(t *testing.T) {
	withQueueRig(t, func(r *queueRig) {
		r.push("q", 0, "sooner later nacked")
		ids := r.lease("q", 3, 100, Terms{})
		r.on("q", func(tx *Tx, l *List) {
			if !l.Extend(ids[0], tx.After(10)) || !l.Extend(ids[1], tx.After(300)) || !l.Nack(ids[2], tx.After(200)) || l.Ack(ids[2]) {
				t.Error("a live lease was refused, or an ended one accepted")
			}
		})
		r.pass(10*time.Millisecond + deadlineSlack)
		r.expect("q", "sooner'")
		r.pass(187 * time.Millisecond)
		r.expect("q", "sooner'")
		r.pass(100 * time.Millisecond)
		r.expect("q", "nacked' sooner'")
		r.pass(time.Millisecond + deadlineSlack)
		r.expect("q", "later' nacked' sooner'")
	})
}

func TestDueElementsWaitForTheirKeyAcrossARestart(t *testing.T) {
	eachRestart(t, func(r *queueRig, compacted bool) {
		r.push("q", 0, "a b")
		ids := r.lease("q", 1, 10, Terms{})
		r.lease("q", 1, 10, Terms{MaxAttempts: 1, Dead: []byte("dead")})
		r.push("q", 20, "c")
		for _, key := range []string{"q", "dead"} {
			r.on(key, func(_ *Tx, l *List) { l.SetString([]byte("taken")) })
		}
		r.pass(time.Second)
		r.restart(compacted, 0)
		r.on("q", func(tx *Tx, l *List) {
			if l.Ack(ids[0]) || l.Extend(ids[0], tx.After(10)) {
				t.Error("a lease that has run out is still live")
			}
			if _, total := tx.Stats(); total.Timers != 0 {
				t.Errorf("%d timers poll for the keys", total.Timers)
			}
			l.Delete()
		})
		r.expect("q", "a' c")
		r.on("dead", func(tx *Tx, l *List) { l.ExpireAt(tx.After(5)) })
		r.pass(time.Second)
		r.expect("dead", "b")
	})
}

func TestNothingFallsDueWhileWritesAreSuspended(t *testing.T) {
	withQueueRig(t, func(r *queueRig) {
		r.push("q", 10, "a")
		r.unit((*Tx).Suspend)
		r.pass(time.Second)
		r.expect("q", "")
		r.unit((*Tx).Resume)
		r.pass(suspendedPause + deadlineSlack)
		r.expect("q", "a")
	})
}

func TestOldestIsRightToWithinASecond(t *testing.T) {
	eachRestart(t, func(r *queueRig, compacted bool) {
		expectOldest := func(want time.Duration) {
			t.Helper()
			r.on("q", func(_ *Tx, l *List) {
				if got := l.Oldest(); (got-want).Abs() > time.Second || want == 0 && got != 0 {
					t.Errorf("the oldest is %v old, want %v", got, want)
				}
			})
		}
		expectOldest(0)
		r.push("q", 0, "first")
		r.push("q", 60_000, "delayed")
		r.pass(100_700 * time.Millisecond)
		r.on("q", func(_ *Tx, l *List) { l.Push(list.Left, []byte("new")) })
		expectOldest(40_700 * time.Millisecond) // "first" is at neither end
		r.restart(compacted, time.Hour)
		expectOldest(time.Hour + 40_700*time.Millisecond)
		r.on("q", func(_ *Tx, l *List) { l.Pop(list.Right) })
		expectOldest(time.Hour + 100_700*time.Millisecond)
		r.lease("q", 2, 5000, Terms{})
		r.pass(15 * time.Second)
		expectOldest(10 * time.Second)
	})
}

// A growthProbe notes a list's length after each unit of work that adds to it.
type growthProbe struct{ lengths []int }

func (p *growthProbe) Serve(tx *Tx, key string) bool {
	l, _ := tx.List([]byte(key))
	p.lengths = append(p.lengths, l.Len())
	time.Sleep(time.Microsecond) // work takes time, so the next turn is not at the start of a tick
	return false
}

func (*growthProbe) Wake(*Tx) {}

func TestAFloodIsReleasedInBoundedTurnsWithoutPauses(t *testing.T) {
	const flood = 5 * releaseLimit
	var elements, attempted []string
	for i := range flood {
		elements, attempted = append(elements, fmt.Sprint(i)), append(attempted, fmt.Sprint(i, "'"))
	}
	all := strings.Join(elements, " ")
	for name, c := range map[string]struct {
		park func(*queueRig)
		turn int
		want string
	}{
		"single delays": {func(r *queueRig) { r.push("q", 10, all) }, releaseRun, all},
		"one batch of leases": {func(r *queueRig) {
			r.push("q", 0, all)
			r.lease("q", flood, 10, Terms{})
		}, releaseLimit, strings.Join(attempted, " ")},
	} {
		t.Run(name, func(t *testing.T) {
			withQueueRig(t, func(r *queueRig) {
				c.park(r)
				probe := new(growthProbe)
				r.unit(func(tx *Tx) {
					tx.Register(&Waiter{Client: probe}, Wait{Want: Want(KindList), Keys: [][]byte{[]byte("q")}})
				})
				r.pass(10*time.Millisecond + deadlineSlack + time.Millisecond/2)
				r.expect("q", c.want)
				if len(probe.lengths) != flood/c.turn {
					t.Fatalf("released in %d turns, want %d", len(probe.lengths), flood/c.turn)
				}
				for i, length := range probe.lengths {
					if length != (i+1)*c.turn {
						t.Fatalf("%d elements after %d turns of %d", length, i+1, c.turn)
					}
				}
			})
		})
	}
}

func TestPendingElementsLeaveNothingBehind(t *testing.T) {
	const names = 8
	eachName := func(r *queueRig, work func(*Tx, *List)) {
		for i := range 2 * names {
			r.on(fmt.Sprint("k", i), work)
		}
	}
	for name, end := range map[string]func(*queueRig){
		"discarded": func(r *queueRig) {
			eachName(r, func(_ *Tx, l *List) { l.Discard() })
		},
		"flushed":   func(r *queueRig) { r.unit((*Tx).FlushAll) },
		"forgotten": func(r *queueRig) { r.unit((*Tx).Forget) },
		"released": func(r *queueRig) {
			eachName(r, func(_ *Tx, l *List) { l.Delete() })
			r.pass(time.Minute)
		},
	} {
		t.Run(name, func(t *testing.T) {
			withQueueRig(t, func(r *queueRig) {
				for i := range names {
					key, dead := fmt.Sprint("k", i), fmt.Sprint("k", names+i)
					r.push(key, 0, "acked stuck dying leased")
					r.push(key, 1000, "delayed")
					r.on(dead, func(_ *Tx, l *List) { l.SetString(nil) })
					ids := r.lease(key, 1, 1000, Terms{MaxAttempts: 1, Dead: []byte("unused")})
					r.on(key, func(_ *Tx, l *List) { l.Ack(ids[0]) })
					r.lease(key, 1, 1, Terms{MaxAttempts: 1, Dead: []byte(dead)})
					r.lease(key, 1, 1000, Terms{MaxAttempts: 1, Dead: []byte("k0")})
					r.lease(key, 1, 1000, Terms{})
				}
				r.pass(10 * time.Millisecond)
				end(r)
				eachName(r, func(_ *Tx, l *List) { l.Delete() })
				r.expectNothingLeft()
			})
		})
	}
}
