package migrate

import "sluice/shard"

// A Census sums up a keyspace.
type Census struct {
	Kinds           [shard.KindStream + 1]Tally
	Expiring        int // keys
	Groups, Pending int // of streams
	Leased, Delayed int
	Databases       []int // that have keys
}

// A Tally counts the keys of one kind, and the elements, members, fields or
// entries in them. A string is one item.
type Tally struct{ Keys, Items int }

// TakeCensus visits every key. tx holds nothing, and may wait.
func TakeCensus(tx *shard.Tx) (c Census) {
	tx.HoldAll(nil)
	defer tx.Release()
	_, total := tx.Stats()
	c.Leased, c.Delayed = total.Leased, total.Delayed
	for tx.DB = range tx.Data().Databases() {
		if keys, _ := tx.Len(tx.DB); keys == 0 {
			continue
		}
		c.Databases = append(c.Databases, tx.DB)
		const page = 1024
		for cursor := tx.Scan(0, page, c.add); cursor != 0; {
			cursor = tx.Scan(cursor, page, c.add)
		}
	}
	return c
}

func (c *Census) add(_ string, k *shard.Key) {
	if !k.Live() {
		return
	}
	image, items := k.Image(), 1
	switch image.Kind {
	case shard.KindList:
		items = image.List().Len()
	case shard.KindSet:
		items = image.Set().Len()
	case shard.KindHash:
		items = image.Hash().Len()
	case shard.KindSortedSet:
		items = image.SortedSet().Len()
	case shard.KindStream:
		items = image.Stream().Len()
		c.addGroups(image.Stream())
	case shard.KindString, shard.KindNone:
	}
	c.Kinds[image.Kind].Keys++
	c.Kinds[image.Kind].Items += items
	if image.ExpiresAt != 0 {
		c.Expiring++
	}
}
