package dict

import "math/bits"

// control holds one byte for each slot of a group, so that a few word
// operations test all eight.
type control uint64

// The states of a slot. A full one has seven bits of its item's hash under
// fullBit.
const (
	empty     = 0x00
	tombstone = 0x01 // vacant, but probes must pass over it
	fullBit   = 0x80
)

const (
	lowBits  = 0x0101010101010101
	highBits = 0x8080808080808080
)

// tag returns the control byte for a hash. It uses the low bits, as the high
// ones choose the segment and the group.
func tag(h uint64) byte { return byte(h) | fullBit }

func (c control) at(i int) byte { return byte(c >> (8 * i)) }

func (c *control) set(i int, state byte) {
	*c = *c&^(0xff<<(8*i)) | control(state)<<(8*i)
}

// tagged returns the slots with the given tag, and rarely another full one.
func (c control) tagged(tag byte) slotSet {
	x := c ^ lowBits*control(tag)
	return slotSet((x - lowBits) &^ x & highBits)
}

func (c control) full() slotSet   { return slotSet(c & highBits) }
func (c control) vacant() slotSet { return slotSet(^c & highBits) }
func (c control) hasEmpty() bool  { return ^(c|c<<7)&highBits != 0 }

// slotSet marks slots of a group by the high bits of their bytes.
type slotSet uint64

func (s slotSet) first() int    { return bits.TrailingZeros64(uint64(s)) / 8 % groupSlots }
func (s slotSet) rest() slotSet { return s & (s - 1) }
