package shard

// effects is a shard's part of the log; see cut.go.
type effects struct {
	logged  bool
	records []byte // since the last cut
	frame   uint64 // the number of the frame they will be cut into
	written uint64 // the frame of the latest change that a client could see
	wanted  uint64 // the latest frame that the engine has been asked for

	generation uint32    // counts snapshots
	backups    []*backup // of those in progress

	doubts doubts
}

// log records an effect on the key, after begin.
func (k *Key) log(op op, strings [][]byte, numbers ...uint64) {
	if k.tx.Observed() {
		k.note(eventOf(op, numbers))
	}
	if s := k.shard; s.logged && !k.tx.replaying {
		before := len(s.records)
		s.records = appendRecord(s.records, op, k.db, k.entry.Key(), strings, numbers)
		s.written = s.frame
		k.tx.recorded += len(s.records) - before
	}
}

// Recorded returns how many bytes of records tx has made so far.
func (tx *Tx) Recorded() int { return tx.recorded }

// logAcross records an effect that must keep its order against those of every
// held shard.
func (tx *Tx) logAcross(op op, db int, key string, strings [][]byte, numbers ...uint64) {
	if !tx.engine.options.Logged || tx.replaying {
		return
	}
	tx.order()
	tx.ordered = appendRecord(tx.ordered, op, db, key, strings, numbers)
	for s := range tx.engine.in(tx.held) {
		s.written = s.frame
	}
}

// Suspend stops the engine from making changes of its own accord, because the
// log cannot take them: no waiter is served and no lease or delay falls due.
// Callers must refuse writes while [Engine.Suspended]. All shards are held.
func (tx *Tx) Suspend() { tx.engine.suspended.Store(true) }

// Resume undoes Suspend, and serves whoever can be served. All shards are held.
func (tx *Tx) Resume() {
	tx.engine.suspended.Store(false)
	for _, s := range tx.engine.shards {
		s.settleRevived()
		s.settleDelivered()
		for _, db := range s.dbs {
			for _, t := range db.attended {
				tx.signalIfNoStream(t)
				if tx.signal(t, Room); t.entry.kind != KindNone {
					tx.signal(t, Want(t.entry.kind))
				}
			}
		}
	}
	tx.Finish()
}

// Forget empties the keyspace without a trace in the log, so that it can be
// replayed from what the log really holds. All shards are held, and were cut.
func (tx *Tx) Forget() {
	for _, s := range tx.engine.shards {
		s.forgetDoubts()
	}
	tx.replaying = true
	tx.FlushAll()
	tx.SetUpstream(Upstream{})
	tx.Finish()
	tx.replaying = false
	for _, s := range tx.engine.shards {
		s.written = 0
	}
}

// Withhold makes whatever any unit of work sees from now on depend on a frame
// that has not been cut yet. All shards are held.
func (tx *Tx) Withhold() {
	for _, s := range tx.engine.shards {
		s.written = s.frame
	}
}
