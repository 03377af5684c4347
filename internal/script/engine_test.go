package script

import (
	"bytes"
	"log/slog"
	"runtime"
	"slices"
	"strings"
	"testing"

	"sluice/proto"
)

func TestTheCacheFindsScriptsBySHAUntilFlushed(t *testing.T) {
	const source, sha = "return 1", "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"
	e := newEngine()
	s, err := e.Load([]byte(source))
	if err != nil || s.SHA() != sha {
		t.Fatalf("Load = %v, %v", s, err)
	}
	if again, _ := e.Load([]byte(source)); again != s || e.Count() != 1 || e.Size() != len(source) {
		t.Errorf("after loading twice: same script %t, count %d, size %d", again == s, e.Count(), e.Size())
	}
	for text, want := range map[string]*Script{sha: s, strings.ToUpper(sha): s, sha[1:]: nil, sha + "0": nil, "f" + sha[1:]: nil} {
		if got := e.Lookup([]byte(text)); got != want {
			t.Errorf("Lookup(%s) = %v, want %v", text, got, want)
		}
	}
	key := []byte(sha)
	if n := testing.AllocsPerRun(10, func() { e.Lookup(key) }); n != 0 {
		t.Errorf("Lookup allocates %v times", n)
	}
	if e.Flush(); e.Lookup(key) != nil || e.Count() != 0 || e.Size() != 0 {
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
		if s, err := newEngine().Load([]byte(source)); err != nil || s.Flags() != want {
			t.Errorf("%q: got %+v, %v; want %+v", source, s, err, want)
		}
	}
}

func TestBadSourceIsRefusedWithItsLine(t *testing.T) {
	const deep = "1: chunk has too many syntax levels"
	repeat := strings.Repeat
	for _, c := range []struct{ source, want string }{
		{"\nreturn +", "2: syntax error near '+'"},
		{"if x then\n", "2: syntax error near '<eof>'"},
		{"return 1e+ ", "1: malformed number"},
		{"break", "1: no loop to break"},
		{"::top:: goto top", "1: Lua 5.1 has no goto"},
		{"\x1bLua", "1: Invalid token"},
		{"return " + repeat("{", 5000) + repeat("}", 5000), deep},
		{"return " + repeat("not ", 5000) + "1", deep},
		{"return 1" + repeat("+1", 5000), deep},
		{"return x" + repeat(".y", 5000), deep},
		{repeat("do ", 5000) + repeat("end ", 5000), deep},
		{"return 1" + repeat(" ..x", 1000), "1: register overflow"},
		{"return " + repeat("(", 300000), "1: chunk is too long"},
		{repeat("x() ", 31000), "1: chunk is too long"},
	} {
		e := newEngine()
		_, err := e.Load([]byte(c.source))
		want := "ERR Error compiling script (new function): user_script:" + c.want
		if err == nil || !strings.HasPrefix(err.Error(), want) || e.Count() != 0 {
			t.Errorf("%.30q: got %.200v, want %s", c.source, err, want)
		}
	}
}

func TestRunawayScriptsGetOneErrorAndLeaveTheEngineUsable(t *testing.T) {
	const tooLong, tooDeep = "string length overflow", "excessive nesting"
	e := newEngine()
	for _, c := range []struct{ source, want string }{
		{"local function f() return 1+f() end f()", "stack overflow"},
		{"local function f(...) return f(1,unpack({},1,7000)),f(...) end f()", "stack overflow"},
		{"return setmetatable({},{__index=function(t,k) return t[k] end}).x", "stack overflow"},
		{"return tostring(setmetatable({},{__tostring=function(t) return tostring(t) end}))", "C stack overflow"},
		{"local function f() error(select(2,pcall(f)),0) end f()", "C stack overflow"},
		{"local function f() coroutine.wrap(f)() end f()", "C stack overflow"},
		{"local function f() ('x'):gsub('x',f) end f()", "C stack overflow"},
		{"local function f() table.sort({1,2},f) end f()", "C stack overflow"},
		{"while true do coroutine.wrap(function() coroutine.yield() end)() end", "too many coroutines"},
		{"return string.rep('x',1e10)", tooLong},
		{"return string.rep('xxxxxxxx',2^61)", tooLong},
		{"return unpack({},1,2^40)", "too many results"},
		{"return string.find(string.rep('a',1e4),string.rep('a?',1e4))", "pattern too complex"},
		{"local j=cjson.new() j.encode_max_depth(1e9) local t={} t[1]=t return j.encode(t)", tooDeep},
		{"cjson.decode_max_depth(1e9) return cjson.decode(string.rep('[',1e6))", "too many nested"},
		{"local t={} t.a,t.b=t,t return cmsgpack.pack(t)", tooDeep},
		{"return cmsgpack.unpack(string.rep('\\145',1e6))", "too many nested"},
		{"local t={} t[1],t[2]=t,t return t", "reached lua stack limit"},
		{"local t={} t.map={t} return t", "reached lua stack limit"},
		{"error({})", "unknown error"},
	} {
		got := eval(e, c.source, fixtureHost, false)
		if !strings.HasPrefix(got, "-ERR ") || !strings.Contains(got, c.want) || strings.Count(got, "\n") != 1 {
			t.Errorf("%s\n got %.200q, want an error with %q", c.source, got, c.want)
		}
		if got := eval(e, "return select(2,pcall(tostring,7))", fixtureHost, false); got != "$1\r\n7\r\n" {
			t.Fatalf("after %s: got %q", c.source, got)
		}
	}
}

