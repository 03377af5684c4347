package journal_test

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"testing"

	"sluice/internal/journal"
	"sluice/internal/journal/faultfs"
)

const atVersion, atFileSum = 8, 32

// ofVersion1 returns the layered folder as the first release wrote it.
func ofVersion1(t *testing.T) image {
	im := layered(t)
	for _, data := range im {
		binary.LittleEndian.PutUint32(data[atVersion:], 1)
		binary.LittleEndian.PutUint32(data[atFileSum:], crc32.Checksum(data[:atFileSum], crc32.MakeTable(crc32.Castagnoli)))
	}
	return im
}

func TestOlderFolderGoesOnInASegmentOfThisVersion(t *testing.T) {
	old := ofVersion1(t)
	fs := old.with("", nil)
	j := open(t, fs)
	must(t, j.Append(batch(10, 10)))
	must(t, j.Close())
	must(t, open(t, fs).Close())
	now := imageOf(t, fs)
	if len(now) != len(old)+1 {
		t.Fatalf("the folder holds %v, want one new segment", names(t, fs))
	}
	for path, data := range now {
		if before, existed := old[path]; existed && !bytes.Equal(data, before) {
			t.Errorf("%s was changed", path)
		} else if version := binary.LittleEndian.Uint32(data[atVersion:]); !existed && version != journal.Version {
			t.Errorf("%s has version %d", path, version)
		}
	}
}

func TestUpgradeSurvivesAFailureAtEveryStep(t *testing.T) {
	old := ofVersion1(t)
	for _, op := range []faultfs.Op{faultfs.Create, faultfs.Write, faultfs.Sync, faultfs.Rename, faultfs.SyncDir} {
		for skip := range 4 {
			fs := old.with("", nil)
			fs.Inject(faultfs.Fault{Op: op, Skip: skip})
			_, _ = tryOpen(fs, dir) // whether or not it gets that far
			wantPrefix(t, fs.PowerLoss(uint64(skip)), 9, 9)
		}
	}
}
