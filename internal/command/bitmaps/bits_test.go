package bitmaps

import (
	"bytes"
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

func bitAt(data []byte, i int) bool { return i/8 < len(data) && data[i/8]&(0x80>>(i%8)) != 0 }

func TestSpansCountAndFindAsABitByBitWalkDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		// Long runs of one byte reach the loops that take a word at a time.
		data := bytes.Repeat([]byte{byte(-random.IntN(2))}, 1+random.IntN(40))
		for range random.IntN(3) {
			data[random.IntN(len(data))] = byte(random.Uint32())
		}
		span := bitSpan{random.IntN(8 * len(data)), random.IntN(8 * len(data))}
		count, first := 0, map[bool]int{false: -1, true: -1}
		for i := span.last; i >= span.first; i-- {
			if first[bitAt(data, i)] = i; bitAt(data, i) {
				count++
			}
		}
		if got := span.count(data); got != count {
			t.Fatalf("%v of %x has %d bits set, want %d", span, data, got, count)
		}
		for set, want := range first {
			if got := span.find(data, set); got != want {
				t.Fatalf("%v of %x is first %t at %d, want %d", span, data, set, got, want)
			}
		}
	}
}

// everyBitSlot returns a slot of each type.
func everyBitSlot() (slots []bitSlot) {
	for width := 1; width < maxBitWidth; width++ {
		slots = append(slots, bitSlot{width: width}, bitSlot{width: width + 1, signed: true})
	}
	return append(slots, bitSlot{width: 1, signed: true})
}

func TestSlotsReadAtAnyAlignmentAndPastTheEnd(t *testing.T) {
	data := []byte("\x9c\x3a\xf1\x07\xe5\x80\x6d\xb2\x4f\xc9")
	for _, slot := range everyBitSlot() {
		for slot.offset = range 8*len(data) + 9 {
			var want int64
			if slot.signed && bitAt(data, slot.offset) {
				want = -1
			}
			for i := range slot.width {
				if want <<= 1; bitAt(data, slot.offset+i) {
					want |= 1
				}
			}
			if got := slot.load(data); got != want {
				t.Fatalf("%+v holds %d, want %d", slot, got, want)
			}
		}
	}
}

func TestIncrementsOverflowAsExactArithmeticDoes(t *testing.T) {
	for _, slot := range everyBitSlot() {
		modulus, lowest := new(big.Int).Lsh(big.NewInt(1), uint(slot.width)), new(big.Int)
		if slot.signed {
			lowest.Rsh(modulus, 1).Neg(lowest)
		}
		low := lowest.Int64()
		high := low + int64(modulus.Uint64()-1) // wraps to the right value for i64
		for _, old := range []int64{low, 0, high} {
			for _, step := range []int64{math.MinInt64, low, -1, 0, 1, high, math.MaxInt64} {
				exact := new(big.Int).Add(big.NewInt(old), big.NewInt(step))
				wrapped := new(big.Int).Sub(exact, lowest)
				wrapped.Mod(wrapped, modulus).Add(wrapped, lowest)
				fits, saturated := wrapped.Cmp(exact) == 0, low
				if fits {
					saturated = exact.Int64()
				} else if step > 0 {
					saturated = high
				}
				for overflow, want := range []int64{overflowWraps: wrapped.Int64(), overflowSaturates: saturated, overflowFails: saturated} {
					op := bitOperation{bitIncrement, slot, int(step), bitOverflow(overflow)}
					got, ok := op.result(old)
					if ok != (fits || op.overflow != overflowFails) || ok && got != want {
						t.Fatalf("%+v on %d gives %d, %t; the exact sum is %d", op, old, got, ok, exact)
					}
				}
			}
		}
	}
}
