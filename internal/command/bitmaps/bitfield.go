package bitmaps

import (
	"bytes"
	"encoding/binary"

	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard"
)

const maxBitWidth = 64

// A bitSlot is an integer within a string, highest bit first. An unsigned one
// is narrower than maxBitWidth, so every value fits an int64.
type bitSlot struct {
	offset, width int
	signed        bool
}

// parseBitSlot reads a type such as i16, and an offset in bits or, after #, in
// slots of that type.
func parseBitSlot(c *command.Call, kind, offset []byte) (s bitSlot, err error) {
	digits, signed := bytes.CutPrefix(kind, []byte("i"))
	known, widest := signed, int64(maxBitWidth)
	if !signed {
		digits, known = bytes.CutPrefix(kind, []byte("u"))
		widest--
	}
	width, ok := proto.ParseInt(digits)
	if !known || !ok || width < 1 || width > widest {
		return s, command.Error("ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.")
	}
	s.width, s.signed = int(width), signed
	unit := 1
	if index, indexed := bytes.CutPrefix(offset, []byte("#")); indexed {
		offset, unit = index, s.width
	}
	s.offset, err = parseBitOffset(c, offset, unit)
	return s, err
}

// end returns the length of the shortest string that holds the slot.
func (s bitSlot) end() int { return (s.offset+s.width-1)/8 + 1 }

// window returns the bytes that the slot can reach, with zeros beyond data.
func (s bitSlot) window(data []byte) (window [maxBitWidth/8 + 1]byte) {
	copy(window[:], data[min(s.offset/8, len(data)):])
	return window
}

// wrap reduces a value to the slot's width.
func (s bitSlot) wrap(value int64) int64 {
	spare := maxBitWidth - s.width
	if s.signed {
		return value << spare >> spare
	}
	return int64(uint64(value) << spare >> spare)
}

func (s bitSlot) load(data []byte) int64 {
	window, skip := s.window(data), s.offset%8
	word := binary.BigEndian.Uint64(window[:])<<skip | uint64(window[8])>>(8-skip)
	return s.wrap(int64(word >> (maxBitWidth - s.width)))
}

// store writes a value that fits, unless the string has it already.
func (s bitSlot) store(text *shard.String, value int64) {
	data := text.Bytes()
	flipped := uint64(s.load(data)^value) << (maxBitWidth - s.width)
	if flipped == 0 && s.end() <= len(data) {
		return
	}
	window, skip := s.window(data), s.offset%8
	binary.BigEndian.PutUint64(window[:], binary.BigEndian.Uint64(window[:])^flipped>>skip)
	window[8] ^= byte(flipped << (8 - skip))
	text.WriteAt(s.offset/8, window[:s.end()-s.offset/8])
}

// limits returns the lowest and the highest value that the slot holds.
func (s bitSlot) limits() (lowest, highest int64) {
	if s.signed {
		lowest = -1 << (s.width - 1)
		return lowest, ^lowest
	}
	return 0, s.wrap(-1)
}

// A bitOverflow says what becomes of a value that does not fit its slot.
type bitOverflow uint8

const (
	overflowWraps bitOverflow = iota
	overflowSaturates
	overflowFails
)

func parseBitOverflow(arg []byte) (bitOverflow, error) {
	switch {
	case command.Is(arg, "wrap"):
		return overflowWraps, nil
	case command.Is(arg, "sat"):
		return overflowSaturates, nil
	case command.Is(arg, "fail"):
		return overflowFails, nil
	}
	return 0, command.Error("ERR Invalid OVERFLOW type specified")
}

type bitVerb uint8

const (
	bitGet bitVerb = iota
	bitSet
	bitIncrement
)

// A bitOperation is one step of BITFIELD.
type bitOperation struct {
	verb     bitVerb
	slot     bitSlot
	operand  int
	overflow bitOverflow
}

// parseBitOperations appends the steps of a call to ops.
func parseBitOperations(c *command.Call, ops []bitOperation) (_ []bitOperation, err error) {
	var op bitOperation // its overflow carries over from step to step
	for o := c.OptionsFrom(2); o.More(); {
		switch {
		case o.FollowedBy("get", 2):
			op.verb = bitGet
		case o.FollowedBy("set", 3):
			op.verb = bitSet
		case o.FollowedBy("incrby", 3):
			op.verb = bitIncrement
		case o.Valued("overflow"):
			if op.overflow, err = parseBitOverflow(o.Next()); err != nil {
				return nil, err
			}
			continue
		default:
			return nil, command.ErrSyntax
		}
		if op.slot, err = parseBitSlot(c, o.Next(), o.Next()); err == nil && op.verb != bitGet {
			op.operand, err = command.ParseInt(o.Next())
		}
		if err != nil {
			return nil, err
		}
		ops = append(ops, op)
	}
	return ops, nil
}

// result returns what a write makes of the slot's old value, unless it fails.
func (op *bitOperation) result(old int64) (value int64, ok bool) {
	lowest, highest := op.slot.limits()
	value = int64(op.operand)
	// SET takes a negative number for an unsigned slot as a very large one.
	upward, wrapped := value > 0 || !op.slot.signed, false
	if op.verb == bitIncrement {
		upward, value = value > 0, old+value
		wrapped = (value > old) != upward
	}
	switch {
	case !wrapped && lowest <= value && value <= highest:
		return value, true
	case op.overflow == overflowWraps:
		return op.slot.wrap(value), true
	case upward:
		return highest, op.overflow == overflowSaturates
	}
	return lowest, op.overflow == overflowSaturates
}

func (op *bitOperation) run(w *proto.Writer, text *shard.String) {
	old := op.slot.load(text.Bytes())
	if op.verb == bitGet {
		w.Int64(old)
		return
	}
	value, ok := op.result(old)
	switch {
	case !ok:
		w.Null()
		value = old // the string grows to hold the slot all the same
	case op.verb == bitSet:
		w.Int64(old)
	default:
		w.Int64(value)
	}
	op.slot.store(text, value)
}

func bitfield(c *command.Call) error {
	ops, err := parseBitOperations(c, make([]bitOperation, 0, 8))
	if err != nil {
		return err
	}
	for _, op := range ops {
		if op.verb != bitGet && !c.Spec.Flags.Has(command.Write) {
			return command.Error("ERR BITFIELD_RO only supports the GET subcommand")
		}
	}
	text, err := c.Data.String(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Array(len(ops))
	for i := range ops {
		ops[i].run(c.Reply, &text)
	}
	return nil
}
