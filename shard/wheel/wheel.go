// Package wheel is a hierarchical timing wheel. It has no clock and no
// goroutine: a tick is a millisecond on the caller's clock, which starts at 0,
// and the caller sleeps until [Wheel.Next] and then drains [Wheel.Expire].
//
// A timer never fires early. Timers fire in order of deadline, and those with
// one deadline in the order they were added. A deadline that the wheel has
// already passed counts as the tick that the wheel has reached.
//
// A slot of level 0 is one tick wide, and each level's slots are 32 times as
// wide as those of the level below. A level has 64 slots, so it covers both the
// current slot of the level above and the next. That lets a slot cascade, or
// hand its timers down, a whole width before it begins: the work is done in
// small steps between firings, and a crowded slot does not make its timers late.
//
// A Wheel and its timers are not safe for concurrent use.
package wheel

import (
	"math"
	"math/bits"
)

const (
	levelBits = 5              // a level's slots are 1<<levelBits times as wide as those below
	slots     = 2 << levelBits // per level
	levels    = 13             // enough for 63-bit deadlines
)

// Timer is one deadline, embedded in its owner. The zero value is idle. An armed
// Timer must not be copied, or given to another Wheel.
type Timer[T any] struct {
	// Owner leads from an expired timer back to what it times. The wheel never reads it.
	Owner T

	next, prev *Timer[T] // nil when idle
	deadline   int64
}

// Armed reports whether t is in a wheel.
func (t *Timer[T]) Armed() bool { return t.next != nil }

// Wheel is a set of armed timers. It must not be copied.
type Wheel[T any] struct {
	tick     int64          // how far the wheel has turned; no occupied slot begins earlier
	armed    int            // number of timers
	inUse    uint16         // a bit for each level that has a timer
	occupied [levels]uint64 // a bit for each slot that has a timer

	// heads holds the sentinel of each slot's circular list, oldest timer first.
	// A sentinel's deadline is its own index, so a timer need not record its slot.
	heads [levels * slots]Timer[T]
}

// New returns an empty wheel at tick 0.
func New[T any]() *Wheel[T] {
	w := new(Wheel[T])
	for i := range w.heads {
		head := &w.heads[i]
		head.next, head.prev, head.deadline = head, head, int64(i)
	}
	return w
}

// Len returns the number of armed timers.
func (w *Wheel[T]) Len() int { return w.armed }

// Add arms t, replacing its deadline if it is armed already. A past deadline is
// due at once. Add takes constant time and does not allocate.
func (w *Wheel[T]) Add(t *Timer[T], deadline int64) {
	w.Cancel(t)
	t.deadline = deadline
	t.linkAfter(w.occupy(deadline).prev)
	w.armed++
}

// Cancel disarms t in constant time. It does nothing if t is idle.
func (w *Wheel[T]) Cancel(t *Timer[T]) {
	if t.Armed() {
		w.unlink(t)
		w.armed--
	}
}

// Next returns the earliest tick at which Expire has a timer to fire or to
// cascade, which is in the past if work is left over. It reports false if the
// wheel is empty.
func (w *Wheel[T]) Next() (tick int64, ok bool) {
	if w.armed == 0 {
		return 0, false
	}
	tick = math.MaxInt64
	for rest := w.inUse; rest != 0; rest &= rest - 1 {
		tick = min(tick, w.readyAt(bits.TrailingZeros16(rest)))
	}
	return tick, true
}

// Expire disarms and returns one timer whose deadline is at or before now. It
// returns nil if there is none or the budget has run out; Next tells which. Each
// timer returned or cascaded takes one from *budget. Timers may be added and
// cancelled between calls.
func (w *Wheel[T]) Expire(now int64, budget *int) *Timer[T] {
	for *budget > 0 {
		level, start := w.earliest()
		w.tick = max(w.tick, min(now, start))
		if level == 0 && start <= now {
			t := w.head(0, start).next
			w.Cancel(t)
			*budget--
			return t
		}
		if !w.cascade(budget) {
			break
		}
	}
	return nil
}

// earliest returns the occupied slot that begins first, or level -1 if there is
// none. The higher level wins a tie, since it holds the older timers.
func (w *Wheel[T]) earliest() (level int, start int64) {
	level, start = -1, math.MaxInt64
	for rest := w.inUse; rest != 0; rest &= rest - 1 {
		l := bits.TrailingZeros16(rest)
		if s := w.firstStart(l); s <= start {
			level, start = l, s
		}
	}
	return level, start
}

// cascade hands down timers from one slot that is ready, and reports whether
// there was such a slot.
//
// Of two timers with one deadline, the older is never on a lower level. Taking
// the lowest level first, and moving timers from the back of their slot to the
// front of the new one, keeps that true and keeps each slot in order.
func (w *Wheel[T]) cascade(budget *int) bool {
	for rest := w.inUse &^ 1; rest != 0; rest &= rest - 1 {
		level := bits.TrailingZeros16(rest)
		if w.readyAt(level) > w.tick {
			continue
		}
		head := w.head(level, w.firstStart(level))
		for ; head.prev != head && *budget > 0; *budget-- {
			t := head.prev
			w.unlink(t)
			t.linkAfter(w.occupy(t.deadline))
		}
		return true
	}
	return false
}

// firstStart returns the tick at which the first occupied slot of a level in use begins.
func (w *Wheel[T]) firstStart(level int) int64 {
	current := slotNumber(level, w.tick)
	ahead := bits.TrailingZeros64(bits.RotateLeft64(w.occupied[level], -int(current%slots)))
	return (current + int64(ahead)) << (level * levelBits)
}

// readyAt returns the tick from which the first occupied slot of a level in use
// can fire or cascade.
func (w *Wheel[T]) readyAt(level int) int64 {
	if level == 0 {
		return w.firstStart(0)
	}
	return w.firstStart(level) - 1<<(level*levelBits)
}

// occupy marks the slot for deadline, on the lowest level that reaches it, and
// returns that slot's sentinel.
func (w *Wheel[T]) occupy(deadline int64) *Timer[T] {
	deadline = max(deadline, w.tick)
	level := 0
	for slotNumber(level+1, deadline)-slotNumber(level+1, w.tick) > 1 {
		level++
	}
	w.occupied[level] |= 1 << (slotNumber(level, deadline) % slots)
	w.inUse |= 1 << level
	return w.head(level, deadline)
}

// unlink takes t out of its slot.
func (w *Wheel[T]) unlink(t *Timer[T]) {
	next, prev := t.next, t.prev
	prev.next, next.prev = next, prev
	t.next, t.prev = nil, nil
	if next != prev {
		return
	}
	// Only the sentinel is left.
	level, slot := next.deadline/slots, next.deadline%slots
	w.occupied[level] &^= 1 << slot
	if w.occupied[level] == 0 {
		w.inUse &^= 1 << level
	}
}

func (t *Timer[T]) linkAfter(prev *Timer[T]) {
	t.prev, t.next = prev, prev.next
	t.next.prev, prev.next = t, t
}

// head returns the sentinel of the slot of level that holds tick.
func (w *Wheel[T]) head(level int, tick int64) *Timer[T] {
	return &w.heads[level*slots+int(slotNumber(level, tick)%slots)]
}

// slotNumber counts the whole slots of level that lie before tick.
func slotNumber(level int, tick int64) int64 { return tick >> (level * levelBits) }
