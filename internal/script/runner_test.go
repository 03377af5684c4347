package script

import (
	"bytes"
	"fmt"
	"log/slog"
	"runtime/debug"
	"strings"
	"sync"
	"testing"
	"time"

	"sluice/proto"
)

func TestRunawayScriptsGetOneErrorAndLeaveTheRunnerUsable(t *testing.T) {
	const tooLong, tooDeep = "not enough memory", "excessive nesting"
	r := newRunner()
	for _, c := range []struct{ source, want string }{
		{"local function f() return 1+f() end f()", "stack overflow"},
		{"local function f(...) return f(1,unpack({},1,7000)),f(...) end f()", "stack overflow"},
		{"return setmetatable({},{__index=function(t,k) return t[k] end}).x", "stack overflow"},
		{"return tostring(setmetatable({},{__tostring=function(t) return tostring(t) end}))", "C stack overflow"},
		{"local function f() error(select(2,pcall(f)),0) end f()", "C stack overflow"},
		{"local function f() coroutine.wrap(f)() end f()", "C stack overflow"},
		{"local function f() ('x'):gsub('x',f) end f()", "C stack overflow"},
		{"local function f() table.sort({1,2},f) end f()", "C stack overflow"},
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
		got := eval(r, c.source, fixtureHost, false)
		if !strings.HasPrefix(got, "-ERR ") || !strings.Contains(got, c.want) || strings.Count(got, "\n") != 1 {
			t.Errorf("%s\n got %.200q, want an error with %q", c.source, got, c.want)
		}
		if got := eval(r, "return select(2,pcall(tostring,7))", fixtureHost, false); got != "$1\r\n7\r\n" {
			t.Fatalf("after %s: got %q", c.source, got)
		}
	}
}

func TestInterruptEndsWhateverIsRunning(t *testing.T) {
	// Each of these would go on for hours, most inside a single call.
	const setUp = `local long,t,twins=('a'):rep(4e6),{},{} local a,b,open=long..'a',long..'b',('('):rep(4e6)
		for i=1,99 do t[i]=i end for i=1,2e5 do twins[i]=i%2==0 and a or b end
		local huge={} for i=1,90 do huge={huge,huge} end redis.call('PING') `
	r := newRunner()
	for _, source := range []string{
		"while true do end",
		"repeat until false",
		"for i=1,math.huge do end",
		"for _ in type,1 do end",
		"for _ in pairs(twins) do for _ in ipairs(twins) do end end",
		"local function f() return f() end f()",
		"local function f(n) return n>0 and f(n-1)==f(n-1) end f(99)",
		"while true do pcall(function() while true do end end) end",
		"local function spin() while true do end end xpcall(spin,spin) return 1",
		"coroutine.resume(coroutine.create(function() while true do end end)) return 1",
		"loadstring('while true do end')()",
		"long:sub(1,200):find(('a*'):rep(30)..'b')",
		"long:sub(1,200):find(('.-'):rep(30)..'b')",
		"open:find('['..long..']')",
		"open:find('%f['..long..']')",
		"open:find('%b()')",
		"long:find('(a*)%1b')",
		"long:gsub('',('%0'):rep(1e6))",
		"table.insert({},-2^50,1)",
		"table.sort(twins)",
		"table.sort(twins,function(x,y) return x<y end)",
		"cjson.encode(huge)",
		"cmsgpack.pack(huge)",
	} {
		done := make(chan struct{})
		host := hostFunc(func([][]byte, bool) []byte {
			// The delay lets the script get into its loop. Any other must work as well.
			time.AfterFunc(10*time.Millisecond, func() {
				r.Interrupt()
				close(done)
			})
			return []byte("+OK\r\n")
		})
		if got := eval(r, setUp+source, host, false); !strings.HasPrefix(got, "-"+killed) {
			t.Fatalf("%s: got %.100q", source, got)
		}
		<-done
		r.ClearInterrupt()
		if got := eval(r, "for i=1,2 do end return 1", fixtureHost, false); got != ":1\r\n" {
			t.Errorf("after %s: got %q", source, got)
		}
	}
}

func TestInterruptEndsAScriptThatHasYetToStart(t *testing.T) {
	r := newRunner()
	r.Interrupt()
	if got := eval(r, "for i=1,1000 do end return 1", fixtureHost, false); !strings.HasPrefix(got, "-"+killed) {
		t.Errorf("got %q", got)
	}
}

func TestInterruptEndsTheWritingOfAReply(t *testing.T) {
	r := newRunner()
	got := eval(r, "local t={} for i=1,90 do t={t,t} end redis.call('PING') return t", hostFunc(func([][]byte, bool) []byte {
		r.Interrupt()
		return []byte("+OK\r\n")
	}), false)
	if got != "-"+killed+"\r\n" {
		t.Errorf("got %.100q", got)
	}
}

