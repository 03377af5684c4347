package shard

// effects is a shard's part of the log.
//
// Each shard records its effects in a buffer of its own. A cut takes all the
// buffers at one instant and makes them a frame, so every frame ends between
// units of work, and any prefix of frames is a state that really existed.
// Inside a frame only the order for each key matters, which is why replay does
// not depend on the number of shards.
type effects struct {
	logged  bool
	records []byte // since the last cut
	frame   uint64 // the number of the frame they will be cut into
	written uint64 // the frame of the latest change that a client could see

	generation uint32    // counts snapshots
	backups    []*backup // of those in progress

	doubts doubts
}

// maxIdleRecords is the largest record buffer that is kept from cut to cut.
const maxIdleRecords = 1 << 20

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

// logGlobal records an effect that must keep its order against those of every
// shard. All are held, so their records so far can move to the first shard's
// buffer, which leads the frame.
func (tx *Tx) logGlobal(op op, db int, key string, strings [][]byte, numbers ...uint64) {
	first := tx.engine.shards[0]
	if !first.logged || tx.replaying {
		return
	}
	for _, s := range tx.engine.shards {
		if s.written = s.frame; s != first {
			first.records = append(first.records, s.records...)
			s.records = s.records[:0]
		}
	}
	first.records = appendRecord(first.records, op, db, key, strings, numbers)
}

// A FrameSink receives the frames that [Tx.Cut] makes.
type FrameSink interface {
	// AddFrame must copy the parts, and must not wait: all shards are held.
	AddFrame(frame uint64, parts [][]byte)
}

// Cut hands the effects since the last cut to sink, as one frame, if there are
// any. Frames are numbered from 1 in each run. All shards are held.
func (tx *Tx) Cut(sink FrameSink) {
	parts := tx.parts[:0]
	for _, s := range tx.engine.shards {
		if s.settleDelivered(); len(s.records) > 0 {
			parts = append(parts, s.records)
		}
	}
	if len(parts) == 0 {
		return
	}
	sink.AddFrame(tx.engine.shards[0].frame, parts)
	clear(parts)
	tx.parts = parts
	for _, s := range tx.engine.shards {
		s.frame++
		if s.records = s.records[:0]; cap(s.records) > maxIdleRecords {
			s.records = nil
		}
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
