package proto

import "runtime"

// Large is the most bytes that should be copied in one go. Nothing can interrupt a
// copy, and one into fresh memory is slow. If the collector wants to stop the world
// meanwhile, the whole process waits for it, a group's heartbeats included.
const Large = 4 << 20

// Append is append, for buffers that may be [Large]. b must not lie in dst's spare room.
func Append(dst, b []byte) []byte {
	if len(dst)+len(b) > Large {
		return appendInSteps(dst, b)
	}
	return append(dst, b...)
}

func appendInSteps(dst, b []byte) []byte {
	const slack = 64 << 10 // so that the next few bytes do not move it all again
	if need := len(dst) + len(b); need > cap(dst) {
		dst = appendInSteps(make([]byte, 0, max(need+slack, cap(dst)+cap(dst)/4)), dst)
	}
	for ; len(b) > Large; b = b[Large:] {
		dst = append(dst, b[:Large]...)
		runtime.Gosched()
	}
	return append(dst, b...)
}