func TestAnInterruptedScriptCallsNoMoreCommands(t *testing.T) {
	r, calls := newRunner(), 0
	got := eval(r, "redis.call('PING') redis.pcall('PING')", hostFunc(func([][]byte, bool) []byte {
		calls++
		r.Interrupt()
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
	r := newRunner()
	before := eval(r, witness, fixtureHost, false)
	if !strings.Contains(before, "sha1hexfunction") {
		t.Fatalf("the witness saw %q", before)
	}
	if got := eval(r, vandal, fixtureHost, false); got != ":1\r\n" {
		t.Fatalf("the vandal got %q", got)
	}
	if after := eval(r, witness, fixtureHost, false); after != before {
		t.Errorf("before: %q\nafter: %q", before, after)
	}
}

func TestEachRunDrawsNewRandomNumbersWhateverTheLastOneSeeded(t *testing.T) {
	r := newRunner()
	draw := func() string {
		eval(r, "math.randomseed(5)", nil, false)
		return eval(r, "return {math.random(1e9), math.random(1e9)}", nil, false)
	}
	if first, second := draw(), draw(); first == second {
		t.Errorf("two runs both drew %q", first)
	}
}

func TestAPanicInTheHostIsLoggedAndCannotBeCaught(t *testing.T) {
	var log bytes.Buffer
	r := NewRunner(slog.New(slog.NewTextHandler(&log, nil)))
	got := eval(r, "pcall(redis.call,'PING') return 1", hostFunc(func([][]byte, bool) []byte { panic("boom") }), false)
	if !strings.HasPrefix(got, "-ERR internal error: boom") || !strings.Contains(log.String(), "boom") {
		t.Errorf("got %q and logged %q", got, &log)
	}
	if got := eval(r, "return {pcall(redis.call,'PING')}", fixtureHost, false); got != "*2\r\n:1\r\n+PONG\r\n" {
		t.Errorf("afterwards got %q", got)
	}
}

func TestLogKeepsAScriptsTextOnOneLine(t *testing.T) {
	var log bytes.Buffer
	eval(NewRunner(slog.New(slog.NewTextHandler(&log, nil))), `redis.log(redis.LOG_WARNING, 'a\nb', 2)`, nil, false)
	if want := `level=WARN msg="script log" text="a\nb 2"` + "\n"; !strings.HasSuffix(log.String(), want) {
		t.Errorf("logged %q", &log)
	}
}

func TestAReplyThatFailsLeavesEarlierRepliesAlone(t *testing.T) {
	r := newRunner()
	s, err := new(Cache).Compile([]byte("local t={'x'} t[2]=t return t"))
	if err != nil {
		t.Fatal(err)
	}
	out := proto.Writer{Buf: []byte("+OK\r\n")}
	if r.Run(s, nil, nil, nil, &out); string(out.Buf) != "+OK\r\n-ERR reached lua stack limit\r\n" {
		t.Errorf("got %.100q", out.Buf)
	}
}

func TestRunnersShareScriptsAndNothingElse(t *testing.T) {
	const source = `local n,t=0,{} local function add(v) n=n+v end
		for word in (ARGV[1]..' '):rep(50):gmatch('%d+') do t[#t+1]={v=word} end
		for _,item in pairs(cjson.decode(cjson.encode(t))) do coroutine.wrap(add)(item.v) end
		for i=1,30 do local garbage=('x'):rep(1e5) end
		return n`
	var cache Cache
	var running sync.WaitGroup
	for id := range 4 {
		running.Go(func() {
			r := boundedRunner()
			for i := range 10 {
				s, err := cache.Load([]byte(source))
				if err != nil {
					t.Error(err)
					return
				}
				var out proto.Writer
				r.Run(s, nil, [][]byte{fmt.Append(nil, 100*id+i)}, nil, &out)
				if want := fmt.Sprintf(":%d\r\n", 50*(100*id+i)); string(out.Buf) != want {
					t.Errorf("got %q, want %q", out.Buf, want)
				}
			}
		})
	}
	if running.Wait(); cache.Count() != 1 || cache.Size() != len(source) {
		t.Errorf("the cache has %d scripts of %d bytes", cache.Count(), cache.Size())
	}
}

// Every limit on depth is reached at once, with a small part of Go's stack.
func TestTheDeepestScriptFitsTheGoStack(t *testing.T) {
	defer debug.SetMaxStack(debug.SetMaxStack(64 << 20))
	got := eval(newRunner(), `
		local function nest(n)
			if n > 0 then return assert(coroutine.wrap(nest)(n-1)) end
			local deep = cjson.decode(('['):rep(1000)..(']'):rep(1000))
			return loadstring('return '..('(function() return '):rep(60)..1 ..('+1'):rep(19000)..(' end)()'):rep(60))() +
				#cmsgpack.pack(deep) + #('a'):rep(4990):match(('a?'):rep(4990))
		end
		return nest(195)`, nil, false)
	if got != ":24991\r\n" {
		t.Errorf("got %.200q", got)
	}
}
