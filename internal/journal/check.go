package journal

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
)

// Check verifies the folder dir and changes nothing. It passes payloads to
// apply, unless that is nil, as Replay does; one that apply refuses is damage.
// A torn tail is no error. Damage is returned as a *DamageError, with a
// complete report. A folder in use is refused with ErrLocked.
func Check(dir string, apply func(payload []byte) error) (Report, error) {
	return Options{}.Check(dir, apply)
}

// Repair is Check, after which it cuts the log down to its good prefix. It
// first copies each file that it changes or drops to a new sub-folder. If the
// snapshot is damaged it changes nothing and returns the *DamageError.
func Repair(dir string, apply func(payload []byte) error) (Report, error) {
	return Options{}.Repair(dir, apply)
}

// Check is the function Check with these options.
func (o Options) Check(dir string, apply func(payload []byte) error) (Report, error) {
	return o.inspect(dir, apply, func(s *scan) error {
		if s.report.Damage != nil {
			return s.report.Damage
		}
		return nil
	})
}

// Repair is the function Repair with these options.
func (o Options) Repair(dir string, apply func(payload []byte) error) (Report, error) {
	return o.inspect(dir, apply, (*scan).repair)
}

// inspect scans dir and runs conclude while the folder is still locked.
func (o Options) inspect(dir string, apply func([]byte) error, conclude func(*scan) error) (Report, error) {
	d, err := lockFolder(dir, o.withDefaults(), false)
	if err != nil {
		return Report{}, err
	}
	defer d.lock.Close()
	l, err := d.list()
	if err != nil {
		return Report{}, err
	}
	if l.empty() {
		return Report{}, fmt.Errorf("%s is not a Sluice data folder: it holds no log and no snapshot", dir)
	}
	if apply == nil {
		apply = func([]byte) error { return nil }
	}
	s := scan{folder: d, layout: l, apply: apply, rejectIsDamage: true}
	if err := s.run(); err != nil {
		return Report{}, err
	}
	err = conclude(&s)
	return s.report, err
}

func (s *scan) repair() error {
	if damage := s.report.Damage; damage != nil && !damage.Repairable {
		return damage
	}
	if s.endGeneration == 0 {
		return nil
	}
	saved, err := s.saveFrom(s.endGeneration)
	if err != nil {
		return fmt.Errorf("nothing was repaired, as no copy could be saved: %w", err)
	}
	// A torn tail was never synced. What damage takes may have been.
	if s.report.Damage != nil {
		if err := s.dropWitness(); err != nil {
			return fmt.Errorf("nothing was repaired: %w", err)
		}
	}
	if err := s.cutAt(s.layout, s.endGeneration, s.endOffset); err != nil {
		return fmt.Errorf("the repair is incomplete; the original files are in %s: %w", saved, err)
	}
	s.report.SavedIn = saved
	return nil
}

// saveFrom durably copies the segments from generation on to a new sub-folder.
func (s *scan) saveFrom(generation uint64) (string, error) {
	names, err := s.fs.List(s.dir)
	if err != nil {
		return "", err
	}
	n := 1
	for slices.Contains(names, repairPrefix+strconv.Itoa(n)) {
		n++
	}
	saved := s.join(repairPrefix + strconv.Itoa(n))
	if err := s.fs.MkdirAll(saved); err != nil {
		return "", err
	}
	for _, g := range s.layout.segments {
		if id := segmentID(g); g >= generation {
			if err := s.copyFile(s.path(id), filepath.Join(saved, id.name())); err != nil {
				return "", err
			}
		}
	}
	return saved, s.fs.SyncDir(saved)
}

func (d *folder) copyFile(from, to string) error {
	src, err := d.fs.Open(from, os.O_RDONLY)
	if err != nil {
		return err
	}
	defer src.Close()
	size, err := src.Size()
	if err != nil {
		return err
	}
	dst, err := d.fs.Create(to)
	if err != nil {
		return err
	}
	_, err = io.CopyN(io.NewOffsetWriter(dst, 0), io.NewSectionReader(src, 0, size), size)
	if err = errors.Join(err, dst.Sync(), dst.Close()); err != nil {
		d.discard(to)
	}
	return err
}
