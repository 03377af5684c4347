package script

import (
	"flag"
	"maps"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"
)

var (
	programs = flag.Int("programs", 300, "how many random programs of each grammar to compare with redis-server")
	seed     = flag.Uint64("seed", 1, "of the random programs")
)

// allocated returns how many bytes the process allocates while f runs.
func allocated(f func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

func TestRandomProgramsAnswerAsRedisDoes(t *testing.T) {
	for _, c := range []struct {
		name    string
		grammar grammar
		count   int
	}{
		{"language", languageGrammar, *programs},
		{"sizes", sizeGrammar, *programs / 8},
		{"tables", tableGrammar, *programs},
		{"metamethods", metaGrammar, *programs},
		{"patterns", patternGrammar, *programs},
	} {
		t.Run(c.name, func(t *testing.T) {
			redis, rng, r, errors := startReference(t), rand.New(rand.NewPCG(*seed, 2)), newRunner(), 0
			for range c.count {
				source := c.grammar.expand(rng, "START", 3+rng.IntN(4))
				var got string
				cost := allocated(func() { got = eval(r, source, fixtureHost, false) })
				want := redis.eval(source, false)
				if want[0] == '-' {
					errors++
				}
				if got != want {
					t.Fatalf("got %.2000q\nwant %.2000q\nfor %.9000s", got, want, source)
				}
				if cost > 16<<20+200*len(source) {
					t.Fatalf("%.5000s\ntook %d MiB", source, cost>>20)
				}
			}
			if errors > c.count/4 {
				t.Errorf("%d of %d programs only raised errors", errors, c.count)
			}
		})
	}
}

func TestRandomMistakesAreReportedAsRedisDoes(t *testing.T) {
	redis, rng, refused := startReference(t), rand.New(rand.NewPCG(*seed, 3)), 0
	small := maps.Clone(languageGrammar)
	small["BULK"] = []string{""} // A mistake there meets the limit on registers, which is not quite Lua's.
	for range *programs {
		source := mangle(rng, small.expand(rng, "START", 3))
		got, want := "", redis.do("SCRIPT", "LOAD", source)
		if _, err := new(Cache).Compile([]byte(source)); err != nil {
			got = "-" + oneLine.Replace(err.Error()) + "\r\n"
			refused++
		}
		if !strings.HasPrefix(want, "-") {
			want = ""
		}
		if got != want {
			t.Fatalf("got %q\nwant %q\nfor %q", got, want, source)
		}
	}
	if refused < *programs/2 {
		t.Errorf("only %d of %d programs were refused", refused, *programs)
	}
}
