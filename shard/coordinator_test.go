package shard

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"sluice/shard/list"
)

// A popper is a client that waits to pop one element.
type popper struct {
	Waiter
	got   string
	woken chan time.Time
}

func newPopper() *popper {
	p := &popper{woken: make(chan time.Time, 1)}
	p.Client = p
	return p
}

func (p *popper) Serve(tx *Tx, key string) bool {
	l, _ := tx.List([]byte(key))
	p.got = key + "=" + string(l.Pop(list.Left).Data)
	return true
}

func (p *popper) Wake(*Tx) { p.woken <- time.Now() }

func namesOf(keys ...string) (names []Name, raw [][]byte) {
	for _, key := range keys {
		names, raw = append(names, Name{Key: []byte(key)}), append(raw, []byte(key))
	}
	return names, raw
}

func (p *popper) waitOn(tx *Tx, timeout time.Duration, keys ...string) {
	names, raw := namesOf(keys...)
	tx.Hold(names, 0)
	tx.Register(&p.Waiter, Wait{Want: Want(KindList), Keys: raw, Timeout: timeout})
	tx.Finish()
	tx.Release()
}

// pushOne pushes an element, and returns the shards that took.
func pushOne(tx *Tx, key, element string) Mask {
	names, raw := namesOf(key)
	tx.Hold(names, 0)
	defer tx.Release()
	l, _ := tx.List(raw[0])
	l.Push(list.Right, []byte(element))
	tx.Finish()
	return tx.held
}

// keysOn returns n keys that hash to a shard.
func keysOn(e *Engine, index, n int) (keys []string) {
	for i := 0; len(keys) < n; i++ {
		if key := fmt.Sprint("key:", i); e.shardOf([]byte(key)).index == index {
			keys = append(keys, key)
		}
	}
	return keys
}

func checkNothingWaits(t *testing.T, e *Engine) {
	t.Helper()
	tx := e.NewTx()
	tx.HoldAll(nil)
	defer tx.Release()
	if _, total := tx.Stats(); total.Blocked+total.WaiterLinks+total.Timers != 0 {
		t.Errorf("left behind: %+v", total)
	}
	for _, s := range e.shards {
		if s.reach != 0 || s.spans != 0 {
			t.Errorf("shard %d still reaches %b for %d spans", s.index, s.reach, s.spans)
		}
	}
}

func TestAPushHoldsOnlyWhatItsWaitersReach(t *testing.T) {
	e := New(Options{Shards: 4, Databases: 1})
	tx := e.NewTx()
	a, b, c := keysOn(e, 0, 2), keysOn(e, 1, 1)[0], keysOn(e, 2, 1)[0]
	first, second := newPopper(), newPopper()
	first.waitOn(tx, time.Hour, a[0], b)
	second.waitOn(tx, 0, b, c)

	for _, step := range []struct {
		key  string
		held Mask
	}{
		{a[1], 0b001}, // nobody waits on it
		{a[0], 0b111}, // its waiter shares a shard with another
		{a[0], 0b001}, // that waiter has gone
		{c, 0b111},    // reach shrinks only when the last span has ended
		{b, 0b010},
	} {
		if held := pushOne(tx, step.key, "v"); held != step.held {
			t.Errorf("a push to %s held %03b, want %03b", step.key, held, step.held)
		}
	}
	if first.got != a[0]+"=v" || second.got != c+"=v" {
		t.Errorf("served %q and %q", first.got, second.got)
	}
	checkNothingWaits(t, e)
}

func TestTimeoutsAreNeverEarlyAndAtMostATickLate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := New(Options{Shards: 3, Databases: 1})
		e.Start()
		defer e.Stop()
		tx, p := e.NewTx(), newPopper()
		for _, timeout := range []time.Duration{time.Millisecond, 63 * time.Millisecond, 4097 * time.Millisecond, 50 * time.Hour} {
			time.Sleep(370 * time.Microsecond) // so that waits begin between ticks
			start := time.Now()
			p.waitOn(tx, timeout, "a", "b", "c")
			if took := (<-p.woken).Sub(start); took < timeout || took > timeout+time.Millisecond || p.Outcome != TimedOut {
				t.Errorf("a wait of %v ended after %v with outcome %d", timeout, took, p.Outcome)
			}
		}
		checkNothingWaits(t, e)
	})
}

