package script

import (
	"runtime"
	"strings"
	"testing"

	"sluice/proto"
)

const testLimit = 2 << 20

func boundedRunner() *Runner {
	r := newRunner()
	r.MaxMemory = testLimit
	return r
}

// bigHost answers any command with 1,000 strings of 100 bytes.
var bigHost = func() Host {
	var w proto.Writer
	w.Array(1000)
	for range 1000 {
		w.BulkString(strings.Repeat("x", 100))
	}
	return hostFunc(func([][]byte, bool) []byte { return w.Buf })
}()

func TestAScriptThatKeepsTooMuchGetsAnError(t *testing.T) {
	r := boundedRunner()
	for _, body := range []string{
		"for i=1,1e9 do t[i]=i end",
		"for i=1,1e9 do t[-i]=i end",
		"for i=1,1e9 do t={t} end",
		"for i=1,1e9 do t=setmetatable({},t) end",
		"for i=1,1e9 do t[s..i]=true end",
		"for i=1,1e9 do local outer=t t=function() return outer end end",
		"for i=1,1e9 do local outer t,outer=function() return outer end,t end",
		"for i=1,1e9 do t[i]=(s..i):gmatch('.') end",
		"for i=1,1e9 do t[i]=coroutine.wrap(function() local own=s..i coroutine.yield() end) t[i]() end",
		"for i=1,1e9 do t[i]=loadstring('return [['..s..']]','=') end",
		"for i=1,1e9 do t[i]=cjson.new() end",
		"for i=1,1e9 do t[i]=redis.call('LRANGE') end",
		"coroutine.wrap(function() local own={} for i=1,1e9 do own[i]=s..i end end)()",
		"local function f(n) local own=s..n f(n+1) end f(1)",
		"while true do s=s..s end",
		"while true do pcall(string.rep,s,1e4) end",
		"s:gsub('.',s)",
		"s:gsub('.',function() return s end)",
		"string.format(('%s'):rep(500),unpack(many))",
		"string.format('%q',('\\0'):rep(6e5))",
		"table.concat(many)",
		"struct.pack(('s'):rep(500),unpack(many))",
		"load(function() return s end)",
		"loadstring(('x=1 '):rep(1e5))",
		"redis.call('MSET',unpack(many))",
		"cjson.encode(many)",
		"cjson.encode(huge)",
		"cjson.decode('['..('{},'):rep(1e5)..'1]')",
		"cjson.decode('{\"a\":[['..('1,'):rep(2e5)..'1]]}')",
		"cmsgpack.pack(huge)",
		"cmsgpack.unpack('\\221\\0\\1\\134\\160'..('\\144'):rep(1e5))",
		"cmsgpack.unpack(('\\144'):rep(1e5))",
		"return many",
		"return huge",
		"for i=1,500 do t[i]={err=s} end return t",
	} {
		source := "local t,s,many,huge={},('x'):rep(1e4),{},{} for i=1,500 do many[i]=s end for i=1,90 do huge={huge,huge} end " + body
		var got string
		cost := allocated(func() { got = eval(r, source, bigHost, false) })
		if !strings.HasPrefix(got, "-ERR not enough memory") || strings.Count(got, "\n") != 1 || cost > 20*testLimit {
			t.Errorf("%s\n got %.200q after allocating %d MiB", body, got, cost>>20)
		}
		if got := eval(r, "return {#('x'):rep(1e6),KEYS[1]}", nil, false); got != "*2\r\n:1000000\r\n$2\r\nk1\r\n" {
			t.Fatalf("after %s: got %q", body, got)
		}
	}
}

func TestASparseTableIsSmall(t *testing.T) {
	for _, fill := range []string{"t={[60000]=true}", "for p=0,40 do t[2^p]=p end", "for k=1,3e4,1000 do t[k]=k end"} {
		source := "local all={} for i=1,500 do local t={} " + fill + " all[i]=t end return #all"
		if got := eval(boundedRunner(), source, nil, false); got != ":500\r\n" {
			t.Errorf("%s: got %.200q", fill, got)
		}
	}
}

// liveHeap returns the bytes that survive a collection.
func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestGarbageNeitherCountsNorStays(t *testing.T) {
	r := boundedRunner()
	for _, body := range []string{
		"for i=1,2e5 do local dead={i,x=i} end",
		"for i=1,2000 do local dead={s..i} end",
		"for i=1,2000 do local own=s..i local f=function() own=own return f end end",
		"for i=1,2000 do t[i]=(s..i):sub(-4) end",
		"for i=1,2000 do t[i]=(s..i):match('^x') end",
		"for i=1,2000 do t[i]=cjson.decode('[\"a\",\"'..s..'\"]')[1] end",
		"for i=1,2000 do t[i]=cmsgpack.unpack(cmsgpack.pack('a',s)) end",
		"for i=1,2e4 do t[i]=s end",
		"for i=1,1e6 do t[i]=i t[i-5]=nil end",
		"for i=1,2000 do t[s..i]=i t[s..i]=nil end",
		"for i=1,2000 do pcall(error,s..i) pcall(table.concat,{s,s,{}}) end",
		"for i=1,4000 do coroutine.wrap(function() local own=s..i coroutine.yield() end)() end",
		"for i=1,100 do redis.call('LRANGE',s) end",
		"for i=1,2000 do loadstring('return '..i)() end",
		"for i=1,20 do t[i]=('y'):rep(8e4) end for i=1,2000 do local dead=s..i end",
		"local function deep(n) if n>0 then return (deep(n-1)) end local dead=('y'):rep(1e6) end for n=200,10,-10 do deep(n) end",
	} {
		before, grown := liveHeap(), 0
		host := hostFunc(func(args [][]byte, resp3 bool) []byte {
			if string(args[0]) == "PING" {
				grown = liveHeap() - before
			}
			return bigHost.Call(args, resp3)
		})
		got := eval(r, "local t,s={},('x'):rep(1e4) "+body+" redis.call('PING') return 1", host, false)
		if got != ":1\r\n" || grown > 2*testLimit {
			t.Errorf("%s\n got %.200q, and the heap grew by %d KiB", body, got, grown>>10)
		}
	}
}

func TestAnIdleRunnerKeepsLittle(t *testing.T) {
	r := newRunner()
	before := liveHeap()
	got := eval(r, `local s=('x'):rep(1e7) KEYS[1]=s local function f(n) return n>0 and f(n-1) or s end f(15000)
		local t={table.concat{s,s}} for i=1,1e5 do t[i+1]=i t[-i]=i end redis.call('ECHO',s) s:find('x+') error(t)`, bigHost, false)
	if grown := liveHeap() - before; !strings.HasPrefix(got, "-ERR unknown error") || grown > 1<<20 {
		t.Errorf("got %.100q, and the heap grew by %d KiB", got, grown>>10)
	}
	runtime.KeepAlive(r)
}

func TestOrdinaryScriptsAllocateNothing(t *testing.T) {
	for _, w := range workloads {
		run := w.prepare(t)
		if n := testing.AllocsPerRun(10, run); n != 0 {
			t.Errorf("%s: %v allocations", w.name, n)
		}
	}
}
