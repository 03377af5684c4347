// Package renew keeps what is read from files, such as certificates, up to date
// while those are replaced under a running server.
package renew

import (
	"crypto/sha256"
	"log/slog"
	"os"
	"sync"
	"time"

	"sluice/internal/paths"
)

// lookEvery bounds the work that a rush of callers can cause.
const lookEvery = time.Second

// A Value is loaded again when the contents of its files have changed. It looks
// at them when it is asked for, so it needs no goroutine, and it follows their
// paths afresh, since renewal often re-points a link. It is safe for concurrent use.
type Value[T any] struct {
	log   *slog.Logger
	files []string
	load  func() (T, error)

	mu      sync.Mutex // guards the fields below
	current T
	digest  [sha256.Size]byte // of the files that current was loaded from
	refused [sha256.Size]byte // of those that were last warned of
	looked  time.Time
}

// Load calls load, which reads the given files and folders. Empty names are skipped.
func Load[T any](log *slog.Logger, load func() (T, error), files ...string) (*Value[T], error) {
	v := &Value[T]{log: log, files: files, load: load, digest: digestOf(files), looked: time.Now()}
	var err error
	if v.current, err = load(); err != nil {
		return nil, err
	}
	return v, nil
}

// Get returns the latest value that could be loaded. Files that are missing or
// half renewed, such as a new certificate beside the old key, leave it as it was.
func (v *Value[T]) Get() T {
	v.mu.Lock()
	defer v.mu.Unlock()
	if time.Since(v.looked) < lookEvery {
		return v.current
	}
	v.looked = time.Now()
	digest := digestOf(v.files) // first, so that a change during the load is seen next time
	if digest == v.digest {
		return v.current
	}
	switch next, err := v.load(); {
	case err == nil:
		v.digest, v.current = digest, next
		v.log.Info("took up the changed files")
	case digest != v.refused:
		v.refused = digest
		v.log.Warn("the changed files cannot be used; keeping the old ones", "error", err)
	}
	return v.current
}

// Expire makes the next Get look at the files.
func (v *Value[T]) Expire() {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.looked = time.Time{}
}

// digestOf sums files, and those in folders. One that cannot be read counts as empty.
func digestOf(files []string) [sha256.Size]byte {
	var sums []byte
	add := func(path string) {
		data, _ := os.ReadFile(path)
		sum := sha256.Sum256(data)
		sums = append(sums, sum[:]...)
	}
	for _, path := range files {
		add(path)
		entries, _ := os.ReadDir(path)
		for _, entry := range entries {
			add(paths.Join(path, entry.Name()))
		}
	}
	return sha256.Sum256(sums)
}
