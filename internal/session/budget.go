package session

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"

	"sluice/internal/session/output"
	"sluice/shard"
)

// maxmemory-clients bounds the sum of what all connections hold: input that has
// not run, output that has not left, messages, and the words that the server
// keeps for them. Whoever takes the sum past the limit closes the largest, there
// and then. Those end like any closed connection, so what was popped goes back.
//
// Each holder counts in whole kibibytes, rounded down. So a client whose replies
// leave at once writes no counter, and one that holds little is never closed.

type kibibytes int32

// budget is the service's part in this.
type budget struct {
	held     atomic.Int64 // in kibibytes, by all sessions
	evicting sync.Mutex
}

// holdings is a session's part.
type holdings struct {
	total   atomic.Int32 // in kibibytes, with the inbox's
	own     kibibytes    // changed by the session's owner
	arrived kibibytes    // changed by its loop
	exempt  atomic.Bool  // by CLIENT NO-EVICT
}

// nameOverhead is what a watch, a subscription or a prefix costs beyond its text.
const nameOverhead = 128

// charge sets one of the session's holdings, and reports whether it has grown.
func (s *Session) charge(part *kibibytes, bytes int) (grew bool) {
	change := kibibytes(bytes>>10) - *part
	if change != 0 {
		*part += change
		s.holdings.total.Add(int32(change))
		s.service.budget.held.Add(int64(change))
	}
	return change > 0
}

// Account brings the charge for a session up to date, with so many bytes of input
// waiting. Call it when the socket has taken what it can. No shard is held.
func (r *Runner) Account(s *Session, input int) {
	bytes := input + len(s.out.Writer.Buf) + len(s.wait.request)
	if t := s.multi; t != nil {
		bytes += t.args.size + t.watchBytes
	}
	if s.subscriber != nil {
		bytes += s.subscriber.bytes
	}
	if s.tracker != nil {
		bytes += s.tracker.Owner.prefixBytes
	}
	if s.charge(&s.holdings.own, bytes) {
		r.service.limitClients(r.tx)
		r.tx.Release()
	}
}

// accountEarly charges for a large reply as soon as it is made. A loop may run
// every connection that it has before it sends anything.
func (r *Runner) accountEarly(s *Session, input int) {
	if s.out.Len() >= output.Limit/4 {
		r.Account(s, input)
	}
}

// AccountArrived is [Runner.Account] for the input that a loop receives while a
// shard's goroutine owns the session.
func (r *Runner) AccountArrived(s *Session, input int) {
	if s.charge(&s.holdings.arrived, input) {
		r.service.limitClients(r.tx)
		r.tx.Release()
	}
}

// limitClients closes the largest sessions until the others are within the limit.
// They are woken when tx is released.
func (s *Service) limitClients(tx *shard.Tx) {
	limit := s.settings.Current().ClientsLimit() >> 10
	if limit == 0 || s.budget.held.Load() <= limit {
		return
	}
	s.budget.evicting.Lock()
	defer s.budget.evicting.Unlock()
	type holder struct {
		*Session
		held int64
	}
	var holders []holder
	var total int64
	for _, session := range s.clients.unordered() {
		if held := int64(session.holdings.total.Load()); held > 0 && !session.killed.Load() && !session.holdings.exempt.Load() {
			holders, total = append(holders, holder{session, held}), total+held
		}
	}
	slices.SortFunc(holders, func(a, b holder) int { return cmp.Or(cmp.Compare(b.held, a.held), cmp.Compare(b.peer.ID, a.peer.ID)) })
	for ; total > limit; holders = holders[1:] {
		largest := holders[0]
		s.logger.Warn("closing the largest client, because together they are over maxmemory-clients",
			"id", largest.peer.ID, "addr", largest.peer.Addr, "bytes", largest.held<<10)
		largest.kill(tx)
		s.stats.evicted.Add(1)
		total -= largest.held
	}
}
