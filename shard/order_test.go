package shard

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"sluice/shard/list"
)

// A ladder is keys that one writer pushes to in turn, again and again. In any
// state that really existed, their lengths never rise from one to the next, and
// the first exceeds the last by at most one.
type ladder []Name

func newLadder(name string, rungs int) (l ladder) {
	for i := range rungs {
		l = append(l, Name{Key: fmt.Appendf(nil, "%s:%d", name, i)})
	}
	return l
}

func lengthOf(tx *Tx, name Name) int {
	l, _ := tx.List(name.Key)
	return l.Len()
}

func pushTo(tx *Tx, name Name) {
	l, _ := tx.List(name.Key)
	l.Push(list.Right, []byte("x"))
}

func (l ladder) batch(e *Engine) *Batch {
	b := new(Batch)
	for _, name := range l {
		b.Add(e, name.DB, name.Key)
	}
	return b
}

func (l ladder) check(t *testing.T, seenBy string, length func(rung int) int) {
	t.Helper()
	lengths := make([]int, len(l))
	for i := range l {
		lengths[i] = length(i)
	}
	for i := 1; i < len(l); i++ {
		if lengths[i] > lengths[i-1] || lengths[0] > lengths[i]+1 {
			t.Errorf("%s saw lengths %v", seenBy, lengths)
			return
		}
	}
}

// A mirror replays frames into an engine of its own, and checks each state.
type mirror struct {
	t     *testing.T
	tx    *Tx
	last  uint64
	check func(*Tx)
}

func newMirror(t *testing.T, check func(*Tx)) *mirror {
	m := &mirror{t: t, tx: New(Options{Shards: 1, Databases: 1}).NewTx(), check: check}
	m.tx.HoldAll(nil)
	return m
}

func (m *mirror) AddFrame(frame uint64, parts [][]byte) {
	if m.last++; frame != m.last {
		m.t.Errorf("frame %d came in place of %d", frame, m.last)
	}
	for _, part := range parts {
		if err := m.tx.Replay(part); err != nil {
			m.t.Error(err)
		}
	}
	m.check(m.tx)
}

func TestSweepsHoldsAndCutsKeepOneOrder(t *testing.T) {
	e := New(Options{Shards: 8, Databases: 1, Inline: true, Logged: true})
	ladders := []ladder{newLadder("a", 12), newLadder("b", 5), newLadder("c", 3), newLadder("d", 4)}
	const rounds = 300
	var writers, readers sync.WaitGroup
	for _, l := range ladders[:2] {
		writers.Go(func() {
			tx, b := e.NewTx(), l.batch(e)
			for range rounds {
				for tx.Sweep(b, func(i int) { pushTo(tx, l[i]); tx.Finish() }) == 0 {
					runtime.Gosched() // long work is in the way
				}
			}
		})
	}
	writers.Go(func() {
		tx, l := e.NewTx(), ladders[2]
		for i := range rounds * len(l) {
			tx.Hold(l[i%len(l):][:1], 0)
			pushTo(tx, l[i%len(l)])
			tx.Finish()
		}
		tx.Release()
	})
	writers.Go(func() { // as a script does
		tx, l := e.NewTx(), ladders[3]
		for range rounds {
			tx.HoldLong(l, 0)
			tx.Detach()
			for _, name := range l {
				pushTo(tx, name)
			}
			tx.Finish()
			tx.Release()
		}
	})

	var done atomic.Bool
	read := func(seed uint64, look func(tx *Tx, l ladder, random *rand.Rand)) {
		readers.Go(func() {
			for tx, random := e.NewTx(), rand.New(rand.NewPCG(seed, 0)); !done.Load() && !t.Failed(); {
				look(tx, ladders[random.IntN(len(ladders))], random)
				tx.Release()
			}
		})
	}
	read(1, func(tx *Tx, l ladder, random *rand.Rand) {
		early := random.IntN(len(l) - 1)
		tx.Hold(l[early+1:][:1], 0)
		later := lengthOf(tx, l[early+1])
		tx.Hold(l[early:][:1], 0)
		if earlier := lengthOf(tx, l[early]); earlier < later {
			t.Errorf("%s had %d elements, and then %s only %d", l[early+1].Key, later, l[early].Key, earlier)
		}
	})
	read(2, func(tx *Tx, l ladder, _ *rand.Rand) {
		tx.Hold(l, 0)
		l.check(t, "a hold", func(i int) int { return lengthOf(tx, l[i]) })
	})
	read(3, func(tx *Tx, l ladder, _ *rand.Rand) {
		lengths := make([]int, len(l))
		if tx.Sweep(l.batch(e), func(i int) { lengths[i] = lengthOf(tx, l[i]); tx.Finish() }) == len(l) {
			l.check(t, "a sweep", func(i int) int { return lengths[i] })
		}
	})
	log := newMirror(t, func(tx *Tx) {
		for _, l := range ladders {
			l.check(t, "a frame", func(i int) int { return lengthOf(tx, l[i]) })
		}
	})
	for seed := range uint64(2) {
		read(seed, func(tx *Tx, _ ladder, _ *rand.Rand) { tx.Cut(log) })
	}
	writers.Wait()
	done.Store(true)
	readers.Wait()

	e.NewTx().Cut(log)
	for _, l := range ladders {
		if n := lengthOf(log.tx, l[len(l)-1]); n != rounds {
			t.Errorf("the log has %d of %d pushes to %s", n, rounds, l[len(l)-1].Key)
		}
	}
}

