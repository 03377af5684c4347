package shard

import "encoding/binary"

// recent is a cache in front of a shard's tables. Most commands name one of a few
// queues, and finding it here takes two loads where the table takes a hash and five.
// Names that collide cost a comparison each, so the place needs no seed.
//
// An entry that has left its table says so itself. A flush or a swap clears the cache.
type recent [1 << recentBits]struct {
	entry *entry
	db    int
}

const recentBits = 9

// recentPlace mixes the length of a name with its end, where queues' names differ.
func recentPlace(name []byte) uint32 {
	mix := uint32(len(name))
	if len(name) >= 4 {
		mix += binary.LittleEndian.Uint32(name[len(name)-4:])
	} else if len(name) > 0 {
		mix += uint32(name[len(name)-1]) << 8
	}
	const goldenRatio = 0x9e3779b1
	return mix * goldenRatio >> (32 - recentBits)
}

// lookUp returns the entry of a name, or nil.
func (s *shard) lookUp(db int, name []byte) *entry {
	cached := &s.recent[recentPlace(name)]
	if e := cached.entry; e != nil && cached.db == db && e.place != evicted && e.Key() == string(name) {
		return e
	}
	e, found := s.db(db).names.Get(name)
	if found {
		cached.entry, cached.db = e, db
	}
	return e
}
