// Package migrate moves data between the engine and Redis's formats: it imports
// Redis's files, exports an RDB file, and makes and reads the payloads of DUMP
// and RESTORE. Package follow builds on it to follow a running Redis.
//
// Nothing is left out unless the caller allows it, and then a [Report] says what.
package migrate

import (
	"errors"
	"fmt"

	"sluice/internal/migrate/rdb"
	"sluice/shard"
	"sluice/shard/stream"
)

// A Loader is an [rdb.Sink] that writes to the keyspace. It keeps no handle from
// one call to the next, so the shards may be released in between. They are held
// during a call, by a mirror if any key may have an expiry.
type Loader struct {
	Data   shard.Data
	Report *Report

	key     *rdb.Key // nil while one is passed over
	created bool     // key has some of its value
}

const (
	errRepeatedKey  rdb.Damage = "the key is there twice"
	errRepeatedItem rdb.Damage = "a member or a field is there twice"
)

// Aux implements [rdb.Sink].
func (*Loader) Aux(_, _ []byte) error { return nil }

// Unsupported implements [rdb.Sink].
func (l *Loader) Unsupported(what *rdb.Unsupported) error {
	if what.Key == nil {
		return l.Report.leaveOut(what.String(), "")
	}
	return l.Report.leaveOut(what.String(), describeKey(what.Key.DB, what.Key.Name))
}

// Begin implements [rdb.Sink].
func (l *Loader) Begin(key *rdb.Key) error {
	if key.DB >= l.Data.Databases() {
		return fmt.Errorf("there are only %d databases: start with --databases %d or more", l.Data.Databases(), key.DB+1)
	}
	l.key, l.created = key, false
	return nil
}

// End implements [rdb.Sink].
func (l *Loader) End() error {
	l.key = nil
	return nil
}

// write makes a change to a key that has just been looked up. The change reports
// whether all that it added was new.
func (l *Loader) write(k *shard.Key, lookup error, change func() bool) error {
	switch {
	case lookup != nil || k.Exists() != l.created:
		return errRepeatedKey
	case !change():
		return errRepeatedItem
	case !l.created && l.key.ExpiresAt != 0:
		k.ExpireAt(l.key.ExpiresAt)
	}
	l.created = true
	return nil
}

// Items implements [rdb.Sink].
func (l *Loader) Items(items [][]byte) error {
	switch {
	case l.key == nil:
		return nil
	case l.key.Kind == rdb.String:
		s, err := l.Data.In(l.key.DB).String(l.key.Name)
		return l.write(&s.Key, err, func() bool { s.SetString(items[0]); return true })
	case l.key.Kind == rdb.List:
		return l.elements(shard.History{}, items)
	case l.key.Kind == rdb.Set:
		s, err := l.Data.In(l.key.DB).Set(l.key.Name)
		return l.write(&s.Key, err, func() bool { return s.Add(items...) == len(items) })
	default:
		h, err := l.Data.In(l.key.DB).Hash(l.key.Name)
		return l.write(&h.Key, err, func() bool { return 2*h.Set(items...) == len(items) })
	}
}

func (l *Loader) elements(history shard.History, elements [][]byte) error {
	list, err := l.Data.In(l.key.DB).List(l.key.Name)
	return l.write(&list.Key, err, func() bool { list.Restore(history, elements); return true })
}

// Members implements [rdb.Sink].
func (l *Loader) Members(members [][]byte, scores []float64) error {
	if l.key == nil {
		return nil
	}
	z, err := l.Data.In(l.key.DB).SortedSet(l.key.Name)
	return l.write(&z.Key, err, func() bool {
		for i, member := range members {
			score := scores[i]
			if score == 0 {
				score = 0 // not -0, as with ZADD
			}
			if !z.Add(member, score) {
				return false
			}
		}
		return true
	})
}

// Entry implements [rdb.Sink].
func (l *Loader) Entry(id rdb.ID, fields [][]byte) error {
	if l.key == nil {
		return nil
	}
	s, err := l.Data.In(l.key.DB).Stream(l.key.Name)
	return l.write(&s.Key, err, func() bool { s.Add(stream.ID(id), fields); return true })
}

// StreamState implements [rdb.Sink].
func (l *Loader) StreamState(state *rdb.StreamState) error {
	if l.key == nil {
		return nil
	}
	s, err := l.Data.In(l.key.DB).Stream(l.key.Name)
	return l.write(&s.Key, err, func() bool { restoreStream(&s, state); return true })
}

// A Rehearsal is a sink that refuses what its loader would not support, and
// writes nothing. It needs no hold.
type Rehearsal struct{ Loader }

// Begin implements [rdb.Sink].
func (r *Rehearsal) Begin(key *rdb.Key) error { return errors.Join(r.Loader.Begin(key), r.End()) }