func TestAnAbandonedWaiterIsPassedOver(t *testing.T) {
	e := New(Options{Shards: 2, Databases: 1})
	tx, gone, next := e.NewTx(), newPopper(), newPopper()
	gone.waitOn(tx, 0, "q")
	next.waitOn(tx, 0, "q")
	gone.Abandon()
	pushOne(tx, "q", "v")
	if gone.Outcome != Cancelled || gone.got != "" || next.got != "q=v" {
		t.Errorf("the abandoned waiter got %q, the next %q", gone.got, next.got)
	}
	checkNothingWaits(t, e)
}

type jobFunc func(*Tx)

func (f jobFunc) Run(tx *Tx) { f(tx) }

func TestALoopPostsWhatItCannotBorrow(t *testing.T) {
	e := New(Options{Shards: 2, Databases: 1, Inline: true})
	e.Start()
	defer e.Stop()
	holder, loop := e.NewTx(), e.NewBorrower()
	holder.HoldLong(nil, 0b10)

	if loop.Hold(nil, 0b01) != Held {
		t.Fatal("an idle shard was not lent")
	}
	if loop.Hold(nil, 0b11) != Busy || loop.Holding() {
		t.Fatal("a shard with long work was lent, or the loop kept the other")
	}
	ran := make(chan int)
	loop.Post(jobFunc(func(tx *Tx) {
		tx.Hold(nil, 0b11)
		tx.Release()
		ran <- tx.Worker()
	}))
	holder.Release()
	if worker := <-ran; worker != 1 {
		t.Errorf("the job ran on worker %d, not on the busy shard's", worker)
	}
}

// Work on one shard must not so much as lock another, or write to the engine.
func TestDisjointWorkSharesNothing(t *testing.T) {
	e := New(Options{Shards: 2, Databases: 1, Inline: true, Logged: true})
	other, loop := e.NewTx(), e.NewBorrower()
	other.HoldLong(nil, 0b10)
	defer other.Release()

	names, keys := namesOf(keysOn(e, 0, 32)...)
	element := make([]byte, 64)
	for i := range 100_000 {
		if loop.Hold(names[i%32:][:1], 0) != Held {
			t.Fatal("a command on shard 0 needed shard 1")
		}
		if l, _ := loop.List(keys[i%32]); l.Exists() {
			l.Pop(list.Left)
		} else {
			l.Push(list.Right, element)
		}
		loop.Finish()
		loop.Release()
		if e.Bytes() != 0 {
			t.Fatal("a steady command wrote to the engine's counter")
		}
	}
}

func TestVacantNamesAreForgotten(t *testing.T) {
	e := New(Options{Shards: 1, Databases: 1})
	tx := e.NewTx()
	for i := range 5 * idleEntries {
		key, p := fmt.Sprint(i), newPopper()
		if i%7 == 0 {
			key += string(slices.Repeat([]byte("x"), maxIdleKey))
		}
		p.waitOn(tx, 0, key)
		pushOne(tx, key, "v")
	}
	if s := e.shards[0]; s.db(0).names.Len() > idleEntries || s.bytes != 0 {
		t.Errorf("%d names and %d bytes are left", s.db(0).names.Len(), s.bytes)
	}
}

// BenchmarkLeaveTheMiddle ends a wait half-way down a queue, as a timeout does.
func BenchmarkLeaveTheMiddle(b *testing.B) {
	for _, waiters := range []int{1000, 10_000, 100_000} {
		b.Run(fmt.Sprint(waiters), func(b *testing.B) {
			tx := New(Options{Shards: 1, Databases: 1}).NewTx()
			queue := make([]*popper, waiters)
			for i := range queue {
				queue[i] = newPopper()
				queue[i].waitOn(tx, time.Hour, "q")
			}
			_, keys := namesOf("q")
			tx.HoldAll(nil)
			back := queue[waiters/2:]
			for i := 0; b.Loop(); i++ {
				w := &back[i%len(back)].Waiter
				tx.Cancel(w, TimedOut)
				tx.Register(w, Wait{Want: Want(KindList), Keys: keys, Timeout: time.Hour})
				tx.woken = tx.woken[:0]
			}
		})
	}
}
