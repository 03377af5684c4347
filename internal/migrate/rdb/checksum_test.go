package rdb

import (
	"math/rand/v2"
	"testing"
)

func TestLanesGiveThePlainChecksumAtEveryLength(t *testing.T) {
	random, data := rand.NewChaCha8([32]byte{}), make([]byte, 10*stride)
	_, _ = random.Read(data) // it cannot fail
	for n := range len(data) {
		if sum := random.Uint64(); checksum(sum, data[:n]) != plainChecksum(sum, data[:n]) {
			t.Errorf("the sums of %d bytes differ", n)
		}
	}
}

func BenchmarkChecksum(b *testing.B) {
	data := make([]byte, windowSize)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // it cannot fail
	b.SetBytes(windowSize)
	for b.Loop() {
		checksum(0, data)
	}
}
