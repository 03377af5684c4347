package journal

import (
	"errors"
	"hash/crc32"
	"io"
	"os"
)

// A log that has lost its end reads as a shorter log. An owner who must know
// better keeps a witness: a small file that names a frame that was once synced.
// It is written after the log's sync and not synced itself, so it costs next to
// nothing, and may be behind the log but never ahead.

const (
	witnessName = namePrefix + "witness"
	witnessSize = 12 // a frame number and its checksum
)

// A Witness is the open witness file of a journal.
type Witness struct {
	j    *Journal
	file File
	buf  [witnessSize]byte
}

// Whole reports whether the folder has a witness, and the log has every frame
// that it names. After a repair it has none.
func (j *Journal) Whole() (bool, error) {
	f, err := j.folder.fs.Open(j.folder.join(witnessName), os.O_RDONLY)
	if errors.Is(err, os.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer f.Close()
	var b [witnessSize]byte
	if n, err := f.ReadAt(b[:], 0); n < len(b) && !errors.Is(err, io.EOF) {
		return false, err
	}
	return le.Uint32(b[8:]) == crc32.Checksum(b[:8], castagnoli) && le.Uint64(b[:]) < j.NextFrame(), nil
}

// Witness durably vouches for the log as it now is. The caller closes the result.
func (j *Journal) Witness() (*Witness, error) {
	d := j.folder
	f, err := d.fs.Open(d.join(witnessName), os.O_RDWR)
	if errors.Is(err, os.ErrNotExist) {
		f, err = d.fs.Create(d.join(witnessName))
	}
	if err != nil {
		return nil, err
	}
	w := &Witness{j: j, file: f}
	if err := errors.Join(w.Update(), f.Sync(), d.fs.SyncDir(d.dir)); err != nil {
		f.Close()
		return nil, err
	}
	return w, nil
}

// Update notes the last frame that is synced.
func (w *Witness) Update() error {
	le.PutUint64(w.buf[:], w.j.Synced())
	le.PutUint32(w.buf[8:], crc32.Checksum(w.buf[:8], castagnoli))
	_, err := w.file.WriteAt(w.buf[:], 0)
	return err
}

// Close closes the file.
func (w *Witness) Close() error { return w.file.Close() }

// DropWitness durably removes the witness, if there is one.
func (j *Journal) DropWitness() error { return j.folder.dropWitness() }

func (d *folder) dropWitness() error {
	if err := d.fs.Remove(d.join(witnessName)); errors.Is(err, os.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return d.fs.SyncDir(d.dir)
}
