package dict

import (
	"hash/maphash"
	"math"
	"math/bits"
)

// A Step is the run of hashes that one step of a scan covers.
//
// A cursor is the first hash of a step with its bits reversed. Only the top few
// bits of that hash are set, so a cursor is below the number of steps. Clients
// need it small: Lua and JavaScript hold it in a double, and Lua prints only 14
// digits of that.
type Step struct{ first, last uint64 }

// Whole is the step that covers every key and ends the scan.
var Whole = Step{0, math.MaxUint64}

// stepAt returns the hashes from a cursor to the last that shares its top bits.
func stepAt(cursor uint64, topBits int) Step {
	first := bits.Reverse64(cursor)
	return Step{first, first | math.MaxUint64>>topBits}
}

// StepAmong returns the step from a cursor for n keys that are not in a table.
// The scan keeps the promises of [Table.Scan], also if they move to one meanwhile.
func StepAmong(n int, cursor uint64) Step {
	const keysPerStep = 4 // at most, on average
	return stepAt(cursor, bits.Len(uint(n/keysPerStep)))
}

// Covers reports whether the step visits key.
func (s Step) Covers(key []byte) bool { return s.covers(maphash.Bytes(seed, key)) }

func (s Step) covers(h uint64) bool { return s.first <= h && h <= s.last }

// Next returns the cursor to go on from. After the highest hash the sum wraps
// to 0, which ends the scan.
func (s Step) Next() uint64 { return bits.Reverse64(s.last + 1) }