func TestNothingBuildsAStringLongerThanTheLimit(t *testing.T) {
	got := eval(newEngine(), `
		local s = string.rep('x', 2^27)
		for i, grow in ipairs{
			function() return s .. s end,
			function() return s .. 1 end,
			function() return s:rep(2) end,
			function() return table.concat{'x', s} end,
			function() return ('ab'):gsub('b', {b = s}) end,
			function() return cmsgpack.pack(s) end,
		} do
			local ok, problem = pcall(grow)
			if ok or not problem:find('string length overflow') then return i end
		end
		return 'all refused'`, nil, false)
	if got != "$11\r\nall refused\r\n" {
		t.Errorf("got %.200q", got)
	}
}

func TestInterruptEndsWhateverIsRunning(t *testing.T) {
	e := newEngine()
	for _, source := range []string{
		"while true do end",
		"repeat until false",
		"for i=1,math.huge do end",
		"for _ in type,1 do end",
		"local function f() return f() end f()",
		"local function f(n) return n>0 and f(n-1)==f(n-1) end f(99)",
		"while true do pcall(function() while true do end end) end",
		"local function spin() while true do end end xpcall(spin,spin) return 1",
		"coroutine.resume(coroutine.create(function() while true do end end)) return 1",
		"loadstring('while true do end')()",
		"string.find(string.rep('a',200),string.rep('a*',30)..'b')",
		"string.find(string.rep('a',200),string.rep('.-',30)..'b')",
		"table.insert({},-2^50,1)",
	} {
		done := make(chan struct{})
		host := hostFunc(func([][]byte, bool) []byte {
			go func() {
				e.Interrupt()
				close(done)
			}()
			return []byte("+OK\r\n")
		})
		if got := eval(e, "redis.call('PING') "+source, host, false); !strings.HasPrefix(got, "-"+killed) {
			t.Errorf("%s: got %.100q", source, got)
		}
		<-done
		e.ClearInterrupt()
		if got := eval(e, "for i=1,2 do end return 1", fixtureHost, false); got != ":1\r\n" {
			t.Errorf("after %s: got %q", source, got)
		}
	}
}

func TestInterruptEndsAScriptThatHasYetToStart(t *testing.T) {
	e := newEngine()
	e.Interrupt()
	if got := eval(e, "for i=1,1000 do end return 1", fixtureHost, false); !strings.HasPrefix(got, "-"+killed) {
		t.Errorf("got %q", got)
	}
}

func TestInterruptEndsTheWritingOfAReply(t *testing.T) {
	e := newEngine()
	got := eval(e, "local t={} for i=1,90 do t={t,t} end redis.call('PING') return t", hostFunc(func([][]byte, bool) []byte {
		e.Interrupt()
		return []byte("+OK\r\n")
	}), false)
	if got != "-"+killed+"\r\n" {
		t.Errorf("got %.100q", got)
	}
}

func TestAnInterruptedScriptCallsNoMoreCommands(t *testing.T) {
	e, calls := newEngine(), 0
	got := eval(e, "redis.call('PING') redis.pcall('PING')", hostFunc(func([][]byte, bool) []byte {
		calls++
		e.Interrupt()
		return []byte("+OK\r\n")
	}), false)
	if calls != 1 || !strings.HasPrefix(got, "-"+killed+" script: ") {
		t.Errorf("%d calls, and the reply %q", calls, got)
	}
}