func TestASweepStopsShortOfAWaiterThatSpansShards(t *testing.T) {
	e := New(Options{Shards: 4, Databases: 1})
	tx, spanning, local := e.NewTx(), newPopper(), newPopper()
	low, high, alone := keysOn(e, 0, 2), keysOn(e, 3, 2), keysOn(e, 1, 1)[0]
	spanning.waitOn(tx, 0, low[0], high[0])
	local.waitOn(tx, 0, alone)

	names, _ := namesOf(high[1], alone, high[0], low[1])
	var ran []string
	n := tx.Sweep(ladder(names).batch(e), func(i int) {
		ran = append(ran, string(names[i].Key))
		pushTo(tx, names[i])
		tx.Finish()
	})
	tx.Release()
	if want := []string{alone, high[1]}; n != 2 || fmt.Sprint(ran) != fmt.Sprint(want) {
		t.Errorf("the sweep ran %d units, on %q; want %q", n, ran, want)
	}
	if local.got != alone+"=x" || spanning.got != "" {
		t.Errorf("the waiters got %q and %q", local.got, spanning.got)
	}
}

func TestASweepThatPanicsGivesUpEveryTurn(t *testing.T) {
	e := New(Options{Shards: 4, Databases: 1, Inline: true})
	tx := e.NewBorrower()
	func() {
		defer func() { _ = recover() }()
		tx.Sweep(newLadder("a", 20).batch(e), func(int) { panic("a bug") })
	}()
	for _, s := range e.shards {
		if n := s.line.load().length(); n != 0 {
			t.Errorf("shard %d has %d in line", s.index, n)
		}
	}
}

func TestLongWorkHoldsUpNoOtherShardAndNoCut(t *testing.T) {
	e := New(Options{Shards: 2, Databases: 1, Inline: true, Logged: true})
	names, _ := namesOf(keysOn(e, 0, 1)[0], keysOn(e, 1, 1)[0])
	var logged [2]int
	log := newMirror(t, func(tx *Tx) { logged = [2]int{lengthOf(tx, names[0]), lengthOf(tx, names[1])} })
	script, loop := e.NewTx(), e.NewBorrower()

	pushOne(loop, string(names[0].Key), "before")
	script.HoldLong(names[:1], 0)
	if loop.Cut(log) {
		t.Error("a loop cut past long work that had not detached")
	}
	script.Detach()
	pushTo(script, names[0])
	pushOne(loop, string(names[1].Key), "beside")
	if !loop.Cut(log) || logged != [2]int{1, 1} {
		t.Fatalf("the frame beside the script has %v elements", logged)
	}
	if frame := script.Finish(); frame != 2 {
		t.Errorf("the script's reply waits for frame %d", frame)
	}
	script.Release()
	if !loop.Cut(log) || logged != [2]int{2, 1} {
		t.Errorf("the frame after the script has %v elements", logged)
	}
}

