package wheel

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
)

// drain returns the owners of the timers due at now, in firing order.
func drain(w *Wheel[int], now int64) (owners []int) {
	budget := math.MaxInt
	for t := w.Expire(now, &budget); t != nil; t = w.Expire(now, &budget) {
		owners = append(owners, t.Owner)
	}
	return owners
}

func newTimers(n int) []Timer[int] {
	timers := make([]Timer[int], n)
	for i := range timers {
		timers[i].Owner = i
	}
	return timers
}

// entry is the model of an armed timer.
type entry struct {
	due   int64 // its deadline, or the wheel's tick if that was later
	order int   // when it was added
}

// first returns the owner of the timer that should fire next, or -1.
func first(model map[int]entry) int {
	best := -1
	for i, e := range model {
		if b := model[best]; best < 0 || e.due < b.due || e.due == b.due && e.order < b.order {
			best = i
		}
	}
	return best
}

func TestWheelBehavesAsASortedSet(t *testing.T) {
	for seed, spanBits := range []int{3, 7, 12, 12, 18, 18, 30, 45, 62, 63} {
		t.Run(fmt.Sprintf("seed %d, spans of %d bits", seed, spanBits), func(t *testing.T) {
			rng := rand.New(rand.NewPCG(uint64(seed), 0))
			w, timers, model := New[int](), newTimers(60), map[int]entry{}
			now, fired := int64(0), 0
			later := func(bits int) int64 {
				return now + min(rng.Int64()>>(63-rng.IntN(bits+1)), math.MaxInt64-now)
			}
			for step := range 6000 {
				switch i, op := rng.IntN(len(timers)), rng.IntN(12); {
				case op < 4:
					deadline := later(spanBits)
					if op == 0 { // often a tie, or in the past
						deadline = timers[rng.IntN(len(timers))].deadline
					}
					w.Add(&timers[i], deadline)
					model[i] = entry{max(deadline, w.tick), step}
				case op == 4:
					w.Cancel(&timers[i])
					delete(model, i)
				case op == 5:
					now = later(spanBits - 3)
				case op == 6:
					if next, ok := w.Next(); ok {
						now = max(now, next)
					}
				default:
					fired += expireAndCheck(t, w, model, now, 1+rng.IntN(3))
				}
				i := rng.IntN(len(timers))
				if _, armed := model[i]; timers[i].Armed() != armed || w.Len() != len(model) {
					t.Fatalf("step %d: Armed is %v and Len %d, want %v and %d", step, !armed, w.Len(), armed, len(model))
				}
			}
			if fired < 300 {
				t.Errorf("only %d timers fired", fired)
			}
		})
	}
}

// expireAndCheck checks one call each of Next and Expire, and returns how many timers fired.
func expireAndCheck(t *testing.T, w *Wheel[int], model map[int]entry, now int64, budget int) int {
	t.Helper()
	want := first(model)
	next, ok := w.Next()
	if ok != (want >= 0) || ok && next > model[want].due {
		t.Fatalf("Next is %d, %v, but the first of %d timers is due at %d", next, ok, len(model), model[want].due)
	}
	left := budget
	timer := w.Expire(now, &left)
	if worked := left < budget; left < 0 || worked != (ok && next <= now) {
		t.Fatalf("at %d the budget went from %d to %d, after Next gave %d, %v", now, budget, left, next, ok)
	}
	if timer == nil {
		if next, ok = w.Next(); left > 0 && ok && next <= now {
			t.Fatalf("Expire stopped at %d with budget left and work at %d", now, next)
		}
		return 0
	}
	if timer.Owner != want || timer.deadline > now || timer.Armed() {
		t.Fatalf("at %d timer %d fired with deadline %d, want timer %d", now, timer.Owner, timer.deadline, want)
	}
	delete(model, want)
	return 1
}

func TestLoneTimerFiresOnItsTickAfterFewWakeUps(t *testing.T) {
	deadlines := []int64{0, math.MaxInt64}
	for shift := range 63 {
		deadlines = append(deadlines, 1<<shift-1, 1<<shift, 1<<shift+1)
	}
	for _, deadline := range deadlines {
		w := New[int]()
		w.Add(new(Timer[int]), deadline)
		for wakeUps := 1; w.Len() > 0; wakeUps++ {
			now, _ := w.Next()
			if fired := len(drain(w, now)) == 1; fired != (now == deadline) || wakeUps > levels {
				t.Fatalf("deadline %d: wake-up %d at %d, fired: %v", deadline, wakeUps, now, fired)
			}
		}
	}
}

func TestPastDeadlineIsDueAtOnce(t *testing.T) {
	w := New[int]()
	drain(w, 1000)
	w.Add(new(Timer[int]), 5)
	if next, _ := w.Next(); next > 1000 || len(drain(w, 1000)) != 1 {
		t.Errorf("the timer did not fire; Next was %d", next)
	}
}

// A caller with a small budget for each tick keeps up with slots of tens of
// thousands of timers, because they cascade ahead of time.
func TestCrowdedSlotsMakeNoTimerLate(t *testing.T) {
	const perTick, start, span = 20, 100_000, 5000
	w, timers := New[int](), newTimers(perTick*span)
	for i := range timers {
		w.Add(&timers[i], int64(start+i/perTick))
	}
	fired := 0
	for now := int64(0); now < start+span; now++ {
		budget := 5 * perTick
		for timer := w.Expire(now, &budget); timer != nil; timer = w.Expire(now, &budget) {
			if timer.Owner != fired || timer.deadline != now {
				t.Fatalf("timer %d, due at %d, fired at %d in place %d", timer.Owner, timer.deadline, now, fired)
			}
			fired++
		}
	}
	if fired != len(timers) {
		t.Errorf("%d of %d timers fired", fired, len(timers))
	}
}

func TestWheelAllocatesNothing(t *testing.T) {
	w, timers, now := New[int](), newTimers(2), int64(0)
	allocations := testing.AllocsPerRun(100, func() {
		now += 100_000
		w.Add(&timers[0], now)
		w.Add(&timers[1], now)
		w.Cancel(&timers[0])
		budget := levels
		if w.Expire(now, &budget) != &timers[1] {
			t.Fatal("the timer did not fire")
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations a run", allocations)
	}
}

func BenchmarkAddCancel(b *testing.B) {
	w, timer := New[int](), new(Timer[int])
	for b.Loop() {
		w.Add(timer, 30_000)
		w.Cancel(timer)
	}
}

func BenchmarkNext(b *testing.B) {
	w := New[int]()
	w.Add(new(Timer[int]), 10)
	w.Add(new(Timer[int]), 30_000)
	for b.Loop() {
		w.Next()
	}
}

// BenchmarkExpire times a timer's whole life, among others spread over 30 seconds.
func BenchmarkExpire(b *testing.B) {
	for _, n := range []int{1000, 1_000_000} {
		b.Run(fmt.Sprint("timers=", n), func(b *testing.B) {
			w, timers, rng := New[int](), newTimers(n), rand.New(rand.NewPCG(1, 0))
			for i := range timers {
				w.Add(&timers[i], rng.Int64N(30_000))
			}
			now, budget := int64(0), math.MaxInt
			for b.Loop() {
				timer := w.Expire(now, &budget)
				for ; timer == nil; timer = w.Expire(now, &budget) {
					now, _ = w.Next()
				}
				w.Add(timer, now+30_000)
			}
		})
	}
}
