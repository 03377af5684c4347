package session

import (
	"slices"

	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard"
)

// putBack undoes the pops whose replies were not sent, latest first. It reports
// false if that must wait for the log to recover, which a stopping server cannot
// do. All shards are held.
func (s *Session) putBack(tx *shard.Tx) bool {
	o := &s.out
	o.Ready() // forgets the pops that the log has undone
	if len(o.Undelivered()) > 0 && s.service.engine.Suspended() {
		if !s.service.stopping.Load() {
			return false
		}
		for _, r := range o.Undelivered() {
			s.service.logger.Error("lost what was popped for a closed connection: the log takes no writes, and the server is stopping",
				"key", command.Echo(textsOf(o.ReplyTo(r))[0]))
		}
		return true
	}
	for _, r := range slices.Backward(o.Undelivered()) {
		texts := textsOf(o.ReplyTo(r))
		tx.DB = r.DB
		if r.Kind == shard.KindList {
			putBackElements(tx, &r.Taken, texts[0], texts[1:])
		} else if err := putBackMembers(tx, texts[0], texts[1:]); err != nil {
			s.service.logger.Warn("dropped members popped for a closed connection: their key is no longer a sorted set",
				"key", command.Echo(texts[0]), "members", len(texts)/2)
		}
	}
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

func putBackElements(tx *shard.Tx, r *command.Taken, key []byte, elements [][]byte) {
	k := tx.Key(key)
	for i, element := range slices.Backward(elements) {
		var attempts uint32
		if i < len(r.Attempts) {
			attempts = r.Attempts[i]
		}
		k.PutBack(r.End, element, attempts)
	}
}

// putBackMembers adds members, each followed by its score, unless they have
// been added anew.
func putBackMembers(tx *shard.Tx, key []byte, pairs [][]byte) error {
	z, err := tx.SortedSet(key)
	for i := 0; err == nil && i < len(pairs); i += 2 {
		if _, present := z.View().Score(pairs[i]); !present {
			score, _ := command.ParseFloat(pairs[i+1]) // we printed it
			z.Add(pairs[i], score)
		}
	}
	return err
}
