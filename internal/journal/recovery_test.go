package journal_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
)

// killed returns the folder of a server that appended b, never synced, and was killed.
func killed(t testing.TB, b *journal.Batch) image {
	t.Helper()
	fs := faultfs.New()
	must(t, open(t, fs).Append(b))
	return imageOf(t, fs)
}

func TestALogCutAtEveryByteKeepsItsWholeFrames(t *testing.T) {
	im := killed(t, batch(1, 3))
	var whole uint64
	for size := range len(im[log1]) + 1 {
		if size == startOf(1, whole+2) {
			whole++
		}
		logged := wantPrefix(t, im.with(log1, im[log1][:size]), whole, whole).logged.String()
		if cut := size - startOf(1, whole+1); cut > 0 {
			wantText(t, logged, "torn tail", fmt.Sprintf(" bytes=%d ", cut))
		} else if cut == 0 && logged != "" {
			t.Fatalf("size %d: logged %q", size, logged)
		}
	}
}

func TestATailOfZerosOrNoiseIsTorn(t *testing.T) {
	im := killed(t, batch(1, 3))
	for _, fill := range []byte{0, 0xF5, 0xFF} {
		for _, n := range []int{1, frameHeader, 5000} {
			wantPrefix(t, im.with(log1, slices.Concat(im[log1], bytes.Repeat([]byte{fill}, n))), 3, 3)
		}
	}
}

func TestAFlipAtEveryByteBeforeTheLastFrameIsDamage(t *testing.T) {
	im := layered(t)
	for path, first := range map[string]uint64{snapshot2: 1, log2: 4, log3: 7} {
		end := len(im[path])
		if path == log3 {
			end = startOf(7, 9)
		}
		for offset := range end {
			_, err := tryOpen(im.flipped(path, offset, 1<<(offset%8)), dir)
			if _, newer := errors.AsType[*journal.VersionError](err); newer && offset >= 8 && offset < 12 {
				continue
			}
			start := 0
			for n := first; startOf(first, n) <= offset; n++ {
				start = startOf(first, n)
			}
			if d := wantDamage(t, err, path); d.Offset != int64(start) || d.Repairable != (path != snapshot2) {
				t.Fatalf("flip at %d: %+v, want offset %d", offset, d, start)
			}
		}
	}
}

func TestAClientsZerosDoNotMakeAFlipLookLikeALostWrite(t *testing.T) {
	sparse := make([]byte, 1600)
	sparse[700] = 1 // flipping this bit leaves a blank sector
	// The paddings put a sector boundary at each place in the second frame's header, and at its end.
	for pad := 512 - fileHeader - frameOverhead - frameHeader - 66; pad <= 512-fileHeader-frameOverhead; pad++ {
		im := killed(t, batchOf(1, strings.Repeat("p", pad), string(sparse), "witness"))
		start := fileHeader + frameOverhead + pad
		for _, at := range []int{0, 1, 9, 30, 36, 37, frameHeader, frameHeader + 700, frameHeader + len(sparse)} {
			_, err := tryOpen(im.flipped(log1, start+at, 1), dir)
			wantDamage(t, err, log1)
		}
	}
}

func TestACleanStopProtectsEveryFrame(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	must(t, j.Append(batch(1, 8)))
	must(t, j.Close())
	im := imageOf(t, fs)

	_, err := tryOpen(im.flipped(log1, startOf(1, 9)-5, 1), dir)
	wantDamage(t, err, log1)
	holed := slices.Clone(im[log1])
	clear(holed[512:1024])
	_, err = tryOpen(im.with(log1, holed), dir)
	wantDamage(t, err, log1)

	must(t, open(t, fs).Close())
	if !bytes.Equal(fs.ReadFile(log1), im[log1]) {
		t.Fatal("an idle restart changed the log")
	}
	wantPrefix(t, fs, 8, 8)
}

func TestABlankSectorIsTornOnlyIfItWasNeverSynced(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	must(t, j.Append(batch(1, 12)))
	must(t, j.Sync())
	must(t, j.Append(batch(13, 30)))
	im := imageOf(t, fs)
	for at := 512; at+512 < len(im[log1]); at += 512 {
		holed := slices.Clone(im[log1])
		clear(holed[at : at+512])
		if at < startOf(1, 13) {
			_, err := tryOpen(im.with(log1, holed), dir)
			wantDamage(t, err, log1)
		} else {
			wantPrefix(t, im.with(log1, holed), 12, 29)
		}
	}
}

func TestPowerLossKeepsAPrefixWithEverySyncedFrame(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	want := history(3)
	must(t, j.Append(batch(1, 3)))
	must(t, j.Sync())
	for n := uint64(4); n <= 24; n++ {
		want = append(want, payload(n)+string(make([]byte, n%3*600))+strings.Repeat(payload(n), int(n%4)))
		must(t, j.Append(batchOf(n, want[n-1])))
	}
	for seed := range uint64(200) {
		got := open(t, fs.PowerLoss(seed)).payloads
		if len(got) < 3 || !slices.Equal(got, want[:len(got)]) {
			t.Fatalf("seed %d: %d frames that are not a prefix, or too few", seed, len(got))
		}
	}
}

func TestWhatARestartReplayedIsDurable(t *testing.T) {
	fs := faultfs.New()
	must(t, open(t, fs).Append(batch(1, 4)))
	fs = fs.Kill()
	open(t, fs)
	wantPrefix(t, fs.PowerLoss(0), 4, 4)
}

