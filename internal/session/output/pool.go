package output

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/valyala/bytebufferpool"
)

const (
	// MaxPooled is the largest buffer that is worth keeping.
	MaxPooled = 2 << 20
	// maxSmall bounds the buffer that is made for a user who has yet to write.
	maxSmall = 2 << 10
	// A buffer above oversize that is mostly unused lasts for about idleUses
	// more uses. Small replies cannot keep it for ever, and one that alternates
	// between them and large ones is rarely made again.
	oversize = 64 << 10
	idleUses = 64
)

// A Pool recycles the buffers of replies and of input. The zero value is ready,
// and any goroutine may use it.
//
// A bytebufferpool makes each new buffer as large as most of those it has been
// given. So it is given only small ones, and large ones are kept apart: they
// are used again, but never made in advance.
type Pool struct {
	small    bytebufferpool.Pool
	large    sync.Pool   // of *bytebufferpool.ByteBuffer
	hasLarge atomic.Bool // a hint, which spares small traffic the look
}

// Get returns an empty buffer.
func (p *Pool) Get() *bytebufferpool.ByteBuffer {
	if p.hasLarge.Load() {
		if buffer, ok := p.large.Get().(*bytebufferpool.ByteBuffer); ok {
			return buffer
		}
		p.hasLarge.Store(false)
	}
	return p.small.Get()
}

// Put takes back a buffer, which has grown into b.
func (p *Pool) Put(buffer *bytebufferpool.ByteBuffer, b []byte) {
	switch size := cap(b); {
	case size <= maxSmall:
		buffer.B = b[:size] // the pool keeps the sizes that it learns from these lengths
		p.small.Put(buffer)
	case size > MaxPooled, size > oversize && len(b) < size/8 && rand.IntN(idleUses) == 0:
	default:
		buffer.B = b[:0]
		p.large.Put(buffer)
		if !p.hasLarge.Load() {
			p.hasLarge.Store(true)
		}
	}
}
