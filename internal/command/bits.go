package command

import (
	"encoding/binary"
	"math"
	"math/bits"

	"sluice/proto"
)

// Bit 0 of a string is the highest bit of its first byte.
var bitCommands = []spec{
	{"getbit", 3, read | fast, oneKey, getbit},
	{"setbit", 4, write | grows, oneKey, setbit},
	{"bitcount", -2, read, oneKey, bitcount},
	{"bitpos", -3, read, oneKey, bitpos},
	{"bitfield", -2, write | grows, oneKey, bitfield},
	{"bitfield_ro", -2, read | fast, oneKey, bitfield},
}

// parseBitOffset reads an offset in units of some bits, and returns it in bits.
// It must lie within the longest string allowed.
func parseBitOffset(c *call, arg []byte, unit int) (int, error) {
	const errOffset replyError = "ERR bit offset is not an integer or out of range"
	n, err := parseAtLeast(arg, 0, errOffset)
	longest := int(c.server().settings.Current().ProtoMaxBulkLen)
	if err != nil || n > (math.MaxInt-maxBitWidth)/unit || n*unit/8 >= longest {
		return 0, errOffset
	}
	return n * unit, nil
}

func getbit(c *call) error {
	offset, err := parseBitOffset(c, c.args[2], 1)
	if err != nil {
		return err
	}
	s, err := c.tx.String(c.key())
	if err != nil {
		return err
	}
	c.reply.Int64(bitSlot{offset: offset, width: 1}.load(s.Bytes()))
	return nil
}

func setbit(c *call) error {
	offset, err := parseBitOffset(c, c.args[2], 1)
	if err != nil {
		return err
	}
	bit, ok := proto.ParseInt(c.args[3])
	if !ok || bit != 0 && bit != 1 {
		return replyError("ERR bit is not an integer or out of range")
	}
	s, err := c.tx.String(c.key())
	if err != nil {
		return err
	}
	slot := bitSlot{offset: offset, width: 1}
	c.reply.Int64(slot.load(s.Bytes()))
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
func parseBitUnit(o options) (int, error) {
	switch {
	case !o.more(), o.flag("byte"):
		return 8, nil
	case o.flag("bit"):
		return 1, nil
	}
	return 0, errSyntax
}

// parseCountedBits reads BITCOUNT's "[start end [unit]]".
func parseCountedBits(o options, data []byte) (bitSpan, error) {
	if !o.more() {
		return spanOfBits(data, 0, -1, 8), nil
	}
	if len(o) != 2 && len(o) != 3 {
		return bitSpan{}, errSyntax
	}
	start, end, err := parseRange(o.next(), o.next())
	if err != nil || end < start && start < 0 {
		return bitSpan{0, -1}, err
	}
	unit, err := parseBitUnit(o)
	if err != nil {
		return bitSpan{}, err
	}
	return spanOfBits(data, start, end, unit), nil
}

func bitcount(c *call) error {
	s, err := c.tx.String(c.key())
	if err != nil {
		return err
	}
	if !s.Exists() {
		c.reply.Int(0)
		return nil
	}
	span, err := parseCountedBits(c.optionsFrom(2), s.Bytes())
	if err != nil {
		return err
	}
	c.reply.Int(span.count(s.Bytes()))
	return nil
}

// parseSearchedBits reads BITPOS's "[start [end [unit]]]".
func parseSearchedBits(o options, data []byte) (span bitSpan, err error) {
	start, end, unit := 0, -1, 8
	if len(o) > 3 {
		return span, errSyntax
	}
	if o.more() {
		start, err = parseInt(o.next())
	}
	if o.more() && err == nil {
		if unit, err = parseBitUnit(o[1:]); err == nil {
			end, err = parseInt(o.next())
		}
	}
	if err != nil {
		return span, err
	}
	return spanOfBits(data, start, end, unit), nil
}

func bitpos(c *call) error {
	bit, err := parseInt(c.args[2])
	if err != nil {
		return err
	}
	if bit != 0 && bit != 1 {
		return replyError("ERR The bit argument must be 1 or 0.")
	}
	s, err := c.tx.String(c.key())
	if err != nil {
		return err
	}
	if !s.Exists() { // all its bits are clear
		c.reply.Int(-bit)
		return nil
	}
	span, err := parseSearchedBits(c.optionsFrom(3), s.Bytes())
	if err != nil {
		return err
	}
	position := span.find(s.Bytes(), bit == 1)
	if endless := len(c.args) < 5; position < 0 && bit == 0 && endless && !span.empty() {
		position = span.last + 1 // zeros follow the string
	}
	c.reply.Int(position)
	return nil
}
