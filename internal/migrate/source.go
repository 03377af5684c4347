package migrate

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/internal/migrate/aof"
	"sluice/internal/migrate/rdb"
	"sluice/internal/paths"
)

// A Source is the files that hold one state of a Redis server.
type Source struct {
	Files []string // in the order of loading
	Size  int64    // of them all
	// Ignored is a file of Redis's, beside those, that is not to be loaded.
	Ignored string
	// PartOf is a manifest that lists the one file among others.
	PartOf string

	isRDB   bool      // whatever its name
	written time.Time // when the last file was
}

// A Preference says whether Redis would load its append-only files or its RDB.
type Preference uint8

// The preferences, by what is known of the appendonly setting.
const (
	PreferNewer Preference = iota // nothing
	PreferAOF                     // yes: but an RDB is better than nothing
	OnlyRDB                       // no
)

// Names are those that Redis's settings give its files.
type Names struct{ RDB, AOF, AOFFolder string }

// Find looks for Redis's files in a folder. If there are none, the source has none.
func Find(folder string, names Names, preference Preference) (Source, error) {
	snapshot := firstPresent(paths.Join(folder, names.RDB))
	log := firstPresent(paths.Join(paths.Join(folder, names.AOFFolder), names.AOF+aof.ManifestSuffix), paths.Join(folder, names.AOF))
	if log != "" && preference != OnlyRDB {
		source, err := open(log)
		if err != nil || snapshot == "" || preference == PreferAOF || !savedAt(snapshot).After(source.written) {
			source.Ignored = snapshot
			return source, err
		}
	}
	if snapshot == "" {
		return Source{Ignored: log}, nil
	}
	source, err := open(snapshot)
	source.Ignored, source.isRDB = log, true
	return source, err
}

// firstPresent counts a file that cannot be examined, so that opening it says why.
func firstPresent(candidates ...string) string {
	for _, path := range candidates {
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			return path
		}
	}
	return ""
}

// Locate takes whatever a user may point at: an RDB, an append-only file, a
// manifest, the manifest's folder, or the folder that Redis works in.
func Locate(path string, names Names) (Source, error) {
	info, err := os.Stat(path)
	if err != nil || !info.IsDir() {
		source, err := open(path)
		source.PartOf = manifestOf(path)
		return source, err
	}
	manifests, err := manifestsIn(path)
	if err != nil {
		return Source{}, err
	}
	switch len(manifests) {
	case 0:
	case 1:
		return open(manifests[0])
	default:
		return Source{}, fmt.Errorf("%s has several manifests: name the one to import", path)
	}
	source, err := Find(path, names, PreferNewer)
	if err == nil && len(source.Files) == 0 {
		err = fmt.Errorf("%s has no %s, %s or %s: name the file to import", path, names.RDB, names.AOF, names.AOFFolder)
	}
	return source, err
}

func manifestsIn(folder string) (manifests []string, err error) {
	entries, err := os.ReadDir(cmp.Or(folder, "."))
	for _, e := range entries {
		if strings.HasSuffix(e.Name(), aof.ManifestSuffix) && !strings.HasPrefix(e.Name(), "temp-") {
			manifests = append(manifests, paths.Join(folder, e.Name()))
		}
	}
	return manifests, err
}

// manifestOf returns a manifest beside a file that lists it with others, or "".
func manifestOf(path string) string {
	folder, name := filepath.Split(path)
	manifests, _ := manifestsIn(folder) // this is only for a warning
	for _, manifest := range manifests {
		if whole, _ := open(manifest); len(whole.Files) > 1 && slices.Contains(whole.Files, paths.Join(folder, name)) {
			return manifest
		}
	}
	return ""
}

// open returns the source of a single file, or of those that a manifest lists.
func open(path string) (Source, error) {
	source := Source{Files: []string{path}}
	if strings.HasSuffix(path, aof.ManifestSuffix) {
		manifest, err := os.ReadFile(path)
		if err != nil {
			return Source{}, err
		}
		if source.Files, err = aof.ParseManifest(manifest); err != nil {
			return Source{}, fmt.Errorf("%s: %w", path, err)
		}
		folder, _ := filepath.Split(path)
		for i, name := range source.Files {
			source.Files[i] = paths.Join(folder, name)
		}
	}
	for _, file := range source.Files {
		info, err := os.Stat(file)
		if err != nil {
			return Source{}, err
		}
		source.Size, source.written = source.Size+info.Size(), info.ModTime()
	}
	return source, nil
}

// savedAt returns the time that an RDB gives for itself, which copying the file
// does not change. It is zero if there is none.
func savedAt(path string) time.Time {
	var header headerReader
	if file, err := os.Open(path); err == nil {
		defer file.Close()
		_, _, _ = rdb.Read(file, &header) // loading the file reports its faults
	}
	return header.savedAt
}

// A headerReader is a sink that stops at the first key.
type headerReader struct {
	inspector
	savedAt time.Time
}

func (*headerReader) Begin(*rdb.Key) error { return errors.New("the header has ended") }

func (h *headerReader) Aux(name, value []byte) error {
	if seconds, err := strconv.ParseInt(string(value), 10, 64); err == nil && string(name) == auxSavedAt {
		h.savedAt = time.Unix(seconds, 0)
	}
	return nil
}
