package script

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"sluice/proto"
)

func TestTheCacheFindsScriptsBySHAUntilFlushed(t *testing.T) {
	const source, sha = "return 1", "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"
	cache := new(Cache)
	s, err := cache.Load([]byte(source))
	if err != nil || s.SHA() != sha {
		t.Fatalf("Load = %v, %v", s, err)
	}
	if again, _ := cache.Load([]byte(source)); again != s || cache.Count() != 1 || cache.Size() != len(source) {
		t.Errorf("after loading twice: same script %t, count %d, size %d", again == s, cache.Count(), cache.Size())
	}
	for text, want := range map[string]*Script{sha: s, strings.ToUpper(sha): s, sha[1:]: nil, sha + "0": nil, "f" + sha[1:]: nil} {
		if got := cache.Lookup([]byte(text)); got != want {
			t.Errorf("Lookup(%s) = %v, want %v", text, got, want)
		}
	}
	key := []byte(sha)
	if n := testing.AllocsPerRun(10, func() { cache.Lookup(key) }); n != 0 {
		t.Errorf("Lookup allocates %v times", n)
	}
	if cache.Flush(); cache.Lookup(key) != nil || cache.Count() != 0 || cache.Size() != 0 {
		t.Error("Flush left something")
	}
}

func TestTheFirstLineDeclaresFlags(t *testing.T) {
	for source, want := range map[string]Flags{
		"return 1":                           {},
		"#!lua\n":                            {Shebang: true},
		"#!lua flags=no-writes\n":            {Shebang: true, NoWrites: true},
		"#!lua flags=allow-oom,no-cluster\n": {Shebang: true, AllowOOM: true},
	} {
		if s, err := new(Cache).Load([]byte(source)); err != nil || s.Flags() != want {
			t.Errorf("%q: got %+v, %v; want %+v", source, s, err, want)
		}
	}
}

func TestSourceBeyondTheLimitsIsRefused(t *testing.T) {
	const deep = "chunk has too many syntax levels"
	repeat := strings.Repeat
	for _, c := range []struct{ source, want string }{
		{"return " + repeat("{", 5000) + repeat("}", 5000), deep},
		{"return " + repeat("not ", 5000) + "1", deep},
		{"return 1" + repeat("+1", 30_000), deep},
		{"if x" + repeat(" or x", 30_000) + " then end", deep},
		{"return x" + repeat(".y", 30_000), deep},
		{"x" + repeat("()", 30_000), deep},
		{repeat("do ", 5000) + repeat("end ", 5000), deep},
		{"return 1" + repeat(" ..x", 1000), deep},
		{"return " + repeat("(", 300_000), deep},
		{"x(1" + repeat(",1", 300) + ")", "function or expression too complex"},
		{repeat("do end;", 700_000), "chunk is too long"},
	} {
		var cache Cache
		_, err := cache.Load([]byte(c.source))
		want := "ERR Error compiling script (new function): user_script:1: " + c.want
		if err == nil || err.Error() != want || cache.Count() != 0 {
			t.Errorf("%.30q: got %.200v, want %s", c.source, err, want)
		}
	}
}

// If compiling took quadratic time, these would take many minutes.
func TestLongSourceCompiles(t *testing.T) {
	for source, want := range map[string]string{
		"return #{" + repeated("'item %d',", 200_000) + "}":                                           ":200000\r\n",
		"local n=49999 if n<0 then " + repeated("elseif n==%[1]d then return %[1]d ", 50_000) + "end": ":49999\r\n",
	} {
		if got := eval(newRunner(), source, nil, false); got != want {
			t.Errorf("%.30s: got %.200q", source, got)
		}
	}
}

// FuzzScript checks that no source makes the compiler or the interpreter panic.
func FuzzScript(f *testing.F) {
	for _, w := range workloads {
		f.Add(w.source)
	}
	f.Add(languageGrammar.expand(rand.New(rand.NewPCG(1, 1)), "START", 4))
	f.Fuzz(func(t *testing.T, source string) {
		r := boundedRunner()
		defer time.AfterFunc(100*time.Millisecond, r.Interrupt).Stop()
		got := eval(r, source, fixtureHost, false)
		if n, err := proto.ReplyLen([]byte(got)); n != len(got) || err != nil || strings.HasPrefix(got, "-ERR internal error") {
			t.Errorf("got %.300q", got)
		}
	})
}
