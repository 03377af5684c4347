package packed

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestStringsBehaveLikeASliceEvenWhenGivenTheirOwnBytes(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	lengths := []int{0, 1, 5, 127, 128, 300, 16383, 16384}
	var p Strings
	var model [][]byte
	for step := range 5000 {
		s := bytes.Repeat([]byte{byte(step)}, lengths[rng.IntN(len(lengths))])
		if len(model) > 0 && rng.IntN(2) == 0 {
			s, _ = p.At(p.Skip(rng.IntN(len(model))))
		}
		want := bytes.Clone(s)
		i := rng.IntN(len(model) + 1)
		j := min(i+rng.IntN(3), len(model))
		switch op := rng.IntN(3); {
		case op == 0 || len(model) > 10:
			p.Remove(p.Skip(i), p.Skip(j))
			model = slices.Delete(model, i, j)
		case op == 1:
			p.Replace(p.Skip(i), p.Skip(j), s)
			model = slices.Replace(model, i, j, want)
		default:
			p.Push(s, s)
			model = append(model, want, want)
		}
		at := 0
		for i, want := range model {
			got, next := p.At(at)
			if !bytes.Equal(got, want) || next-at != Size(want) {
				t.Fatalf("step %d: string %d differs from the model's", step, i)
			}
			at = next
		}
		if at != len(p) || cap(p) > 2*len(p)+256 {
			t.Fatalf("step %d: %d bytes of strings, length %d, capacity %d", step, at, len(p), cap(p))
		}
	}
}
