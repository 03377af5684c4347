package lua

// Nothing that a run makes outlives it, so the next run can have the same tables,
// closures and bytes. A script of ordinary size then allocates nothing at all.

// What a VM keeps between runs, at most.
const (
	keptObjects  = 512 // of each kind
	keptElements = 128 // in each table
	keptEntries  = 32
	keptStack    = 4 << 10
	keptFrames   = 256
	keptText     = 64 << 10
)

// A pool remembers the first objects that a run makes, for later runs.
type pool[T any] struct {
	objects []*T
	used    int // how many of them this run has
}

// reuse returns an object of an earlier run, or nil.
func (p *pool[T]) reuse() *T {
	if p.used == len(p.objects) {
		return nil
	}
	p.used++
	return p.objects[p.used-1]
}

// add returns a new object, after reuse had none.
func (p *pool[T]) add() *T {
	object := new(T)
	if len(p.objects) < keptObjects {
		p.objects = append(p.objects, object)
		p.used++
	}
	return object
}

// release leaves the objects in use to the collector.
func (p *pool[T]) release() {
	unused := copy(p.objects, p.objects[p.used:])
	clear(p.objects[unused:])
	p.objects, p.used = p.objects[:unused], 0
}

// recall takes back the objects in use, which the caller must empty.
func (p *pool[T]) recall() []*T {
	used := p.objects[:p.used]
	p.used = 0
	return used
}

// spares are the objects and bytes that a VM lends to each run.
type spares struct {
	tables    pool[Table]
	functions pool[Function]
	cells     pool[cell]
	arena     []byte // the run's first short strings, up to its length
}

// releasePools keeps the pools from holding on to a long run's garbage.
func (s *spares) releasePools() {
	s.tables.release()
	s.functions.release()
	s.cells.release()
}

func (s *spares) recall() {
	for _, t := range s.tables.recall() {
		if cap(t.entries) > keptEntries {
			t.entries, t.index = nil, nil
		}
		t.array, t.entries, t.index = emptied(t.array, keptElements), emptied(t.entries, keptEntries), t.index[:0]
		t.meta, t.room, t.sparse, t.frozen = nil, 0, false, false
	}
	for _, f := range s.functions.recall() {
		clear(f.upvalues)
		f.code, f.program, f.upvalues = nil, nil, f.upvalues[:0]
	}
	for _, c := range s.cells.recall() {
		c.content = Value{}
	}
	s.arena = s.arena[:0]
}

// emptied returns s with nothing in it, or nil if it is too large to keep.
func emptied[T any](s []T, limit int) []T {
	if cap(s) > limit {
		return nil
	}
	clear(s)
	return s[:0]
}
