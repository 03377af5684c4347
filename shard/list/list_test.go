package list

import (
	"bytes"
	"slices"
	"testing"
)

func filled(n, size int) *List {
	l, e := new(List), Element{Data: make([]byte, size)}
	for range n {
		l.Push(Right, e)
	}
	return l
}

func TestPoppedDataSurvivesChangesToOtherLists(t *testing.T) {
	for _, size := range []int{64, 5000, 64 << 10} {
		var l List
		e := Element{Data: bytes.Repeat([]byte{'x'}, size)}
		for range min(2000, 4<<20/size) {
			l.Push(Right, e)
		}
		for l.Len() > 0 {
			got := l.Pop(Left)
			// Overwrite whatever the pools hold in the sizes this list uses.
			for _, n := range []int{entrySize(e), minChunk, l.nextChunkSize(entrySize(e))} {
				buf := getBuffer(n)
				clear(buf[:cap(buf)])
			}
			if !equal(got, e) {
				t.Fatalf("%d-byte element was overwritten, with %d left", size, l.Len())
			}
		}
	}
}

func TestAppendingToReturnedDataLeavesTheListIntact(t *testing.T) {
	l := filled(2, 3)
	_ = append(l.Peek(Left).Data, "spill"...)
	verify(t, l, slices.Repeat([]Element{{Data: make([]byte, 3)}}, 2))
}

func TestTinyElementsDoNotOverflowALargeChunk(t *testing.T) {
	l := filled(130, 64<<10)
	want := slices.Collect(l.All())
	for range 2 * maxElements {
		l.Push(Right, Element{})
		want = append(want, Element{})
	}
	verify(t, l, want)
	if !slices.ContainsFunc(l.ring.slots, func(c chunk) bool { return c.n == maxElements }) {
		t.Fatal("no chunk reached the element limit")
	}
}

func TestHugeElementIsStoredOnceAndReleased(t *testing.T) {
	huge := Element{Data: bytes.Repeat([]byte("0123456789abcdef"), 1<<19), Attempts: 2, Stamp: 3}
	l := filled(2, 1)
	l.Insert(1, huge)
	if extra := l.Size() - len(huge.Data); extra > 1024 {
		t.Errorf("the list holds %d bytes beside the element", extra)
	}
	l.Pop(Left)
	if !equal(l.Pop(Left), huge) {
		t.Error("the element changed")
	}
	if l.Size() > 1024 {
		t.Errorf("the list still holds %d bytes", l.Size())
	}
}

func TestIterationStopsWhenAskedAndOutsideTheList(t *testing.T) {
	l := filled(1000, 64)
	seen := 0
	for range l.All() {
		seen++
		break
	}
	for _, start := range []int{-1, 500, 1000} {
		for range l.Values(start, Left) {
			seen++
			break
		}
	}
	if seen != 2 {
		t.Errorf("saw %d elements, want 2", seen)
	}
}

func TestReachingOutsideTheListPanics(t *testing.T) {
	for name, misuse := range map[string]func(){
		"Pop":    func() { new(List).Pop(Left) },
		"Peek":   func() { new(List).Peek(Right) },
		"At":     func() { filled(1, 1).At(1) },
		"Set":    func() { filled(1, 1).Set(-1, Element{}) },
		"Insert": func() { filled(1, 1).Insert(2, Element{}) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("no panic")
				}
			}()
			misuse()
		})
	}
}
