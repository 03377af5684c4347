package migrate

import (
	"encoding/binary"

	"sluice/shard"
	"sluice/shard/list"
)

// The history of a list is when each element arrived, and how often it has been
// leased. It is a run of triples of varints: a number of elements, their stamp
// and their attempts.

func appendHistory(dst []byte, l *list.List) []byte {
	var run shard.History
	var count uint64
	end := func() {
		if count > 0 {
			dst = binary.AppendUvarint(binary.AppendUvarint(binary.AppendUvarint(dst, count), uint64(run.Stamp)), uint64(run.Attempts))
		}
	}
	for e := range l.All() {
		if h := (shard.History{Stamp: e.Stamp, Attempts: e.Attempts}); h != run {
			end()
			run, count = h, 0
		}
		count++
	}
	end()
	return dst
}

// A historyReader hands out a list's history in order. Past its end, elements have none.
type historyReader struct {
	encoded []byte
	pos     int
	run     shard.History
	left    uint64 // of run
}

func (r *historyReader) reset(encoded []byte) {
	*r = historyReader{encoded: append(r.encoded[:0], encoded...)}
}

// next returns the history of the next n elements, from 1 to limit.
func (r *historyReader) next(limit int) (_ shard.History, n int) {
	if r.left == 0 {
		r.left = r.number()
		r.run = shard.History{Stamp: list.Stamp(r.number()), Attempts: uint32(r.number())}
	}
	if r.left == 0 {
		return shard.History{}, limit
	}
	n = int(min(r.left, uint64(limit)))
	r.left -= uint64(n)
	return r.run, n
}

func (r *historyReader) number() uint64 {
	n, size := binary.Uvarint(r.encoded[r.pos:])
	r.pos += max(size, 0)
	return n
}
