package shard

// Data is the part of a [Tx] that a command may use: the keys that are held for
// it, and the clock. It cannot take or release a shard, serve a waiter or cut
// the log. Each method is that of Tx.
type Data struct{ tx *Tx }

// Data returns tx as a command sees it.
func (tx *Tx) Data() Data { return Data{tx} }

// DB returns the database in which keys are looked up.
func (d Data) DB() int { return d.tx.DB }

// Databases returns how many there are.
func (d Data) Databases() int { return d.tx.engine.options.Databases }

// In selects a database, until the end of the command.
func (d Data) In(db int) Data {
	d.tx.DB = db
	return d
}

// Key looks up a key of any kind.
func (d Data) Key(name []byte) Key { return d.tx.Key(name) }

// KeyIn looks up a key in some database.
func (d Data) KeyIn(name Name) Key {
	db := d.tx.DB
	d.tx.DB = name.DB
	k := d.tx.Key(name.Key)
	d.tx.DB = db
	return k
}

// String looks up a string.
func (d Data) String(key []byte) (String, error) { return d.tx.String(key) }

// List looks up a list. It is small enough to be inlined, so the handle is filled
// in on the caller's stack. Copying a fresh one would stall the processor.
func (d Data) List(key []byte) (l *List, err error) {
	l = new(List)
	err = l.findKind(d.tx, key, KindList)
	return l, err
}

// Set looks up a set.
func (d Data) Set(key []byte) (Set, error) { return d.tx.Set(key) }

// Hash looks up a hash.
func (d Data) Hash(key []byte) (Hash, error) { return d.tx.Hash(key) }

// SortedSet looks up a sorted set.
func (d Data) SortedSet(key []byte) (SortedSet, error) { return d.tx.SortedSet(key) }

// Stream looks up a stream.
func (d Data) Stream(key []byte) (Stream, error) { return d.tx.Stream(key) }

// Now returns the instant of the unit of work, in Unix milliseconds.
func (d Data) Now() int64 { return d.tx.Now() }

// Present returns the Unix millisecond that durations count from.
func (d Data) Present() int64 { return d.tx.Present() }

// After returns the due time of something that lasts ms.
func (d Data) After(ms int64) int64 { return d.tx.After(ms) }

// The rest are for commands that hold every shard.

// Len returns the number of keys in a database, and how many of them expire.
func (d Data) Len(db int) (keys, expires int) { return d.tx.Len(db) }

// Keys calls visit for each key of the current database.
func (d Data) Keys(visit func(key string)) { d.tx.Keys(visit) }

// RandomKey returns some key of the current database.
func (d Data) RandomKey() (key string, ok bool) { return d.tx.RandomKey() }

// Scan visits about count names from a cursor, and returns the next cursor.
func (d Data) Scan(cursor uint64, count int, visit func(name string, k *Key)) uint64 {
	return d.tx.Scan(cursor, count, visit)
}

// Flush empties a database.
func (d Data) Flush(db int) { d.tx.Flush(db) }

// FlushAll empties every database.
func (d Data) FlushAll() { d.tx.FlushAll() }
