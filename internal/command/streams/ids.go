package streams

import (
	"bytes"
	"math"
	"strconv"

	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard/stream"
)

const errStreamID command.Error = "ERR Invalid stream ID specified as stream command argument"

// parseStreamID reads "ms-seq", or "ms" for an ID whose sequence is missingSeq.
func parseStreamID(arg []byte, missingSeq uint64) (id stream.ID, err error) {
	const longest = 127
	if len(arg) > longest {
		return id, errStreamID
	}
	ms, seq, hasSeq := bytes.Cut(arg, []byte("-"))
	id.Seq = missingSeq
	if id.Ms, err = parseStreamNumber(ms); err == nil && hasSeq {
		id.Seq, err = parseStreamNumber(seq)
	}
	return id, err
}

// parseStreamNumber reads half an ID, which may start with spaces and a plus.
func parseStreamNumber(text []byte) (uint64, error) {
	text = bytes.TrimPrefix(bytes.TrimLeft(text, command.CSpaces), []byte("+"))
	n, err := strconv.ParseUint(string(text), 10, 64)
	if err != nil {
		return 0, errStreamID
	}
	return n, nil
}

// appendStreamIDs reads arguments up to the first that is not an ID.
func appendStreamIDs(ids []stream.ID, args [][]byte) (_ []stream.ID, rest [][]byte) {
	for i, arg := range args {
		id, err := parseStreamID(arg, 0)
		if err != nil {
			return ids, args[i:]
		}
		ids = append(ids, id)
	}
	return ids, nil
}

// parseStreamEnd reads "-" for the lowest ID, or "+" for the highest.
func parseStreamEnd(arg []byte) (id stream.ID, ok bool) {
	if string(arg) == "+" {
		return stream.MaxID, true
	}
	return stream.ID{}, string(arg) == "-"
}

// parseStreamBound reads an end of a range: "-", "+", an ID, or "(" and an ID.
func parseStreamBound(arg []byte, missingSeq uint64) (id stream.ID, exclusive bool, err error) {
	if id, ok := parseStreamEnd(arg); ok {
		return id, false, nil
	}
	arg, exclusive = bytes.CutPrefix(arg, []byte("("))
	id, err = parseStreamID(arg, missingSeq)
	return id, exclusive, err
}

// parseStreamStart reads a lower bound, and returns it as an inclusive one.
func parseStreamStart(arg []byte) (stream.ID, error) {
	from, exclusive, err := parseStreamBound(arg, 0)
	if err != nil || !exclusive {
		return from, err
	}
	from, ok := from.Next()
	if !ok {
		return from, command.Error("ERR invalid start ID for the interval")
	}
	return from, nil
}

// parseStreamRange reads two bounds, and returns them as inclusive ones.
func parseStreamRange(low, high []byte) (from, to stream.ID, err error) {
	if from, err = parseStreamStart(low); err != nil {
		return from, to, err
	}
	to, exclusive, err := parseStreamBound(high, math.MaxUint64)
	if err == nil && exclusive {
		var ok bool
		if to, ok = to.Prev(); !ok {
			return from, to, command.Error("ERR invalid end ID for the interval")
		}
	}
	return from, to, err
}

// A newStreamID is the ID argument of XADD: "*", "ms-*" or a whole ID.
type newStreamID struct {
	stream.ID
	anyMs, anySeq bool
}

func parseNewStreamID(arg []byte) (n newStreamID, err error) {
	if string(arg) == "*" {
		return newStreamID{anyMs: true, anySeq: true}, nil
	}
	if ms, seq, _ := bytes.Cut(arg, []byte("-")); string(seq) == "*" {
		arg, n.anySeq = ms, true
	}
	n.ID, err = parseStreamID(arg, 0)
	return n, err
}

// after completes the ID for a stream whose last is given, at a Unix time in
// milliseconds.
func (n newStreamID) after(last stream.ID, now int64) (stream.ID, error) {
	next, ok := last.Next()
	if !ok {
		return next, command.Error("ERR The stream has exhausted the last possible ID, unable to add more items")
	}
	id := n.ID
	if n.anyMs {
		id.Ms = max(uint64(max(now, 0)), next.Ms)
	}
	if n.anySeq && id.Ms == next.Ms {
		id.Seq = next.Seq
	}
	if id.Less(next) {
		return id, command.Error("ERR The ID specified in XADD is equal or smaller than the target stream top item")
	}
	return id, nil
}

func replyStreamID(w *proto.Writer, id stream.ID) {
	var text [len("18446744073709551615-18446744073709551615")]byte
	w.Bulk(id.Append(text[:0]))
}
