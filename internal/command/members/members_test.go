package members

import (
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestDistinctDrawsAreCompleteAndFavourNoMember(t *testing.T) {
	const size, rounds = 12, 6000
	random := rand.New(rand.NewPCG(3, 4))
	p := Population[string, int]{
		Size:   size,
		Random: func() (string, int) { i := random.IntN(size); return strconv.Itoa(i), i },
		All: func(yield func(string, int) bool) {
			for i := 0; i < size && yield(strconv.Itoa(i), i); {
				i++
			}
		},
	}
	for _, count := range []int{0, 3, 6, size} { // both ways to draw
		var drawn [size]int
		for range rounds {
			seen, n := map[int]bool{}, 0
			for _, i := range p.distinct(count) {
				seen[i] = true
				drawn[i]++
				n++
			}
			if n != count || len(seen) != count {
				t.Fatalf("a draw of %d gave %d members, %d of them different", count, n, len(seen))
			}
		}
		const tolerance = 400 // over ten standard deviations
		for i, got := range drawn {
			if want := rounds * count / size; got < want-tolerance || got > want+tolerance {
				t.Errorf("draws of %d took member %d %d times, want about %d", count, i, got, want)
			}
		}
	}
}
