package shard

import (
	"slices"

	"sluice/shard/stream"
)

func replayGroupSet(k *Key, n []uint64, s [][]byte) bool {
	(&Stream{*k}).SetGroup(s[0], stream.Position{LastID: streamID(n), EntriesRead: int64(n[2] - 1)})
	return true
}

// groupEffect describes a record whose first string names a group that exists.
// apply is given the strings after that one.
func groupEffect(numbers, strings int, apply func(g *Group, n []uint64, s [][]byte) bool) effect {
	return effect{kind: KindStream, exists: true, numbers: numbers, strings: 1 + strings,
		apply: func(k *Key, n []uint64, s [][]byte) bool {
			g, found := (&Stream{*k}).Group(s[0])
			return found && apply(&g, n, s[1:])
		}}
}

func replayGroupDelete(g *Group, _ []uint64, _ [][]byte) bool {
	g.Remove()
	return true
}

func replayConsumerSet(g *Group, n []uint64, s [][]byte) bool {
	g.SetConsumer(s[0], int64(n[0]))
	return true
}

func replayConsumerDelete(g *Group, _ []uint64, s [][]byte) bool {
	_, found := g.RemoveConsumer(s[0])
	return found
}

func replayGroupAssign(g *Group, n []uint64, s [][]byte) bool {
	if len(n)%4 != 0 || g.group.Consumer(s[0]) == nil {
		return false
	}
	for n := range slices.Chunk(n, 4) {
		g.Assign(s[0], stream.Pending{ID: streamID(n), DeliveredAt: int64(n[2]), Deliveries: int64(n[3])})
	}
	return true
}

func replayGroupAck(g *Group, n []uint64, _ [][]byte) bool { return g.Ack(streamID(n)) }

func replayGroupDeliver(g *Group, n []uint64, s [][]byte) bool {
	count := int(n[1])
	if count <= 0 || g.Deliver(Delivery{s[0], int64(n[0]), count, n[2] == 0}, nil) != count {
		return false
	}
	// The record has the last word, so the rule for counting is no part of the format.
	if at, read := g.group.Position(), int64(n[3]-1); at.EntriesRead != read {
		g.Move(stream.Position{LastID: at.LastID, EntriesRead: read})
	}
	return true
}

func dumpGroup(d *dumper, g *stream.Group) {
	const batchNumbers = 4 << 10
	name, position := []byte(g.Name()), positionNumbers(g.Position())
	d.write(opGroupSet, [][]byte{name}, position[:]...)
	for c := range g.Consumers() {
		names, left := [][]byte{name, []byte(c.Name())}, c.PendingCount()
		d.write(opConsumerSet, names, uint64(c.SeenAt()))
		for p := range g.Pending(stream.ID{}, c) {
			numbers := pendingNumbers(p)
			d.numbers = append(d.numbers, numbers[:]...)
			if left--; left > 0 && len(d.numbers) < batchNumbers {
				continue
			}
			d.write(opGroupAssign, names, d.numbers...)
			if d.numbers = d.numbers[:0]; d.err != nil {
				return
			}
		}
	}
}
