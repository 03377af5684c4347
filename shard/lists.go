package shard

import (
	"bytes"
	"iter"
	"time"

	"sluice/shard/list"
)

// A List is a handle on a key that is a list or is missing, which reads as an
// empty list. Bytes that it returns are valid until the list's next change.
type List struct{ Key }

// List looks up a list.
func (tx *Tx) List(key []byte) (l List, err error) {
	err = l.findKind(tx, key, KindList)
	return l, err
}

// A list has no List of its own, so each method wakes it into one on its stack.

// view makes v, a zero List, the list for reading.
func (l *List) view(v *list.List) *list.List {
	if l.Exists() {
		l.entry.wake(v)
	}
	return v
}

// open begins a change. It makes v, a zero List, the list, and returns its size.
func (l *List) open(v *list.List) (size int) {
	e := l.begin()
	if e.kind == KindNone {
		l.admit(KindList)
	}
	e.wake(v)
	return v.Size()
}

func (l *List) close(v *list.List, size int) {
	l.entry.rest(v)
	l.end(v.Size()-size, v.Len() == 0)
}

// Len returns the number of elements.
func (l *List) Len() int {
	if l.entry == nil {
		return 0
	}
	return l.entry.listLen()
}

// At returns the element at an index.
func (l *List) At(index int) []byte { return l.view(new(list.List)).At(index).Data }

// Values yields indexes and elements, from an index toward an end.
func (l *List) Values(start int, toward list.End) iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) { l.values(start, toward, yield) }
}

func (l *List) values(start int, toward list.End, yield func(int, []byte) bool) {
	l.view(new(list.List)).Values(start, toward)(yield)
}

// Oldest returns how long the older of the two end elements has been in the
// list, to within half a second, or 0 if the key is no list.
func (k *Key) Oldest() time.Duration {
	if k.Kind() != KindList {
		return 0
	}
	var v list.List
	k.entry.wake(&v)
	return k.tx.ageOf(min(v.Peek(list.Left).Stamp, v.Peek(list.Right).Stamp))
}

// Push adds one or more elements at an end, one after the other.
func (l *List) Push(end list.End, elements ...[]byte) {
	l.push(end, l.tx.stamp, 0, elements)
	l.countPushed(len(elements))
}

func (l *List) push(end list.End, stamp list.Stamp, attempts uint32, elements [][]byte) {
	var v list.List
	size := l.open(&v)
	l.log(opPush, elements, uint64(end), uint64(stamp), uint64(attempts))
	for _, data := range elements {
		v.Push(end, list.Element{Data: data, Attempts: attempts, Stamp: stamp})
	}
	l.close(&v, size)
	l.filled()
}

// Pop takes the element at an end of a list that is not empty.
func (l *List) Pop(end list.End) list.Element {
	var v list.List
	size := l.open(&v)
	e := v.Pop(end)
	l.log(opDrop, nil, uint64(end), 1)
	l.countTaken()
	l.close(&v, size)
	return e
}

// MoveTo moves an element from an end of a list that is not empty to an end of
// target, which may be the same list, and returns it.
func (l *List) MoveTo(target *List, from, to list.End) []byte {
	if l.entry != target.entry {
		first := len(l.tx.Changes)
		data := l.Pop(from).Data
		middle := len(l.tx.Changes)
		if target.Push(to, data); middle > first {
			rotate(l.tx.Changes[first:], middle-first) // Redis announces the push first
		}
		return data
	}
	// Pushing first keeps a list of one, and so its expiry, from going away.
	data := l.view(new(list.List)).Peek(from).Data
	if from == to {
		l.note(pushEvents[to])
		l.note(popEvents[from])
		l.touch()
		return data
	}
	l.Push(to, bytes.Clone(data))
	return l.Pop(from).Data
}

// Drop removes n elements from an end; n is at most Len.
func (l *List) Drop(end list.End, n int) {
	if n == 0 {
		return
	}
	var v list.List
	size := l.open(&v)
	v.Drop(end, n)
	l.log(opDrop, nil, uint64(end), uint64(n))
	l.close(&v, size)
}

// Set replaces the element at an index.
func (l *List) Set(index int, data []byte) { l.put(opListSet, index, data) }

// Insert adds an element before an index, which may be Len.
func (l *List) Insert(index int, data []byte) {
	l.put(opListInsert, index, data)
	l.countPushed(1)
}

func (l *List) put(op op, index int, data []byte) {
	var v list.List
	size := l.open(&v)
	if e := (list.Element{Data: data, Stamp: l.tx.stamp}); op == opListSet {
		v.Set(index, e)
	} else {
		v.Insert(index, e)
	}
	l.log(op, [][]byte{data}, uint64(index), uint64(l.tx.stamp))
	l.close(&v, size)
}

// Remove removes up to limit elements equal to data, or all of them if limit
// is 0, starting from an end. It returns how many it removed.
func (l *List) Remove(from list.End, data []byte, limit int) int {
	if !l.Exists() {
		return 0
	}
	var v list.List
	size := l.open(&v)
	n := v.Remove(from, data, limit)
	if n > 0 {
		l.log(opListRemove, [][]byte{data}, uint64(from), uint64(n))
		l.close(&v, size)
	} else {
		l.entry.rest(&v)
		l.grow(v.Size() - size)
	}
	return n
}
