// Package bitmaps has the commands that treat a string as bits.
package bitmaps

import (
	"encoding/binary"
	"math"
	"math/bits"

	"sluice/internal/command"
	"sluice/proto"
)

// Commands are the family's rows.
//
// Bit 0 of a string is the highest bit of its first byte.
var Commands = []command.Spec{
	{Name: "getbit", Arity: 3, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: getbit},
	{Name: "setbit", Arity: 4, Flags: command.Write | command.Grows, Keys: command.OneKey, Run: setbit},
	{Name: "bitcount", Arity: -2, Flags: command.Read, Keys: command.OneKey, Run: bitcount},
	{Name: "bitpos", Arity: -3, Flags: command.Read, Keys: command.OneKey, Run: bitpos},
	{Name: "bitfield", Arity: -2, Flags: command.Write | command.Grows, Keys: command.OneKey, Run: bitfield},
	{Name: "bitfield_ro", Arity: -2, Flags: command.Read | command.Fast, Keys: command.OneKey, Run: bitfield},
}

// parseBitOffset reads an offset in units of some bits, and returns it in bits.
// It must lie within the longest string allowed.
func parseBitOffset(c *command.Call, arg []byte, unit int) (int, error) {
	const errOffset command.Error = "ERR bit offset is not an integer or out of range"
	n, err := command.ParseAtLeast(arg, 0, errOffset)
	longest := int(c.Settings.ProtoMaxBulkLen)
	if err != nil || n > (math.MaxInt-maxBitWidth)/unit || n*unit/8 >= longest {
		return 0, errOffset
	}
	return n * unit, nil
}

func getbit(c *command.Call) error {
	offset, err := parseBitOffset(c, c.Args[2], 1)
	if err != nil {
		return err
	}
	s, err := c.Data.String(c.Key())
	if err != nil {
		return err
	}
	c.Reply.Int64(bitSlot{offset: offset, width: 1}.load(s.Bytes()))
	return nil
}

func setbit(c *command.Call) error {
	offset, err := parseBitOffset(c, c.Args[2], 1)
	if err != nil {
		return err
	}
	bit, ok := proto.ParseInt(c.Args[3])
	if !ok || bit != 0 && bit != 1 {
		return command.Error("ERR bit is not an integer or out of range")
	}
	s, err := c.Data.String(c.Key())
	if err != nil {
		return err
	}
	slot := bitSlot{offset: offset, width: 1}
	c.Reply.Int64(slot.load(s.Bytes()))
	slot.store(&s, bit)
	return nil
}

// A bitSpan is the bits of a string from first to last. It is empty if last is
// the lower.
type bitSpan struct{ first, last int }

// spanOfBits resolves inclusive indexes, in units of some bits, in a string.
// Unlike in a list, an end before the string's start selects its first unit.
func spanOfBits(data []byte, start, end, unit int) bitSpan {
	length := len(data) * 8 / unit
	if start < 0 {
		start = max(start+length, 0)
	}
	if end < 0 {
		end = max(end+length, 0)
	}
	if end = min(end, length-1); start > end {
		return bitSpan{0, -1}
	}
	return bitSpan{start * unit, end*unit + unit - 1}
}

func (s bitSpan) empty() bool { return s.last < s.first }

// mask returns the bits of the byte at an index that are in the span.
func (s bitSpan) mask(index int) byte {
	mask := byte(0xff)
	if index == s.first/8 {
		mask >>= s.first % 8
	}
	if index == s.last/8 {
		mask &= 0xff << (7 - s.last%8)
	}
	return mask
}

// count returns how many of the span's bits are set.
func (s bitSpan) count(data []byte) (n int) {
	if s.empty() {
		return 0
	}
	for i, last := s.first/8, s.last/8; i <= last; i++ {
		n += bits.OnesCount8(data[i] & s.mask(i))
		for ; i+8 < last; i += 8 { // whole words, short of the last byte
			n += bits.OnesCount64(binary.LittleEndian.Uint64(data[i+1:]))
		}
	}
	return n
}

// find returns the position of the span's first bit that is set, or clear; or -1.
func (s bitSpan) find(data []byte, set bool) int {
	if s.empty() {
		return -1
	}
	var unwanted uint64
	if !set {
		unwanted = math.MaxUint64
	}
	for i, last := s.first/8, s.last/8; i <= last; i++ {
		if found := (data[i] ^ byte(unwanted)) & s.mask(i); found != 0 {
			return i*8 + bits.LeadingZeros8(found)
		}
		for i+8 < last && binary.LittleEndian.Uint64(data[i+1:]) == unwanted {
			i += 8
		}
	}
	return -1
}

// parseBitUnit reads an optional BYTE or BIT, and returns its size in bits.
func parseBitUnit(o command.Options) (int, error) {
	switch {
	case !o.More(), o.Flag("byte"):
		return 8, nil
	case o.Flag("bit"):
		return 1, nil
	}
	return 0, command.ErrSyntax
}

// parseCountedBits reads BITCOUNT's "[start end [unit]]".
func parseCountedBits(o command.Options, data []byte) (bitSpan, error) {
	if !o.More() {
		return spanOfBits(data, 0, -1, 8), nil
	}
	if len(o) != 2 && len(o) != 3 {
		return bitSpan{}, command.ErrSyntax
	}
	start, end, err := command.ParseRange(o.Next(), o.Next())
	if err != nil || end < start && start < 0 {
		return bitSpan{0, -1}, err
	}
	unit, err := parseBitUnit(o)
	if err != nil {
		return bitSpan{}, err
	}
	return spanOfBits(data, start, end, unit), nil
}

func bitcount(c *command.Call) error {
	s, err := c.Data.String(c.Key())
	if err != nil {
		return err
	}
	if !s.Exists() {
		c.Reply.Int(0)
		return nil
	}
	span, err := parseCountedBits(c.OptionsFrom(2), s.Bytes())
	if err != nil {
		return err
	}
	c.Reply.Int(span.count(s.Bytes()))
	return nil
}

// parseSearchedBits reads BITPOS's "[start [end [unit]]]".
func parseSearchedBits(o command.Options, data []byte) (span bitSpan, err error) {
	start, end, unit := 0, -1, 8
	if len(o) > 3 {
		return span, command.ErrSyntax
	}
	if o.More() {
		start, err = command.ParseInt(o.Next())
	}
	if o.More() && err == nil {
		if unit, err = parseBitUnit(o[1:]); err == nil {
			end, err = command.ParseInt(o.Next())
		}
	}
	if err != nil {
		return span, err
	}
	return spanOfBits(data, start, end, unit), nil
}

func bitpos(c *command.Call) error {
	bit, err := command.ParseInt(c.Args[2])
	if err != nil {
		return err
	}
	if bit != 0 && bit != 1 {
		return command.Error("ERR The bit argument must be 1 or 0.")
	}
	s, err := c.Data.String(c.Key())
	if err != nil {
		return err
	}
	if !s.Exists() { // all its bits are clear
		c.Reply.Int(-bit)
		return nil
	}
	span, err := parseSearchedBits(c.OptionsFrom(3), s.Bytes())
	if err != nil {
		return err
	}
	position := span.find(s.Bytes(), bit == 1)
	if endless := len(c.Args) < 5; position < 0 && bit == 0 && endless && !span.empty() {
		position = span.last + 1 // zeros follow the string
	}
	c.Reply.Int(position)
	return nil
}
