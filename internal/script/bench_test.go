package script

import (
	"fmt"
	"strings"
	"testing"

	"sluice/proto"
)

// finishJob has the shape of a job framework's scripts: many small functions,
// packed options, keys built by concatenation and a dozen commands.
const finishJob = `
local rcall = redis.call
local function jobKey(prefix, id) return prefix .. id end
local function isPaused(meta) return rcall("HEXISTS", meta, "paused") == 1 end
local function emit(events, limit, ...) rcall("XADD", events, "MAXLEN", "~", limit, "*", ...) end
local function score(timestamp, counter) return timestamp * 0x1000 + bit.band(counter, 0xfff) end
local function unlock(key, token)
  if rcall("GET", key .. ":lock") ~= token then return false end
  rcall("DEL", key .. ":lock")
  return true
end
local function takeNext(prefix, opts, now)
  local id = rcall("RPOPLPUSH", KEYS[1], KEYS[2])
  if not id then return {0, 0} end
  local key, fields = jobKey(prefix, id), {}
  rcall("SET", key .. ":lock", opts["token"], "PX", opts["lockDuration"])
  table.insert(fields, "processedOn")
  table.insert(fields, now)
  rcall("HMSET", key, unpack(fields))
  emit(KEYS[4], 10000, "event", "active", "jobId", id)
  return {rcall("HGETALL", key), id, 0, 0}
end

local opts, now = cmsgpack.unpack(ARGV[4]), tonumber(ARGV[3])
local key = jobKey(ARGV[1], ARGV[2])
if not unlock(key, opts["token"]) then return -2 end
rcall("LREM", KEYS[2], -1, ARGV[2])
rcall("ZADD", KEYS[3], score(now, rcall("HINCRBY", key, "attempts", 1)), ARGV[2])
rcall("HSET", key, "result", cjson.encode({ok = true}), "finishedOn", now)
emit(KEYS[4], 10000, "event", "completed", "jobId", ARGV[2])
if not isPaused(KEYS[5]) then return takeNext(ARGV[1], opts, now) end
`

// A workload is a script, with no server behind it.
type workload struct{ name, source string }

var workloads = []workload{
	{"empty", "return 1"},
	{"100 commands", "for i=1,100 do redis.call('HSET',KEYS[1],'field',i) end"},
	{"arithmetic", "local n=0 for i=1,1000 do n=(n+i*2)%1000003 end return n"},
	{"calls", "local function fib(n) if n<2 then return n end return fib(n-1)+fib(n-2) end return fib(15)"},
	{"small tables", "local r,n={},0 for i=1,50 do r[i]={id=i,name='job'..i} end for _,v in ipairs(r) do n=n+v.id+#v.name end return n"},
	{"JSON", `local j=cjson.decode('{"id":41,"name":"mail","data":{"to":"a@b.c","tags":["x","y"]},"attempts":0}') ` +
		"j.attempts=j.attempts+1 return cjson.encode(j)"},
	{"strings", "local k=KEYS[3] return {k:match('^(.-):(.*)$'),k:upper():sub(3),k:gsub(':','/'),string.format('%s:%d',k,7)}"},
	{"finish a job", finishJob},
}

// prepare returns a function that runs the script once.
func (w workload) prepare(tb testing.TB) (run func()) {
	bytesOf := func(texts ...string) (items [][]byte) {
		for _, text := range texts {
			items = append(items, []byte(text))
		}
		return items
	}
	keys := bytesOf("q:wait", "q:active", "q:completed", "q:events", "q:meta")
	argv := bytesOf("q:", "41", "1797727460877", "\x82\xa5token\xa3tok\xaclockDuration\xcd\x75\x30")
	zero, replies := []byte(":0\r\n"), map[string][]byte{
		"GET": []byte("$3\r\ntok\r\n"), "RPOPLPUSH": []byte("$2\r\n42\r\n"), "XADD": []byte("$15\r\n1797727460877-0\r\n"),
		"SET": []byte("+OK\r\n"), "HMSET": []byte("+OK\r\n"),
		"HGETALL": proto.AppendRequest(nil, "name", "mail", "data", `{"to":"a"}`, "opts", "{}", "timestamp", "1797727460877"),
	}
	host := hostFunc(func(args [][]byte, _ bool) []byte {
		if reply, ok := replies[string(args[0])]; ok {
			return reply
		}
		return zero
	})
	s, err := new(Cache).Compile([]byte(w.source))
	if err != nil {
		tb.Fatal(err)
	}
	r, out := newRunner(), proto.Writer{}
	return func() {
		out.Buf = out.Buf[:0]
		if r.Run(s, keys, argv, host, &out); proto.Kind(out.Buf[0]) == proto.Error {
			tb.Fatalf("%s", out.Buf)
		}
	}
}

func BenchmarkRun(b *testing.B) {
	for _, w := range workloads {
		b.Run(w.name, func(b *testing.B) {
			run := w.prepare(b)
			b.ReportAllocs()
			for b.Loop() {
				run()
			}
		})
	}
}

func BenchmarkNewRunner(b *testing.B) {
	b.ReportAllocs()
	for b.Loop() {
		newRunner()
	}
}

// repeated returns n copies of a format that takes their number.
func repeated(format string, n int) string {
	var b strings.Builder
	for i := range n {
		fmt.Fprintf(&b, format, i)
	}
	return b.String()
}

// Compiling is linear if the bytes per second are the same at each size.
func BenchmarkCompile(b *testing.B) {
	for _, shape := range []struct{ name, before, item, after string }{
		{"strings", "return {", "'item %d',", "}"},
		{"branches", "if KEYS then ", "elseif KEYS==%d then ", "end"},
		{"functions", "local t ", "t=function() return t,%d end ", ""},
	} {
		for _, n := range []int{3000, 30_000, 150_000} {
			b.Run(fmt.Sprint(n, " ", shape.name), func(b *testing.B) {
				source := []byte(shape.before + repeated(shape.item, n) + shape.after)
				b.SetBytes(int64(len(source)))
				b.ReportAllocs()
				for b.Loop() {
					if _, err := new(Cache).Compile(source); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
