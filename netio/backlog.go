package netio

import (
	"math/bits"

	"github.com/valyala/bytebufferpool"

	"sluice/internal/session/output"
	"sluice/proto"
)

// A backlog is input that has outlived its read. It has no buffer while it is
// empty, and otherwise grows with the bytes received, at linear cost.
type backlog struct {
	buffer *bytebufferpool.ByteBuffer
	start  int // of the bytes not yet consumed
}

func (b *backlog) bytes() []byte {
	if b.buffer == nil {
		return nil
	}
	return b.buffer.B[b.start:]
}

func (b *backlog) len() int { return len(b.bytes()) }

func (b *backlog) add(pool *output.Pool, data []byte) {
	if len(data) == 0 {
		return
	}
	if b.buffer == nil {
		b.buffer = pool.Get()
	}
	buf, kept := b.buffer.B, b.bytes()
	switch need := len(kept) + len(data); {
	case len(buf)+len(data) <= cap(buf):
	case need <= cap(buf) && len(kept) <= b.start:
		buf, b.start = buf[:copy(buf, kept)], 0
	default:
		buf, b.start = proto.Append(make([]byte, 0, grown(len(kept), need)), kept), 0
	}
	b.buffer.B = append(buf, data...)
}

// grown returns the capacity that follows a full buffer. A large one is a little
// over a power of two. Limits and big values tend to be powers of two, and the
// last bytes of either would otherwise double it once more.
func grown(kept, need int) int {
	const slack = 128 << 10
	if need <= output.MaxPooled {
		return max(need, 2*kept)
	}
	return 1<<bits.Len(uint(max(need, kept+kept/2)-slack-1)) + slack
}

func (b *backlog) consume(pool *output.Pool, n int) {
	if b.start += n; b.buffer == nil || b.start < len(b.buffer.B) {
		return
	}
	pool.Put(b.buffer, b.buffer.B)
	*b = backlog{}
}

// take moves all of other to the end of b.
func (b *backlog) take(pool *output.Pool, other *backlog) {
	if b.buffer == nil {
		*b, *other = *other, backlog{}
		return
	}
	b.add(pool, other.bytes())
	other.consume(pool, other.len())
}
