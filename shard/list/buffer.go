package list

import (
	"slices"
	"sync"
)

// maxPooled is the largest buffer that is recycled, and the largest that holds
// more than one element.
const maxPooled = 1 << 20

// bufferSizes are sizes that Go's allocator serves without rounding up.
var bufferSizes = [...]int{
	16, 32, 48, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640, 704, 768, 896,
	1024, 1152, 1280, 1536, 1792, 2048, 2304, 2688, 3072, 3456, 4096, 4864, 5376, 6144, 6912,
	8 << 10, 10 << 10, 12 << 10, 14 << 10, 16 << 10, 20 << 10, 24 << 10, 28 << 10,
	32 << 10, 40 << 10, 48 << 10, 56 << 10, 64 << 10, 72 << 10, 80 << 10, 96 << 10, 112 << 10,
	128 << 10, 160 << 10, 192 << 10, 224 << 10, 256 << 10, 320 << 10, 384 << 10, 448 << 10,
	512 << 10, 640 << 10, 768 << 10, 896 << 10, maxPooled,
}

// A sync.Pool needs pointers, so each free buffer sits in a box, a *[]byte, and
// the empty boxes are recycled too.
var (
	freeBuffers [len(bufferSizes)]sync.Pool
	freeBoxes   = sync.Pool{New: func() any { return new([]byte) }}
)

// sizeClass returns the index of the smallest of bufferSizes that holds size
// bytes, and whether there is one.
func sizeClass(size int) (class int, ok bool) {
	class, _ = slices.BinarySearch(bufferSizes[:], size)
	return class, class < len(bufferSizes)
}

// bufferSize returns the capacity of the buffer that getBuffer(size) returns.
func bufferSize(size int) int {
	size += headerSize
	if class, ok := sizeClass(size); ok {
		return bufferSizes[class]
	}
	return size
}

// getBuffer returns a buffer that holds a header, with room after it for at
// least size bytes.
func getBuffer(size int) []byte {
	size += headerSize
	class, ok := sizeClass(size)
	if !ok {
		// The first touch of a page is slow. Here it can be interrupted; in the copy
		// that follows, it would keep the collector, and so every goroutine, waiting.
		const page = 4 << 10
		buf := make([]byte, size)
		for i := 0; i < size; i += page {
			buf[i] = 0
		}
		return buf[:headerSize]
	}
	box, ok := freeBuffers[class].Get().(*[]byte)
	if !ok {
		buf := make([]byte, headerSize, bufferSizes[class])
		buf[0] = byte(class)
		return buf
	}
	buf := *box
	*box = nil
	freeBoxes.Put(box)
	return buf
}

// putBuffer offers buf, which is nil or came from getBuffer, to every list.
// Nothing may read it afterwards.
func putBuffer(buf []byte) {
	if class, ok := sizeClass(cap(buf)); ok && buf != nil {
		box := freeBoxes.Get().(*[]byte)
		*box = buf[:headerSize]
		freeBuffers[class].Put(box)
	}
}