func TestARestartSavesWhatAFailedSyncLeftInTheCache(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	large := strings.Repeat("x", 700<<10)
	must(t, j.Append(batchOf(1, large, large, large)))
	must(t, j.Sync())
	must(t, j.Append(batchOf(4, large, large)))
	fs.Inject(faultfs.Fault{Op: faultfs.Sync})
	wantErr(t, j.Sync(), journal.ErrSyncFailed)

	fs = fs.Kill()
	open(t, fs)
	if n := len(open(t, fs.PowerLoss(0)).payloads); n != 5 {
		t.Fatalf("%d frames survived, want 5", n)
	}
}

func TestFramesInsideAPayloadAreNotFrames(t *testing.T) {
	fs := faultfs.New()
	j := open(t, fs)
	must(t, j.Append(batch(1, 2)))
	ownLog, otherLog := fs.ReadFile(log1), killed(t, batch(1, 6))[log1]
	must(t, j.Append(batchOf(3, string(ownLog)+string(otherLog))))
	im := imageOf(t, fs)
	wantPrefix(t, im.with(log1, im[log1][:len(im[log1])-1]), 2, 2)
	wantPrefix(t, im.flipped(log1, startOf(1, 3)+9, 0x40), 2, 2)
}

func TestMissingAndRepeatedFramesAreDamage(t *testing.T) {
	im := killed(t, batch(1, 5))
	log, third, fourth := im[log1], startOf(1, 3), startOf(1, 4)
	for name, data := range map[string][]byte{
		"a frame removed":          slices.Concat(log[:third], log[fourth:]),
		"the first frames removed": slices.Concat(log[:fileHeader], log[third:]),
		"a frame repeated":         slices.Concat(log[:fourth], log[third:]),
		"a byte removed":           slices.Concat(log[:third+50], log[third+51:]),
	} {
		t.Run(name, func(t *testing.T) {
			_, err := tryOpen(im.with(log1, data), dir)
			wantDamage(t, err, log1)
			wantText(t, err.Error(), log1, "offset", "sluice check data --repair")
		})
	}
}

func TestAMissingFileIsDamage(t *testing.T) {
	im := layered(t)
	for _, path := range []string{snapshot2, log2} {
		_, err := tryOpen(im.with(path, nil), dir)
		wantDamage(t, err, path)
	}
	_, err := tryOpen(image{snapshot2: im[snapshot2]}.with("", nil), dir)
	wantDamage(t, err, log2)
}

func TestASnapshotCutAtAnyByteIsDamage(t *testing.T) {
	im := layered(t)
	for size := range len(im[snapshot2]) {
		_, err := tryOpen(im.with(snapshot2, im[snapshot2][:size]), dir)
		wantDamage(t, err, snapshot2)
		wantText(t, err.Error(), "not a state that ever existed")
	}
}

func TestAnOldSegmentsLostTailIsTornOnlyIfItWasNeverSynced(t *testing.T) {
	im := layered(t)
	for _, extra := range []int{0, 10, frameHeader + 5} {
		wantPrefix(t, im.with(log2, im[log2][:startOf(4, 6)+extra]), 5, 5)
	}

	fs := im.with("", nil)
	must(t, open(t, fs).Append(batch(10, 10))) // vouches for all before it
	im = imageOf(t, fs)
	_, err := tryOpen(im.with(log2, im[log2][:startOf(4, 6)]), dir)
	wantDamage(t, err, log3)
	_, err = tryOpen(im.with(log2, im[log2][:startOf(4, 6)+10]), dir)
	wantDamage(t, err, log2)
}

func TestAnInterruptedRecoveryCanBeRepeated(t *testing.T) {
	im := layered(t)
	for n := 1; ; n++ {
		fs := im.with(log2, im[log2][:startOf(4, 6)+10])
		fs.CrashAt(n)
		if _, err := tryOpen(fs, dir); !fs.Crashed() {
			must(t, err)
			return
		}
		for seed := range uint64(4) {
			wantPrefix(t, fs.PowerLoss(seed), 5, 5)
		}
	}
}

// FuzzReader splices bytes into a good folder. Whatever is replayed must be a
// prefix of what was written, and Check and Repair must agree with Replay.
func FuzzReader(f *testing.F) {
	im := readTestdata(f)
	paths := []string{snapshot2, log2, log3}
	f.Add(uint8(0), uint16(40), uint16(1), []byte{0xFF})
	f.Add(uint8(1), uint16(512), uint16(512), make([]byte, 512))
	f.Add(uint8(2), uint16(45), uint16(8), bytes.Repeat([]byte{0xFF}, 8))
	f.Add(uint8(2), uint16(700), uint16(9999), im[log3])
	f.Fuzz(func(t *testing.T, file uint8, at, drop uint16, insert []byte) {
		path := paths[int(file)%len(paths)]
		data := im[path]
		from := min(int(at), len(data))
		fs := im.with(path, slices.Concat(data[:from], insert, data[min(from+int(drop), len(data)):]))

		var seen []string
		report, checkErr := journal.Options{FS: fs}.Check(dir, collect(&seen))
		if len(seen) > 9 || !slices.Equal(seen, history(uint64(len(seen)))) {
			t.Fatalf("read %q", seen)
		}
		if _, err := tryOpen(fs.Kill(), dir); (err == nil) != (checkErr == nil) {
			t.Fatalf("Replay: %v; Check: %v", err, checkErr)
		}
		if checkErr == nil || (report.Damage != nil && report.Damage.Repairable) {
			fs = fs.Kill()
			_, err := journal.Options{FS: fs}.Repair(dir, nil)
			must(t, err)
			wantPrefix(t, fs, report.LastFrame, report.LastFrame)
		}
	})
}

func readTestdata(t testing.TB) image {
	t.Helper()
	im := image{}
	for _, path := range []string{snapshot2, log2, log3} {
		data, err := os.ReadFile("testdata/v1/" + filepath.Base(path))
		must(t, err)
		im[path] = data
	}
	return im
}
