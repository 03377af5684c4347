package rdb

import (
	"encoding/binary"
	"hash/crc64"
	"sync"
)

// jones is the polynomial of Redis's checksum, reflected.
var jones = crc64.MakeTable(0x95AC9329AC4BC9B5)

// plainChecksum extends a sum. Unlike Go's, Redis's CRC inverts nothing.
func plainChecksum(sum uint64, p []byte) uint64 { return ^crc64.Update(^sum, jones, p) }

// Each step of a CRC waits for the one before. But a CRC is linear, so four lanes
// can each sum every fourth word as if the others were zeros, all at the same time.
const (
	wordSize = 8
	stride   = 4 * wordSize
)

// A leapTable has what each byte of a sum becomes after a stride of zeros.
type leapTable [wordSize][256]uint64

var leaps = sync.OnceValue(func() *leapTable {
	var t leapTable
	for place := range t {
		for b := range t[place] {
			t[place][b] = plainChecksum(uint64(b)<<(8*place), make([]byte, stride))
		}
	}
	return &t
})

func (t *leapTable) leap(x uint64) uint64 {
	return t[0][byte(x)] ^ t[1][byte(x>>8)] ^ t[2][byte(x>>16)] ^ t[3][byte(x>>24)] ^
		t[4][byte(x>>32)] ^ t[5][byte(x>>40)] ^ t[6][byte(x>>48)] ^ t[7][x>>56]
}

// checksum is plainChecksum in lanes.
func checksum(sum uint64, p []byte) uint64 {
	if len(p) < 2*stride {
		return plainChecksum(sum, p)
	}
	t, le := leaps(), binary.LittleEndian
	var a, b, c, d uint64
	for a = sum; len(p) >= 2*stride; p = p[stride:] {
		a = t.leap(a ^ le.Uint64(p))
		b = t.leap(b ^ le.Uint64(p[wordSize:]))
		c = t.leap(c ^ le.Uint64(p[2*wordSize:]))
		d = t.leap(d ^ le.Uint64(p[3*wordSize:]))
	}
	sum = 0
	for _, lane := range [...]uint64{a, b, c, d} { // each joins at its next word
		sum, p = plainChecksum(sum^lane, p[:wordSize]), p[wordSize:]
	}
	return plainChecksum(sum, p)
}
