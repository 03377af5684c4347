package migrate

import (
	"bytes"
	"fmt"

	"sluice/internal/migrate/rdb"
	"sluice/shard"
)

// Dump returns the value of an existing key as Redis's DUMP would.
func Dump(k *shard.Key) []byte {
	var payload bytes.Buffer
	image := k.Image()
	writeValue(rdb.NewWriter(&payload), &image)
	return rdb.SealPayload(payload.Bytes())
}

// A Payload is the result of DUMP, known to be one that can be restored.
type Payload struct{ data []byte }

const errEmptyValue rdb.Damage = "the value is empty"

// CheckPayload reads all of data, which the payload goes on using. An error is
// [rdb.ErrPayload], or wraps an [rdb.Damage] or an [*UnsupportedError].
func CheckPayload(data []byte) (Payload, error) {
	return Payload{data}, rdb.ReadPayload(data, rdb.Key{}, &inspector{seen: map[string]struct{}{}})
}

// Restore gives a missing key the value, with no expiry.
func (p Payload) Restore(data shard.Data, name []byte) {
	if err := rdb.ReadPayload(p.data, rdb.Key{DB: data.DB(), Name: name}, &Loader{Data: data}); err != nil {
		panic(fmt.Sprint("a payload that was checked could not be restored: ", err))
	}
}

// An inspector is a sink that refuses whatever would stop a [Loader] half-way.
type inspector struct {
	kind   rdb.Kind
	filled bool
	seen   map[string]struct{}
}

func (*inspector) Aux(_, _ []byte) error                   { return nil }
func (*inspector) Entry(rdb.ID, [][]byte) error            { return nil }
func (*inspector) StreamState(*rdb.StreamState) error      { return nil }
func (*inspector) Unsupported(what *rdb.Unsupported) error { return &UnsupportedError{what.String()} }

func (i *inspector) Begin(key *rdb.Key) error {
	i.kind = key.Kind
	return nil
}

func (i *inspector) Members(members [][]byte, _ []float64) error { return i.Items(members) }

func (i *inspector) Items(items [][]byte) error {
	if i.filled = true; i.kind == rdb.List || i.kind == rdb.String {
		return nil
	}
	for index, item := range items {
		if i.kind == rdb.Hash && index%2 == 1 {
			continue
		}
		if _, repeated := i.seen[string(item)]; repeated {
			return errRepeatedItem
		}
		i.seen[string(item)] = struct{}{}
	}
	return nil
}

func (i *inspector) End() error {
	if !i.filled && i.kind != rdb.Stream {
		return errEmptyValue
	}
	return nil
}
