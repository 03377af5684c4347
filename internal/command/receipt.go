package command

import (
	"slices"

	"sluice/proto"
	"sluice/shard"
	"sluice/shard/list"
)

// A receipt marks the reply of a blocking pop until the socket has taken all of
// it. If the connection closes first, what was popped goes back. The reply
// itself is the copy that makes this possible, so it costs next to nothing.
type receipt struct {
	start, stop int // of the reply in the output
	db          int
	kind        shard.Kind // KindNone if nothing was popped
	end         list.End
	attempts    []uint32 // of each element; those left out are 0
}

func (r *receipt) clear() { r.kind, r.attempts = shard.KindNone, nil }

// noteAttempts remembers how often the popped element at an index was leased.
func (r *receipt) noteAttempts(index int, attempts uint32) {
	if attempts > 0 {
		r.attempts = append(append(r.attempts, make([]uint32, index-len(r.attempts))...), attempts)
	}
}

// noteReceipt takes over r, if it is one, for the reply written since start.
func (o *Output) noteReceipt(start proto.Mark, db int, r *receipt) {
	if r.kind != shard.KindNone {
		r.start, r.stop, r.db = int(start), len(o.writer.Buf), db
		o.receipts = append(o.receipts, *r)
	}
}

// Returnable returns how many of the unsent bytes precede the first reply whose
// elements would go back if the connection closed now. ok is false if there is
// no such reply.
func (o *Output) Returnable() (offset int, ok bool) {
	if len(o.receipts) == 0 {
		return 0, false
	}
	return max(o.receipts[0].start-o.sent, 0), true
}

// putBack undoes the pops whose replies were not sent, latest first. It reports
// false if that must wait for the log to recover, which a stopping server cannot
// do. All shards are held.
func (o *Output) putBack(tx *shard.Tx) bool {
	o.Ready() // forgets the receipts of pops that the log has undone
	if len(o.receipts) > 0 && o.server.engine.Suspended() {
		if !o.server.stopping.Load() {
			return false
		}
		for _, r := range o.receipts {
			o.server.logger.Error("lost what was popped for a closed connection: the log takes no writes, and the server is stopping",
				"key", echo(textsOf(o.writer.Buf[r.start:r.stop])[0]))
		}
		o.receipts = nil
	}
	for _, r := range slices.Backward(o.receipts) {
		texts := textsOf(o.writer.Buf[r.start:r.stop])
		tx.DB = r.db
		if r.kind == shard.KindList {
			r.putBackElements(tx, texts[0], texts[1:])
		} else if err := putBackMembers(tx, texts[0], texts[1:]); err != nil {
			o.server.logger.Warn("dropped members popped for a closed connection: their key is no longer a sorted set",
				"key", echo(texts[0]), "members", len(texts)/2)
		}
	}
	o.receipts = nil
	return true
}

// textsOf returns the strings and numbers of a reply, however they are nested.
func textsOf(reply []byte) (texts [][]byte) {
	for len(reply) > 0 {
		token, n, _ := proto.NextToken(reply) // it is our own, and whole
		if reply = reply[n:]; token.Kind == proto.Bulk || token.Kind == proto.Double {
			texts = append(texts, token.Text)
		}
	}
	return texts
}

func (r *receipt) putBackElements(tx *shard.Tx, key []byte, elements [][]byte) {
	k := tx.Key(key)
	for i, element := range slices.Backward(elements) {
		var attempts uint32
		if i < len(r.attempts) {
			attempts = r.attempts[i]
		}
		k.PutBack(r.end, element, attempts)
	}
}

// putBackMembers adds members, each followed by its score, unless they have
// been added anew.
func putBackMembers(tx *shard.Tx, key []byte, pairs [][]byte) error {
	z, err := tx.SortedSet(key)
	for i := 0; err == nil && i < len(pairs); i += 2 {
		if _, present := z.View().Score(pairs[i]); !present {
			score, _ := parseFloat(pairs[i+1]) // we printed it
			z.Add(pairs[i], score)
		}
	}
	return err
}
