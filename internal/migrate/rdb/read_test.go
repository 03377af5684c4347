package rdb

import (
	"bytes"
	"errors"
	"io"
	"runtime"
	"strings"
	"testing"
	"testing/iotest"
)

func TestReadsWhatRedisSavedHoweverItArrives(t *testing.T) {
	for _, arrive := range []func(io.Reader) io.Reader{iotest.DataErrReader, iotest.OneByteReader} {
		wantLines(t, arrive(bytes.NewReader(fixture(t))),
			"0 text string@4102444800000: hello",
			"0 int8 string: -128", "0 int16 string: 32767", "0 int32 string: -2147483648",
			"0 compressed string: "+strings.Repeat("abc", 14),
			"0 list list: a 127 -4096 4095 -32768 8388607 -2147483648 9223372036854775807 007 ",
			"0 intset set: -70000 1", "0 set set: only",
			"0 small-hash hash: f 1 g two",
			"0 hash hash: field-long-enough-to-need-a-table-of-its-own-xxxxxxxxxxxxxxxxxxxxxxxxx v",
			"0 small-zset zset: b=-Inf a=1.5", "0 zset zset: c=+Inf a=1 b=0.1",
			"0 stream stream: {1 5}[job a] {2 0}[job b] {4 0}[other d more e] "+
				"{{4 0} {3 1} 4 [{workers {2 0} 2 [{ann -1} {bob -1}] [{{1 5} 0 1000 3} {{2 0} 1 2000 1}]}]}",
			`without a library of functions ("#!lua name=lib")`,
			"3 elsewhere string: x")
	}
}

var (
	long      = strings.Repeat("x", 300)
	moduleID  = "\x81" + "\x45\xe2\x52\x38\xdf\x91\x2c\x03" // ReJSON-RL
	moduleRun = "\x01\x05" + "\x02\x06" + "\x03abcd" + "\x04abcdefgh" + "\x05" + str("text") + "\x00"
	// streamNodes has the entries 1-0 and 2-0.
	streamNodes = "\x01" + str(rawID(1)) + listpackOf(2, 0, 1, "f", 0, 2, 0, 0, "a", 4, 2, 1, 0, "b", 4)
	onePending  = "\x01" + rawID(1) + le64(7) + "\x02"
)

