package faultfs

import (
	"maps"
	"math/rand/v2"
	"slices"
)

// Kill ends the process that uses f and returns what the next one finds: all
// that was written, with the unsynced part still at risk, and no locks. Only
// the capacity carries over, not faults or stalls.
func (f *FS) Kill() *FS {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.copyTo(f.halt())
}

// Fork returns what Kill would, but lets the process that uses f go on.
func (f *FS) Fork() *FS {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.copyTo(f.successor())
}

func (f *FS) copyTo(next *FS) *FS {
	clones := map[*inode]*inode{nil: nil}
	clone := func(n *inode) *inode {
		if _, ok := clones[n]; !ok {
			clones[n] = &inode{data: slices.Clone(n.data), disk: slices.Clone(n.disk), clean: n.clean, shortest: n.shortest}
		}
		return clones[n]
	}
	for path, node := range f.files {
		next.files[path] = clone(node)
	}
	for path, node := range f.durable {
		next.durable[path] = clone(node)
	}
	for _, c := range f.pending {
		next.pending = append(next.pending, change{c.from, c.to, clone(c.node)})
	}
	return next
}

// PowerLoss is Kill, except that what was not synced may be lost. Seed 0 loses
// all of it. Any other seed picks the directory changes that survive, and for
// each file nothing, everything, a prefix, or scattered sectors with zeros
// between them. It may be called again on f to try another seed.
func (f *FS) PowerLoss(seed uint64) *FS {
	f.mu.Lock()
	defer f.mu.Unlock()
	next := f.halt()
	rng := rand.New(rand.NewPCG(seed, 0))
	names := maps.Clone(f.durable)
	for _, c := range f.pending {
		if seed != 0 && rng.IntN(2) == 0 {
			c.apply(names)
		}
	}
	for _, path := range slices.Sorted(maps.Keys(names)) {
		data := slices.Clone(names[path].disk)
		if seed != 0 {
			data = names[path].survivor(data, rng)
		}
		next.files[path] = settled(data)
	}
	next.durable = maps.Clone(next.files)
	return next
}

// halt crashes f and returns its successor.
func (f *FS) halt() *FS {
	f.crashed = true
	for _, s := range f.stalls {
		s.Release()
	}
	return f.successor()
}

// successor returns a file system with the same folders and no files.
func (f *FS) successor() *FS {
	next := New()
	next.dirs, next.capacity = maps.Clone(f.dirs), f.capacity
	return next
}

// survivor applies a random part of the pending changes to disk, a copy of n.disk.
func (n *inode) survivor(disk []byte, rng *rand.Rand) []byte {
	end, scattered := len(n.data), false
	switch rng.IntN(4) {
	case 0:
		return disk
	case 1:
		end = n.shortest + rng.IntN(end-n.shortest+1)
	case 2:
		scattered = true
	}
	disk = resize(disk[:n.shortest], end)
	for from := n.clean; from < end; {
		to := min(end, (from/sectorSize+1)*sectorSize)
		if !scattered || rng.IntN(3) > 0 {
			copy(disk[from:], n.data[from:to])
		}
		from = to
	}
	return disk
}
