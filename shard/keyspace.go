package shard

import "math/rand/v2"

// Everything in this file needs all shards held.

// Len returns the number of keys in a database, and how many of them expire.
func (tx *Tx) Len(db int) (keys, expires int) {
	for _, s := range tx.engine.shards {
		if db < len(s.dbs) {
			keys += s.dbs[db].keys
			expires += s.dbs[db].expires
		}
	}
	return keys, expires
}

// Rename moves an existing key's value and expiry to another name, replacing
// what is there.
func (k *Key) Rename(to Name) { k.transfer(to, opRename) }

// Copy is like Rename, but leaves the key as it is.
func (k *Key) Copy(to Name) { k.transfer(to, opCopy) }

func (k *Key) transfer(to Name, op op) {
	tx := k.tx
	tx.DB = to.DB
	target := tx.Key(to.Key)
	tx.DB = k.db
	target.Delete()
	tx.logAcross(op, k.db, k.entry.Key(), [][]byte{to.Key}, uint64(to.DB))

	kind, v, expiresAt := k.entry.kind, k.entry.value(), k.ExpiresAt()
	if op == opCopy {
		v = kinds[kind].clone(v)
	} else {
		k.begin()
		k.uninstall(false)
		k.touch()
	}
	target.begin()
	target.install(kind, v)
	target.setExpiry(expiresAt)
	target.touch()
	target.filled()

	switch {
	case op == opCopy:
		target.note("copy_to")
	case to.DB != k.db:
		k.note("move_from")
		target.note("move_to")
	default:
		k.note("rename_from")
		target.note("rename_to")
	}
}

// Keys calls visit for each key of the current database.
func (tx *Tx) Keys(visit func(key string)) {
	for _, s := range tx.engine.shards {
		for e := range s.db(tx.DB).names.All() {
			if e.kind != KindNone && !tx.expired(e) {
				visit(e.Key())
			}
		}
	}
}

// RandomKey returns some key of the current database.
func (tx *Tx) RandomKey() (key string, ok bool) {
	for {
		keys, _ := tx.Len(tx.DB)
		if keys == 0 {
			return "", false
		}
		pick := rand.IntN(keys)
		for _, s := range tx.engine.shards {
			db := s.db(tx.DB)
			if pick -= db.keys; pick >= 0 {
				continue
			}
			k := tx.keyOf(s, tx.DB, db.names.Random())
			for !k.Exists() {
				k.entry = db.names.Random()
			}
			e := k.entry // one that an upstream has yet to delete will do, as all may be such
			if k.expireIfDue(); e.kind != KindNone {
				return e.Key(), true
			}
			break
		}
	}
}

// Scan visits about count names of the current database, from a cursor, and
// returns the cursor to go on from, which is 0 at the end. A name that is there
// throughout is visited at least once. Besides keys it visits names that only
// have waiters, watches, pending elements, push ids or a pause. visit must not
// change anything.
func (tx *Tx) Scan(cursor uint64, count int, visit func(name string, k *Key)) uint64 {
	// Idle entries are not results, but skipping them is work, which is bounded.
	effort := min(count, 1<<40)*10 + idleEntries
	index, position := int(cursor%MaxShards), cursor/MaxShards
	var k Key
	for index < len(tx.engine.shards) {
		s := tx.engine.shards[index]
		names := &s.db(tx.DB).names
		if names.Len() > 0 && (count <= 0 || effort <= 0) {
			return position*MaxShards + uint64(index)
		}
		effort--
		position = names.Scan(position, func(e *entry) {
			effort--
			if t := e.extras(); e.kind != KindNone && !tx.expired(e) || t != nil && t.attended() {
				count--
				k = tx.keyOf(s, tx.DB, e)
				visit(e.Key(), &k)
			}
		})
		if position == 0 {
			index++
		}
	}
	return 0
}

// Live is Exists for a key that [Tx.Scan] visits, which may be past its expiry.
func (k *Key) Live() bool { return k.Exists() && !k.tx.expired(k.entry) }

// Stats are the figures of one shard.
type Stats struct {
	Keys        int
	Bytes       int
	Blocked     int // waiting connections, each counted on one shard
	WaiterLinks int // their places in this shard's queues
	WatchedKeys int
	Timers      int
	Leased      int
	Delayed     int

	Units        uint64 // units of work that held the shard
	Hits, Misses uint64
	Expired      uint64
}

// Stats returns the figures of each shard, and their sums.
func (tx *Tx) Stats() (each []Stats, total Stats) {
	for _, s := range tx.engine.shards {
		stats := s.stats
		stats.Bytes, stats.Timers = s.bytes, s.timers.Len()
		for _, db := range s.dbs {
			stats.Keys += db.keys
			stats.Timers += db.expiries.surplus()
		}
		each = append(each, stats)
		total.add(stats)
	}
	return each, total
}

func (s *Stats) add(other Stats) {
	s.Keys += other.Keys
	s.Bytes += other.Bytes
	s.Blocked += other.Blocked
	s.WaiterLinks += other.WaiterLinks
	s.WatchedKeys += other.WatchedKeys
	s.Timers += other.Timers
	s.Leased += other.Leased
	s.Delayed += other.Delayed
	s.Units += other.Units
	s.Hits += other.Hits
	s.Misses += other.Misses
	s.Expired += other.Expired
}

// ResetStats zeroes the counts of hits, misses and expired keys.
func (tx *Tx) ResetStats() {
	for _, s := range tx.engine.shards {
		s.stats.Hits, s.stats.Misses, s.stats.Expired = 0, 0, 0
	}
}