func TestWideWorkWaitsWithoutHoldingAndIsNotPassedForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := New(Options{Shards: 2, Databases: 1})
		first, second := e.NewTx(), e.NewTx()
		var order []string
		take := func(name string, tx *Tx, need Mask) {
			tx.HoldLong(nil, need)
			order = append(order, name)
			tx.Release()
		}
		first.HoldLong(nil, 0b01)
		go take("wide", e.NewTx(), 0b11)
		synctest.Wait()
		second.HoldLong(nil, 0b10) // which would never return if the wide work were in line
		first.Release()
		go take("late", first, 0b01)
		synctest.Wait()
		second.Release()
		synctest.Wait()
		if fmt.Sprint(order) != "[wide late]" {
			t.Errorf("the order was %v", order)
		}
	})
}

func TestAStallReachesThoseWhoWaitForItsShardsOnly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := New(Options{Shards: 2, Databases: 1, Inline: true})
		script, loop, status := e.NewTx(), e.NewBorrower(), make(chan Status)
		script.HoldLong(nil, 0b01)
		go func() { status <- e.NewTx().Hold(nil, 0b11) }()
		synctest.Wait()
		e.Stall(0b01)
		if got := [...]Status{<-status, loop.Hold(nil, 0b01), loop.Hold(nil, 0b10)}; got != [...]Status{Stalled, Stalled, Held} {
			t.Errorf("got %v", got)
		}
	})
}

func TestTagsFollowRedisCluster(t *testing.T) {
	for key, want := range map[string]string{
		"plain": "plain", "{a}b": "a", "x{a}{b}": "a", "x{}{b}": "x{}{b}", "x{{a}}": "{a", "x{a": "x{a", "}{a}": "a", "": "",
	} {
		if got := string(Tag([]byte(key))); got != want {
			t.Errorf("the tag of %q is %q, want %q", key, got, want)
		}
	}
}

// A slowSink takes each frame when it is told to.
type slowSink struct {
	reached, proceed chan struct{}
	last             atomic.Uint64
}

func (s *slowSink) AddFrame(frame uint64, _ [][]byte) {
	s.reached <- struct{}{}
	<-s.proceed
	s.last.Store(frame)
}

// A snapshot and a rollback both take the sink's last frame for the state in memory.
func TestACutWithAllHeldWaitsForAnEarlierOneToReachTheSink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := New(Options{Shards: 2, Databases: 1, Logged: true})
		sink := &slowSink{reached: make(chan struct{}), proceed: make(chan struct{})}
		pushOne(e.NewTx(), "q", "x")
		go e.NewTx().Cut(sink)
		<-sink.reached
		go func() {
			tx := e.NewTx()
			tx.HoldAll(nil)
			if tx.Cut(sink); sink.last.Load() != 1 {
				t.Error("the cut returned before the sink had frame 1")
			}
			tx.Release()
		}()
		synctest.Wait()
		close(sink.proceed)
	})
}

func TestAServedWaiterIsWokenBeforeItsServerStandsAside(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := New(Options{Shards: 2, Databases: 1})
		queue, _ := namesOf(keysOn(e, 0, 1)...)
		taken, _ := namesOf(keysOn(e, 1, 1)...)
		tx, script, waiter := e.NewTx(), e.NewTx(), newPopper()
		waiter.waitOn(tx, 0, string(queue[0].Key))
		script.HoldLong(taken, 0)
		go func() {
			tx.Hold(queue, 0)
			pushTo(tx, queue[0])
			tx.Finish()
			tx.Hold(taken, 0)
			tx.Release()
		}()
		if synctest.Wait(); len(waiter.woken) != 1 {
			t.Error("the waiter waits for long work on another shard")
		}
		script.Release()
	})
}
