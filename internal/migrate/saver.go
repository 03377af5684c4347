package migrate

import (
	"sync/atomic"

	"sluice/shard"
)

// A saver writes each key's records as soon as the key is loaded, while it is still
// in the processor's cache. Visiting the keys afterwards takes as long as loading
// them. The writing has a goroutine of its own, so that the disk works meanwhile.
type saver struct {
	*shard.Recorder
	full, empty chan []byte
	failure     atomic.Pointer[error]
	done        chan struct{}
}

// saverPieces is enough for the loading to go on during a sync.
const saverPieces = 64

func startSaver(save func(records []byte) error) *saver {
	s := &saver{full: make(chan []byte, saverPieces), empty: make(chan []byte, saverPieces), done: make(chan struct{})}
	s.Recorder = shard.NewRecorder(s.enqueue)
	for range saverPieces {
		s.empty <- nil
	}
	go func() {
		defer close(s.done)
		for piece := range s.full {
			if s.err() == nil {
				if err := save(piece); err != nil {
					s.failure.Store(&err)
				}
			}
			s.empty <- piece
		}
	}()
	return s
}

func (s *saver) enqueue(records []byte) error {
	s.full <- append((<-s.empty)[:0], records...)
	return s.err()
}

func (s *saver) err() error {
	if err := s.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// finish waits for the writing to end, and returns its first error.
func (s *saver) finish() error {
	s.Flush()
	close(s.full)
	<-s.done
	return s.err()
}
