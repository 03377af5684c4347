package session

import (
	"context"

	"sluice/proto"
)

// Go makes the session wait for work that runs on a goroutine of its own and
// writes the reply. Its context ends when the client hangs up or the server stops.
func (c *Call) Go(work func(ctx context.Context, reply *proto.Writer)) {
	s := c.session
	w := s.beginWait(c)
	w.external = true
	reply := &s.openAnswer().reply
	ctx, cancel := context.WithCancel(context.Background())
	if w.cancel.Store(&cancel); s.hungUp.Load() || s.service.stopping.Load() {
		cancel()
	}
	go func() {
		defer cancel()
		work(ctx, reply)
		w.cancel.Store(nil)
		(*waitClient)(s).Wake(nil)
	}()
}

// interrupt ends the context of the work in [Call.Go], and reports whether there is any.
func (w *wait) interrupt() bool {
	cancel := w.cancel.Load()
	if cancel != nil {
		(*cancel)()
	}
	return cancel != nil
}

// Committed returns a function that tells any goroutine whether the log has
// committed the writes that the connection has made so far.
func (c *Call) Committed() func() bool {
	log, frame := c.Service().log, c.session.out.Frame()
	return func() bool { return frame == 0 || log.Settled() >= frame && !log.Lost(frame) }
}
