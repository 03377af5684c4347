package session

import "slices"

// An argStore keeps copies of arguments beyond the life of the input buffer.
type argStore struct {
	chunk []byte // copies are appended here, and it is replaced when full
	args  [][]byte
	size  int
}

// keep returns a copy of args that is valid until reset.
func (s *argStore) keep(args [][]byte) [][]byte {
	need := 0
	for _, arg := range args {
		need += len(arg)
	}
	if need > cap(s.chunk)-len(s.chunk) {
		s.chunk = make([]byte, 0, max(need, min(2*cap(s.chunk), 1<<20)))
	}
	first := len(s.args)
	s.args = slices.Grow(s.args, len(args))
	for _, arg := range args {
		start := len(s.chunk)
		s.chunk = append(s.chunk, arg...)
		s.args = append(s.args, s.chunk[start:len(s.chunk):len(s.chunk)])
	}
	const sliceHeader = 24
	s.size += need + len(args)*sliceHeader
	return s.args[first:len(s.args):len(s.args)]
}

func (s *argStore) reset() {
	const worthKeeping = 4 << 10
	if s.size > worthKeeping {
		*s = argStore{}
	}
	s.chunk, s.args, s.size = s.chunk[:0], s.args[:0], 0
}
