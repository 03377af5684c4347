package session

import (
	"bytes"
	"context"
	"errors"
)

// A Feed is a connection's last reply, which another goroutine sends piece by
// piece, no faster than the client reads.
type Feed struct {
	link   Link
	pieces chan []byte
	gone   chan struct{} // closed when the session takes no more
}

// Feed makes the session pass on what the feed is sent, and close after that.
func (c *Call) Feed() *Feed {
	w := c.session.beginWait(c)
	w.external, w.feed = true, &Feed{link: c.session.link, pieces: make(chan []byte, 1), gone: make(chan struct{})}
	return w.feed
}

// Send waits until there is room for a copy of piece, or ctx ends.
func (f *Feed) Send(ctx context.Context, piece []byte) error {
	select {
	case f.pieces <- bytes.Clone(piece):
		f.link.Wake(nil)
		return nil
	case <-f.gone:
		return errors.New("the connection has closed")
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Close ends the feed.
func (f *Feed) Close() {
	close(f.pieces)
	f.link.Wake(nil)
}

// takeFeed moves to the output what has been sent and has room there.
func (s *Session) takeFeed() Pause {
	for w := &s.wait; !s.out.Full(); {
		select {
		case piece, more := <-w.feed.pieces:
			out := s.out.Ungated()
			if out.Buf = append(out.Buf, piece...); !more {
				w.active, w.feed, s.closing = false, nil, true
				return Closing
			}
		default:
			return Blocked
		}
	}
	return Backlogged
}

func (s *Session) dropFeed() {
	if w := &s.wait; w.feed != nil {
		close(w.feed.gone)
		w.feed = nil
	}
}
