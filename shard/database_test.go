package shard

import (
	"strings"
	"testing"

	"sluice/shard/list"
)

func TestALimitThatOneShardsDriftCrossesIsCrossedForAll(t *testing.T) {
	const limit = sizeSlack / 8
	e := New(Options{Shards: 2, Databases: 1})
	tx := e.NewTx()
	full, _ := namesOf(keysOn(e, 0, 1)...)
	other, _ := namesOf(keysOn(e, 1, 1)...)
	agree := func(want bool) {
		t.Helper()
		here := tx.Exceeds(limit)
		tx.Release()
		tx.Hold(other, 0)
		if there := tx.Exceeds(limit); here != want || there != want {
			t.Errorf("the shards say %t and %t, want %t", here, there, want)
		}
		tx.Release()
	}

	tx.Hold(full, 0)
	l, _ := tx.List(full[0].Key)
	l.Push(list.Right, []byte(strings.Repeat("x", 2*limit)))
	agree(true)

	tx.Hold(full, 0)
	l, _ = tx.List(full[0].Key)
	l.Pop(list.Left)
	agree(false)
}