// otherVersions has each encoding that Redis 7.0 does not write.
var otherVersions = []struct {
	name, header, records string
	want                  []string
}{
	{"expiry in seconds", "REDIS0001", "\xfd" + le32(99) + record(typeString, str("v")), []string{"0 k string@99000: v"}},
	{"hints", "REDIS0012", "\xf4\x01\x02\x03\xfb\x01\x00\xf8\x41\x00\xf9\xff" + record(typeString, str("v")), []string{"0 k string: v"}},
	{"64-bit length", "REDIS0008", record(typeList, "\x81\x00\x00\x00\x00\x00\x00\x00\x01", str("v")), []string{"0 k list: v"}},
	{"scores as text", "REDIS0003", record(typeSortedSetText, "\x03", str("a"), "\x031.5", str("b"), "\xfe", str("c"), "\xff"),
		[]string{"0 k zset: a=1.5 b=+Inf c=-Inf"}},
	{"zipmap", "REDIS0003", record(typeHashZipmap, str("\x02\x01f\x01\x02v??\x01g\xfe"+le32(300)+"\x00"+long+"\xff")),
		[]string{"0 k hash: f v g " + long}},
	{"ziplist", "REDIS0006", record(typeListZiplist, ziplistOf("\x01a", "\x41\x2c"+long, "\x80\x00\x00\x00\x01b", "\xf1", "\xfd",
		"\xfe\x80", "\xc0\x00\x80", "\xf0\x00\x00\x80", "\xd0"+le32(-70000), "\xe0"+le64(-1<<63))),
		[]string{"0 k list: a " + long + " b 0 12 -128 -32768 -8388608 -70000 -9223372036854775808"}},
	{"list of ziplists", "REDIS0009", record(typeListZiplists, "\x03", ziplistOf("\x01a"), ziplistOf(), ziplistOf("\x01b")),
		[]string{"0 k list: a b"}},
	{"hash in a ziplist", "REDIS0009", record(typeHashZiplist, ziplistOf("\x01f", "\xf2")), []string{"0 k hash: f 1"}},
	{"sorted set in a ziplist", "REDIS0009", record(typeSortedSetZiplist, ziplistOf("\x01a", "\xf2", "\x01b", "\x03inf")),
		[]string{"0 k zset: a=1 b=+Inf"}},
	{"plain node", "REDIS0010", record(typeListListpacks, "\x01\x01", str(long)), []string{"0 k list: " + long}},
	{"intsets", "REDIS0009", record(typeSetIntset, str(le32(2)+le32(1)+"\xff\xff")) + record(typeSetIntset, str(le32(8)+le32(1)+le64(1<<40))),
		[]string{"0 k set: -1", "0 k set: 1099511627776"}},
	{"set in a listpack", "REDIS0011", record(typeSetListpack, listpackOf("a", 5)), []string{"0 k set: a 5"}},
	{"first streams", "REDIS0009", record(typeStream1, streamNodes, "\x02\x02\x00", "\x02",
		str("g"), "\x01\x00", onePending, "\x01", str("c"), le64(9), "\x01", rawID(1), str("h"), "\x02\x00", "\x00\x00"),
		[]string{"0 k stream: {1 0}[f a] {2 0}[f b] {{2 0} {0 0} 2 [{g {1 0} 1 [{c 9}] [{{1 0} 0 7 2}]} {h {2 0} 2 [] []}]}"}},
	{"third streams", "REDIS0011", record(typeStream3, streamNodes, "\x02\x03\x00", "\x01\x00\x03\x00\x03", "\x01",
		str("g"), "\x01\x00", "\x81"+le64(-1), onePending, "\x01", str("c"), le64(9), le64(8), "\x01", rawID(1)),
		[]string{"0 k stream: {1 0}[f a] {2 0}[f b] {{3 0} {3 0} 3 [{g {1 0} -1 [{c 9}] [{{1 0} 0 7 2}]}]}"}},
	{"timed hash", "REDIS0012", record(typeTimedHash, le64(5), "\x02\x01", str("f"), str("v"), "\x02", str("g"), str("w")),
		[]string{"without expiry times of hash fields in k", "0 k hash: f v g w"}},
	{"timed hash with no expiry left", "REDIS0012", record(typeTimedHashRC, "\x01\x00", str("f"), str("v")), []string{"0 k hash: f v"}},
	{"timed listpack", "REDIS0012", record(typeTimedHashListpack, le64(5), listpackOf("f", "v", 5, "g", "w", 0)),
		[]string{"without expiry times of hash fields in k", "0 k hash: f v g w"}},
	{"early timed listpack", "REDIS0012", record(typeTimedHashListpackRC, listpackOf("f", "v", 0)), []string{"0 k hash: f v"}},
	{"Valkey's timed hash", "VALKEY080", record(typeValkeyTimedHash, "\x02", str("f"), str("v"), le64(-1), str("g"), str("w"), le64(5)),
		[]string{"without expiry times of hash fields in k", "0 k hash: f v g w"}},
	{"modules", "REDIS0009", "\xf7" + moduleID + moduleRun + "\xfc" + le64(5) + record(typeModule, moduleID, moduleRun) + record(typeString, str("v")),
		[]string{"without a module's own data (ReJSON-RL)", "without a module's value (ReJSON-RL) in k", "0 k string: v"}},
	{"early functions", "REDIS0010", "\xf6" + str("lib") + str("LUA") + "\x01" + str("about") + str("code"),
		[]string{`without a library of functions ("lib")`}},
	{"a later version", "REDIS0013", record(typeString, str("v")), []string{"without an unknown RDB version (REDIS0013)", "0 k string: v"}},
	{"a later Valkey", "VALKEY081", "", []string{"without an unknown RDB version (VALKEY081)"}},
}

func TestReadsTheEncodingsOfOtherVersions(t *testing.T) {
	for _, c := range otherVersions {
		t.Run(c.name, func(t *testing.T) {
			data := file(c.header, c.records)
			wantLines(t, bytes.NewReader(data), c.want...)

			refusal := errors.New("refused")
			_, _, err := Read(bytes.NewReader(data), &transcript{refuse: refusal})
			if errors.Is(err, refusal) != strings.HasPrefix(c.want[0], "without") {
				t.Errorf("with a sink that refuses what is unsupported: %v", err)
			}
		})
	}
}

