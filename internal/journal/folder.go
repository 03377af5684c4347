package journal

import (
	"crypto/rand"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Version is the format version that this release writes, and the newest it reads.
const Version = 2

// The header that opens every file. The magic and the version stay where they
// are in all future versions.
const (
	magic          = "SLUICE\r\n"
	atVersion      = 8
	atKind         = 12
	atGeneration   = 16
	atSalt         = 24
	atFileSum      = 32
	fileHeaderSize = 36
)

const (
	namePrefix   = "sluice-"
	tempSuffix   = ".tmp"
	probeName    = namePrefix + "probe" + tempSuffix
	repairPrefix = namePrefix + "repair-"
)

type fileKind uint32

const (
	kindSegment  fileKind = 1
	kindSnapshot fileKind = 2
)

// fileID names a file. Snapshot n is the state from which segment n goes on;
// segment 1 starts from nothing.
type fileID struct {
	kind       fileKind
	generation uint64
}

func segmentID(generation uint64) fileID  { return fileID{kindSegment, generation} }
func snapshotID(generation uint64) fileID { return fileID{kindSnapshot, generation} }

func (id fileID) name() string {
	extension := "log"
	if id.kind == kindSnapshot {
		extension = "snapshot"
	}
	return fmt.Sprintf("%s%010d.%s", namePrefix, id.generation, extension)
}

func parseName(name string) (fileID, bool) {
	digits, _, _ := strings.Cut(strings.TrimPrefix(name, namePrefix), ".")
	generation, err := strconv.ParseUint(digits, 10, 63)
	if err != nil || generation == 0 {
		return fileID{}, false
	}
	if id := segmentID(generation); id.name() == name {
		return id, true
	}
	id := snapshotID(generation)
	return id, id.name() == name
}

// folder is a locked data folder.
type folder struct {
	fs   FS
	dir  string
	log  *slog.Logger
	lock io.Closer
}

// lockFolder resolves path, so that the lock, the listing and every file are of
// one folder, whatever happens to the links that lead there.
func lockFolder(path string, o Options, create bool) (*folder, error) {
	d := &folder{fs: o.FS, log: o.Logger}
	var err error
	if d.dir, err = d.fs.Resolve(path); err == nil && create {
		err = d.fs.MkdirAll(d.dir)
	}
	if err == nil {
		d.lock, err = d.fs.Lock(d.dir)
	}
	if err != nil {
		return nil, fmt.Errorf("data folder %s: %w", path, err)
	}
	return d, nil
}

func (d *folder) join(name string) string   { return filepath.Join(d.dir, name) }
func (d *folder) path(id fileID) string     { return d.join(id.name()) }
func (d *folder) tempPath(id fileID) string { return d.path(id) + tempSuffix }

// layout sorts a folder's files by their part in recovery.
type layout struct {
	snapshot uint64   // generation of the newest snapshot, or 0
	segments []uint64 // generations from the snapshot's on, ascending
	replaced []fileID // older than the snapshot
	temps    []string
	foreign  []string
	version  uint32 // the newest among the files
}

func (l layout) empty() bool { return l.snapshot == 0 && len(l.segments) == 0 }

// live returns the files that hold the state, in replay order.
func (l layout) live() []fileID {
	var ids []fileID
	if l.snapshot != 0 {
		ids = append(ids, snapshotID(l.snapshot))
	}
	for _, generation := range l.segments {
		ids = append(ids, segmentID(generation))
	}
	return ids
}

// list reads the layout, and refuses it if a file is of a newer version.
func (d *folder) list() (layout, error) {
	names, err := d.fs.List(d.dir)
	if err != nil {
		return layout{}, err
	}
	var l layout
	var ids []fileID
	for _, name := range names {
		base, temp := strings.CutSuffix(name, tempSuffix)
		id, ours := parseName(base)
		switch {
		case (ours && temp) || name == probeName:
			l.temps = append(l.temps, name)
		case ours:
			version, err := d.versionOf(id)
			if err != nil {
				return layout{}, err
			}
			if version > Version {
				return layout{}, &VersionError{File: d.path(id), Version: version}
			}
			ids, l.version = append(ids, id), max(l.version, version)
			if id.kind == kindSnapshot {
				l.snapshot = max(l.snapshot, id.generation)
			}
		case !strings.HasPrefix(name, repairPrefix) && name != witnessName:
			l.foreign = append(l.foreign, name)
		}
	}
	for _, id := range ids {
		if id.generation < l.snapshot {
			l.replaced = append(l.replaced, id)
		} else if id.kind == kindSegment {
			l.segments = append(l.segments, id.generation)
		}
	}
	slices.Sort(l.segments)
	return l, nil
}

// versionOf returns a file's format version, or 0 if it shows none, which is
// for recovery to judge.
func (d *folder) versionOf(id fileID) (uint32, error) {
	f, err := d.fs.Open(d.path(id), os.O_RDONLY)
	if err != nil {
		return 0, err
	}
	defer f.Close()
	var b [atKind]byte
	if n, err := f.ReadAt(b[:], 0); n < len(b) && !errors.Is(err, io.EOF) {
		return 0, err
	} else if n < len(b) || string(b[:atVersion]) != magic {
		return 0, nil
	}
	return le.Uint32(b[atVersion:]), nil
}

func isRedisFile(name string) bool {
	return name == "appendonlydir" || strings.HasSuffix(name, ".rdb") ||
		strings.HasSuffix(name, ".aof") || strings.HasSuffix(name, ".aof.manifest")
}

func (d *folder) warnAbout(foreign []string) {
	for _, name := range foreign {
		if !isRedisFile(name) { // the server says what it makes of those
			d.log.Warn("the data folder holds a file that is not Sluice's; leaving it alone", "file", d.join(name))
		}
	}
}

// discard removes a file that recovery ignores, so a failure costs only space.
func (d *folder) discard(path string) {
	if err := d.fs.Remove(path); err != nil && !errors.Is(err, os.ErrNotExist) {
		d.log.Warn("cannot remove a file that is no longer needed", "file", path, "error", err)
	}
}

func parseFileHeader(b []byte, id fileID) (salt, bool) {
	version := le.Uint32(b[atVersion:])
	ok := string(b[:atVersion]) == magic &&
		le.Uint32(b[atFileSum:]) == crc32.Checksum(b[:atFileSum], castagnoli) &&
		1 <= version && version <= Version &&
		id == fileID{fileKind(le.Uint32(b[atKind:])), le.Uint64(b[atGeneration:])}
	return salt{le.Uint32(b[atSalt:]), le.Uint32(b[atSalt+4:])}, ok
}

// createTemp starts a file, with its header, under its temporary name.
func (d *folder) createTemp(id fileID) (File, salt, error) {
	b := make([]byte, fileHeaderSize)
	copy(b, magic)
	le.PutUint32(b[atVersion:], Version)
	le.PutUint32(b[atKind:], uint32(id.kind))
	le.PutUint64(b[atGeneration:], id.generation)
	rand.Read(b[atSalt:atFileSum])
	le.PutUint32(b[atFileSum:], crc32.Checksum(b[:atFileSum], castagnoli))
	s, _ := parseFileHeader(b, id)

	f, err := d.fs.Create(d.tempPath(id))
	if err != nil {
		return nil, s, err
	}
	if _, err := f.WriteAt(b, 0); err != nil {
		f.Close()
		d.discard(d.tempPath(id))
		return nil, s, err
	}
	return f, s, nil
}

// checkVacant fails if a file that holds data has the given name. Whatever the
// listing said, no new file may take the place of such a one.
func (d *folder) checkVacant(id fileID) error {
	f, err := d.fs.Open(d.path(id), os.O_RDONLY)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer f.Close()
	size, err := f.Size()
	if err == nil && size > fileHeaderSize {
		err = fmt.Errorf("refusing to replace %s, which holds data: %w", d.path(id), os.ErrExist)
	}
	return err
}

// createSegment durably adds an empty segment, header and all.
func (d *folder) createSegment(generation uint64) error {
	if err := d.checkVacant(segmentID(generation)); err != nil {
		return err
	}
	return d.resetSegment(generation)
}

// resetSegment is createSegment, but drops what the segment held. Only a cut may do that.
func (d *folder) resetSegment(generation uint64) error {
	id := segmentID(generation)
	f, _, err := d.createTemp(id)
	if err != nil {
		return err
	}
	if err = errors.Join(f.Sync(), f.Close()); err == nil {
		err = d.fs.Rename(d.tempPath(id), d.path(id))
	}
	if err != nil {
		d.discard(d.tempPath(id))
		return err
	}
	return d.fs.SyncDir(d.dir)
}

// cutAt durably ends the log at an offset in one segment. The later segments go
// first, newest first, so that an interruption leaves no gap.
func (d *folder) cutAt(l layout, generation uint64, offset int64) error {
	for _, later := range slices.Backward(l.segments) {
		if later <= generation {
			break
		}
		if err := d.fs.Remove(d.path(segmentID(later))); err != nil {
			return err
		}
		if err := d.fs.SyncDir(d.dir); err != nil {
			return err
		}
	}
	if offset < fileHeaderSize {
		return d.resetSegment(generation)
	}
	f, err := d.fs.Open(d.path(segmentID(generation)), os.O_RDWR)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := f.Truncate(offset); err != nil {
		return err
	}
	return f.Sync()
}
