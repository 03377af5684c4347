package script

import (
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

func BenchmarkRun(b *testing.B) {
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
	for _, c := range []struct{ name, source string }{
		{"empty", "return 1"},
		{"100 commands", "for i=1,100 do redis.call('HSET',KEYS[1],'field',i) end"},
		{"1000 additions", "local n=0 for i=1,1000 do n=n+i end return n"},
		{"finish a job", finishJob},
	} {
		b.Run(c.name, func(b *testing.B) {
			e := newEngine()
			s, err := e.Load([]byte(c.source))
			if err != nil {
				b.Fatal(err)
			}
			var out proto.Writer
			b.ReportAllocs()
			for b.Loop() {
				out.Buf = out.Buf[:0]
				e.Run(s, keys, argv, host, &out)
			}
			if proto.Kind(out.Buf[0]) == proto.Error {
				b.Fatalf("%s", out.Buf)
			}
		})
	}
}
