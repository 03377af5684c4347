package netio

import "time"

// confirmPeriod is how often a loop looks at replies that are in transit, and
// has the log commit what it has learnt of them if no command has done that.
const confirmPeriod = 10 * time.Millisecond

// confirmer is a loop's part in pops-in-doubt return.
type confirmer struct {
	inTransit connQueue // with replies whose arrival is not known
	confirmed bool      // some arrival has become known since the last look
	scheduled bool
}

// confirm tells the session what the peer has acknowledged.
func (c *conn) confirm() {
	if c.closed {
		return
	}
	if !c.away && c.session.Output().InTransit() && c.session.Confirm(c.wire.unacknowledged) {
		c.loop.confirmed = true
	}
	if c.away || c.session.Output().InTransit() {
		c.confirmLater()
	}
}

// confirmLater has the connection looked at again. Every arrival is learnt with
// such a look still to come, so none is left uncommitted.
func (c *conn) confirmLater() {
	l := c.loop
	if l.inTransit.add(c); !l.scheduled && l.network.stopping.Err() == nil {
		l.scheduled = true
		l.network.background.Go(func() {
			time.Sleep(confirmPeriod)
			l.do(l.confirmAll)
		})
	}
}

func (l *loop) confirmAll() {
	l.scheduled = false
	l.inTransit.each((*conn).confirm)
	l.mustAsk = l.mustAsk || l.confirmed
	l.confirmed = false
}
