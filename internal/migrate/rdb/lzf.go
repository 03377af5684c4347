package rdb

// LZF is a run of instructions. The top three bits of the first byte are 0 for
// literal bytes, and otherwise the length of a copy of earlier output.
const (
	maxLiteral = 32
	longCopy   = 7 // the next byte adds to the length
	minCopy    = 2 // added to every length
	// maxExpansion is what the longest copy makes of its three bytes.
	maxExpansion = (longCopy + 255 + minCopy) / 3
)

// expand decompresses src, and reports whether that fills dst exactly.
func expand(dst, src []byte) bool {
	var in, out int
	for in < len(src) {
		control := int(src[in])
		in++
		if control < maxLiteral {
			n := control + 1
			if n > len(src)-in || n > len(dst)-out {
				return false
			}
			copy(dst[out:out+n], src[in:in+n])
			in, out = in+n, out+n
			continue
		}
		n := control >> 5
		if n == longCopy && in < len(src) {
			n += int(src[in])
			in++
		}
		if in == len(src) {
			return false
		}
		from, end := out-(control&0x1F)<<8-int(src[in])-1, out+n+minCopy
		in++
		if from < 0 || end > len(dst) {
			return false
		}
		for out < end { // a copy may overlap its own output, and then repeats it
			out += copy(dst[out:end], dst[from:out])
		}
	}
	return out == len(dst)
}
