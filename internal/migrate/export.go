package migrate

import (
	"fmt"
	"io"
	"iter"
	"strconv"

	"sluice/internal/migrate/rdb"
	"sluice/internal/version"
	"sluice/shard"
	"sluice/shard/list"
)

// An export is read by two kinds of server. What Redis has no place for travels
// in fields of the file that Redis ignores and Sluice reads. So that Redis does
// not lose the leased and delayed elements, each name's are there a second time,
// in a sorted set that stands in for them and that Sluice passes over.
const (
	auxRecords = "sluice-records"  // a name's surplus, as the log's own records
	auxHistory = "sluice-history"  // of the list that follows
	auxStandIn = "sluice-stand-in" // marks the key that follows
	auxSavedAt = "ctime"           // Redis's own
)

// An Export is the keyspace at one instant, on its way to an RDB file.
type Export struct {
	Keys, Leased, Delayed int
	// StandIns is what the names of the stand-ins begin with. It has the time in
	// it, so that no key is in their way, not even one from an earlier export.
	StandIns string

	snapshot *shard.Snapshot
	seconds  int64
}

// BeginExport fixes the instant. All shards are held. The caller must close the export.
func BeginExport(tx *shard.Tx) *Export {
	_, total := tx.Stats()
	e := &Export{
		Keys: total.Keys, Leased: total.Leased, Delayed: total.Delayed,
		StandIns: fmt.Sprintf("sluice:parked:%d:", tx.Now()), seconds: tx.Time().Unix(),
	}
	e.snapshot = tx.BeginExport(func(out io.Writer) func(*shard.Image) {
		return (&encoder{Writer: rdb.NewWriter(out), standIns: e.StandIns}).encode
	})
	return e
}

// Write writes the file while the server goes on. tx holds nothing, and may wait.
func (e *Export) Write(tx *shard.Tx, out io.Writer, cancel <-chan struct{}) error {
	file := rdb.NewFile(out)
	header := rdb.NewWriter(file)
	header.Aux("redis-ver", []byte(version.Redis))
	header.Aux("sluice-ver", []byte(version.Version))
	header.Aux(auxSavedAt, strconv.AppendInt(nil, e.seconds, 10))
	err := e.snapshot.Write(tx, func(records []byte) error {
		_, err := file.Write(records)
		return err
	}, cancel)
	if err != nil {
		return err
	}
	return file.Close()
}

// Close ends the export, written or not.
func (e *Export) Close() { e.snapshot.Close() }

// Parked says where Redis will find the leased and delayed elements, if there are any.
func (e *Export) Parked() string {
	if e.Leased+e.Delayed == 0 {
		return ""
	}
	return fmt.Sprintf("Redis has no leases or delays: it will hold the %d leased and %d delayed elements in sorted sets named %s<queue>, scored by when they are due",
		e.Leased, e.Delayed, e.StandIns)
}

// An encoder turns images into records. One goroutine at a time uses it.
type encoder struct {
	*rdb.Writer
	standIns string
	scratch  []byte
}

func (e *encoder) encode(image *shard.Image) {
	if image.Kind == shard.KindList {
		e.scratch = appendHistory(e.scratch[:0], image.List())
		e.Aux(auxHistory, e.scratch)
	}
	if image.Kind != shard.KindNone {
		e.Key(image.DB, image.Name, image.ExpiresAt)
		writeValue(e.Writer, image)
	}
	if image.HasSurplus() {
		e.encodeSurplus(image)
	}
}

func (e *encoder) encodeSurplus(image *shard.Image) {
	image.Surplus(func(records []byte) error {
		e.Aux(auxRecords, records)
		return e.Err()
	})
	if n, parked := image.Returns(); n > 0 {
		e.Aux(auxStandIn, nil)
		e.Key(image.DB, e.standIns+image.Name, 0)
		e.SortedSet(n, standIn(parked))
	}
}

// standIn yields members such as "0000000007 delayed RIGHT element". The number
// keeps equal elements apart, and those that are due together in their order.
func standIn(parked iter.Seq[shard.Return]) iter.Seq2[string, float64] {
	return func(yield func(string, float64) bool) {
		number := 0
		for p := range parked {
			state, end := "delayed", "RIGHT"
			if p.Leased {
				state = "leased"
			}
			if p.End == list.Left {
				end = "LEFT"
			}
			if number++; !yield(fmt.Sprintf("%010d %s %s %s", number, state, end, p.Element), float64(p.Due)) {
				return
			}
		}
	}
}

func writeValue(w *rdb.Writer, image *shard.Image) {
	switch image.Kind {
	case shard.KindString:
		w.String(image.Bytes())
	case shard.KindList:
		l := image.List()
		w.List(l.Len(), func(yield func([]byte) bool) {
			for _, element := range l.Values(0, list.Right) {
				if !yield(element) {
					return
				}
			}
		})
	case shard.KindSet:
		w.Set(image.Set().Len(), image.Set().All())
	case shard.KindHash:
		w.Hash(image.Hash().Len(), image.Hash().All())
	case shard.KindSortedSet:
		z := image.SortedSet()
		w.SortedSet(z.Len(), z.Range(z.Len()-1, true))
	case shard.KindStream:
		writeStream(w, image.Stream())
	case shard.KindNone:
	}
}