func TestErrorsSayWhereAndWhy(t *testing.T) {
	stream := func(rest ...string) []byte { return file("REDIS0009", record(typeStream1, rest...)) }
	for want, data := range map[string][]byte{
		"offset 9: damaged: it does not begin as an RDB file does":                 []byte("RADIS0009"),
		`offset 12, key "k" in database 0: damaged: unknown type of value 8`:       file("REDIS0009", record(8)),
		`offset 12, key "k" in database 0: damaged: unknown type of value 23`:      file("VALKEY080", record(typeTimedHashListpackRC)),
		`offset 14, key "k" in database 2: damaged: it ends too soon`:              []byte("REDIS0009\xfe\x02" + record(typeString)),
		"a value that only the module ReJSON-RL can read or skip":                  file("REDIS0008", record(typeModuleRC, moduleID)),
		"Valkey writes it while it is importing a slot":                            file("VALKEY080", "\xf3"),
		"a score is not a number":                                                  file("REDIS0009", record(typeSortedSetText, "\x01", str("a"), "\xfd")),
		"a listpack of pairs has an odd number of items":                           file("REDIS0010", record(typeHashListpack, listpackOf("f"))),
		"a compressed string does not expand to its length":                        file("REDIS0010", record(typeString, "\xc3\x02\x03\x20\x00")),
		"a stream's last ID is below its last entry":                               stream(streamNodes, "\x02\x01\x00\x00"),
		"a stream's entry is empty or out of order":                                stream("\x02", streamNodes[1:], streamNodes[1:]),
		"a pending entry has no consumer":                                          stream(streamNodes, "\x02\x02\x00\x01", str("g"), "\x01\x00", onePending, "\x00"),
		`two groups or consumers are named "g"`:                                    stream("\x00\x00\x00\x00\x02", strings.Repeat(str("g")+"\x00\x00\x00\x00", 2)),
		"a string of 1099511627776 bytes is damaged or too long: the limit is 107": file("REDIS0010", record(typeString, string(appendLength(nil, 1<<40)))),
	} {
		if _, _, err := Read(bytes.NewReader(data), new(transcript)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestNoticesEveryCutAndEveryChangedByte(t *testing.T) {
	whole := fixture(t)
	for at := range whole {
		if _, _, err := Read(bytes.NewReader(whole[:at]), new(transcript)); !errors.Is(err, errTruncated) {
			t.Errorf("cut at %d: %v", at, err)
		}
		changed := bytes.Clone(whole)
		changed[at] ^= 0x40
		if _, _, err := Read(bytes.NewReader(changed), new(transcript)); err == nil {
			t.Errorf("a change at %d went unnoticed", at)
		}
	}
}

func TestHandsBackWhatFollowsWithoutWaitingForMore(t *testing.T) {
	whole := fixture(t)
	src := io.MultiReader(bytes.NewReader(append(whole, "*1\r\n"...)), iotest.ErrReader(errors.New("would block")))
	if size, beyond, err := Read(src, new(transcript)); size != int64(len(whole)) || string(beyond) != "*1\r\n" || err != nil {
		t.Errorf("got %d, %q, %v", size, beyond, err)
	}
}

// discard is a sink that allocates nothing.
type discard struct{}

func (discard) Aux(_, _ []byte) error             { return nil }
func (discard) Begin(*Key) error                  { return nil }
func (discard) Items([][]byte) error              { return nil }
func (discard) Members([][]byte, []float64) error { return nil }
func (discard) Entry(ID, [][]byte) error          { return nil }
func (discard) StreamState(*StreamState) error    { return nil }
func (discard) End() error                        { return nil }
func (discard) Unsupported(*Unsupported) error    { return nil }

func allocatedBy(f func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

// FuzzRead looks for panics, for loops, and for memory taken on a length's word.
func FuzzRead(f *testing.F) {
	f.Add(fixture(f))
	for _, c := range otherVersions {
		f.Add(file(c.header, c.records))
	}
	huge := string(appendLength(nil, MaxString))
	for valueType := range byte(len(encodings)) {
		f.Add(file("REDIS0012", record(valueType, huge, huge)))
	}
	f.Add(file("REDIS0012", record(typeString, "\xc3\x01", huge, "x")))
	f.Add(file("REDIS0012", record(typeStream2, "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x01", str("g"), "\x00\x00\x00", huge)))
	f.Fuzz(func(t *testing.T, data []byte) {
		var err error
		allocated := allocatedBy(func() { _, _, err = Read(bytes.NewReader(data), discard{}) })
		// Each two bytes of an expanded listpack can be an item, in a slice that grows.
		if allowed := uint64(4*windowSize + len(data)*maxExpansion*100); allocated > allowed {
			t.Errorf("%d bytes of input took %d of memory", len(data), allocated)
		}
		if located, ok := errors.AsType[*Error](err); err != nil && (!ok || located.Offset > int64(len(data))) {
			t.Errorf("an error with no offset in the input: %v", err)
		}
	})
}