func TestNoScriptChangesWhatTheNextSees(t *testing.T) {
	// The vandal tries every kind of write on every table that it can reach.
	const vandal = `
		local seen = {}
		local function attack(t)
			if type(t) ~= 'table' or seen[t] then return end
			seen[t] = true
			attack(getmetatable(t))
			local keys = {'new', 1}
			for key, value in pairs(t) do attack(value) keys[#keys+1] = key end
			for _, key in ipairs(keys) do
				pcall(function() t[key] = 0 end)
				pcall(rawset, t, key, 0)
			end
			pcall(table.insert, t, 0)
			pcall(setmetatable, t, {__index = {}})
		end
		for _, v in ipairs{'', 1, true, type, cjson.null} do attack(getmetatable(v)) end
		attack(_G)
		cjson.encode_number_precision(1) cjson.encode_max_depth(1) cjson.decode_invalid_numbers(false)
		redis.setresp(3)
		return 1`
	const witness = `
		local seen, lines = {}, {}
		local function walk(t)
			if type(t) ~= 'table' or seen[t] then return end
			seen[t] = true
			lines[#lines+1] = tostring(t[1 + #t] == nil)
			for key, value in pairs(t) do lines[#lines+1] = key .. type(value) pcall(walk, value) end
			pcall(walk, getmetatable(t))
		end
		for _, t in pairs(_G) do walk(t ~= _G and t) end
		walk(getmetatable('')) walk(getmetatable(_G))
		return {lines, pcall(function() return new end), ('x'):len(), cjson.encode{{1.25}}, cjson.decode('0x1'),
			redis.call('HGETALL', 'hash')}`
	e := newEngine()
	before := eval(e, witness, fixtureHost, false)
	if !strings.Contains(before, "sha1hexfunction") {
		t.Fatalf("the witness saw %q", before)
	}
	if got := eval(e, vandal, fixtureHost, false); got != ":1\r\n" {
		t.Fatalf("the vandal got %q", got)
	}
	if after := eval(e, witness, fixtureHost, false); after != before {
		t.Errorf("before: %q\nafter: %q", before, after)
	}
}

func TestEachRunDrawsNewRandomNumbersWhateverTheLastOneSeeded(t *testing.T) {
	e := newEngine()
	draw := func() string {
		eval(e, "math.randomseed(5)", nil, false)
		return eval(e, "return {math.random(1e9), math.random(1e9)}", nil, false)
	}
	if first, second := draw(), draw(); first == second {
		t.Errorf("two runs both drew %q", first)
	}
}

// suspendedCoroutines counts the goroutines that wait in coroutine.yield. Unlike
// runtime.NumGoroutine, a dump is exact and tells them from any others.
func suspendedCoroutines() int {
	stacks := make([]byte, 1<<20)
	return bytes.Count(stacks[:runtime.Stack(stacks, true)], []byte("(*VM).coYield("))
}

func TestSuspendedCoroutinesEndWithTheScript(t *testing.T) {
	var during []int // at each command
	got := eval(newEngine(), `for i=1,50 do
		coroutine.create(function() end)
		coroutine.wrap(function() coroutine.yield() redis.call('PING') end)()
	end redis.call('PING') return 1`, hostFunc(func([][]byte, bool) []byte {
		during = append(during, suspendedCoroutines())
		return []byte("+OK\r\n")
	}), false)
	if after := suspendedCoroutines(); got != ":1\r\n" || !slices.Equal(during, []int{50}) || after != 0 {
		t.Errorf("got %q, with %v suspended during the script and %d after it", got, during, after)
	}
}

func TestAPanicInTheHostIsLoggedAndCannotBeCaught(t *testing.T) {
	var log bytes.Buffer
	e := New(slog.New(slog.NewTextHandler(&log, nil)))
	got := eval(e, "pcall(redis.call,'PING') return 1", hostFunc(func([][]byte, bool) []byte { panic("boom") }), false)
	if !strings.HasPrefix(got, "-ERR internal error: boom") || !strings.Contains(log.String(), "boom") {
		t.Errorf("got %q and logged %q", got, &log)
	}
	if got := eval(e, "return {pcall(redis.call,'PING')}", fixtureHost, false); got != "*2\r\n:1\r\n+PONG\r\n" {
		t.Errorf("afterwards got %q", got)
	}
}

func TestLogKeepsAScriptsTextOnOneLine(t *testing.T) {
	var log bytes.Buffer
	eval(New(slog.New(slog.NewTextHandler(&log, nil))), `redis.log(redis.LOG_WARNING, 'a\nb', 2)`, nil, false)
	if want := `level=WARN msg="script log" text="a\nb 2"` + "\n"; !strings.HasSuffix(log.String(), want) {
		t.Errorf("logged %q", &log)
	}
}

func TestAReplyThatFailsLeavesEarlierRepliesAlone(t *testing.T) {
	e := newEngine()
	s, err := e.Load([]byte("local t={'x'} t[2]=t return t"))
	if err != nil {
		t.Fatal(err)
	}
	out := proto.Writer{Buf: []byte("+OK\r\n")}
	if e.Run(s, nil, nil, nil, &out); string(out.Buf) != "+OK\r\n-ERR reached lua stack limit\r\n" {
		t.Errorf("got %.100q", out.Buf)
	}
}
