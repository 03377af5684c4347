package proto

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"
)

func TestLargeCopiesMadeInStepsAreWhole(t *testing.T) {
	data := make([]byte, 2*Large+2)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	for _, kept := range []int{0, 1, Large + 1} {
		for _, size := range []int{Large, Large + 1, len(data)} {
			if kept <= size && !bytes.Equal(Append(slices.Clone(data[:kept]), data[kept:size]), data[:size]) {
				t.Errorf("%d bytes grown to %d differ", kept, size)
			}
		}
	}
	var w Writer
	if w.Bulk(data); string(w.Buf) != "$"+strconv.Itoa(len(data))+"\r\n"+string(data)+"\r\n" {
		t.Error("the bulk string differs")
	}
}
