package wire

import (
	"context"
	"errors"
	"time"

	pb "go.etcd.io/raft/v3/raftpb"

	"sluice/internal/group/raftlog"
	"sluice/internal/journal"
)

const (
	// snapshotTimeout bounds each read and write of a transfer, and so for how long
	// a stalled receiver keeps the sender's old files on its disk.
	snapshotTimeout = time.Minute
	snapshotRetry   = time.Second
)

// SendSnapshot implements [node.Host].
func (w *Network) SendSnapshot(addr string, group uint64, m *pb.Message) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.ctx.Err() != nil {
		return
	}
	p := w.peers[addr]
	if p == nil {
		w.running.Go(func() { w.node.SnapshotSent(m, false) })
		return
	}
	if p.snapshot != nil {
		p.snapshot() // one of an earlier term
	}
	ctx, cancel := context.WithCancel(p.ctx)
	p.snapshot = cancel
	w.running.Go(func() {
		defer cancel()
		err := w.sendSnapshot(ctx, addr, group, m)
		if _, damage := errors.AsType[*journal.DamageError](err); damage {
			w.Damaged(err)
		} else if err != nil && ctx.Err() == nil {
			w.Logger.Warn("could not send a snapshot", "to", addr, "error", err)
		}
		if err != nil {
			pause(ctx, snapshotRetry, nil)
		}
		w.node.SnapshotSent(m, err == nil)
	})
}

func (w *Network) sendSnapshot(ctx context.Context, addr string, group uint64, m *pb.Message) error {
	c, _, err := w.dial(ctx, addr, snapshotTimeout)
	if err != nil {
		return err
	}
	defer c.close()
	buf := appendMessage(nil, group, &pb.Message{Type: m.Type, From: m.From, To: m.To, Term: m.Term})
	if err := c.write(buf); err != nil {
		return err
	}
	state, err := w.store.Send(func(payload []byte) error {
		buf = appendBytes(buf[:0], kindPayload, payload)
		return c.write(buf)
	})
	if err == nil {
		err = c.write(appendBytes(buf[:0], kindState, state))
	}
	if err == nil {
		c.expect()
		_, _, err = c.next(kindInstalled)
	}
	return err
}

func (w *Network) receiveSnapshot(c *conn, addr string, group uint64, m *pb.Message) error {
	if !w.node.Wants(addr, group, m) {
		return nil
	}
	c.timeout = snapshotTimeout
	in, err := w.store.Receive()
	// The node's own compaction ends first, or an earlier transfer times out.
	for limit := time.Now().Add(snapshotTimeout); errors.Is(err, journal.ErrCompacting) && time.Now().Before(limit) && pause(w.ctx, firstRetry, nil); {
		in, err = w.store.Receive()
	}
	if err != nil {
		return err
	}
	c.timeout = dataTimeout // a sender has nothing to wait for but its disk
	if err = fill(in, c); err != nil || !w.node.ReceiveSnapshot(addr, group, m, in) {
		in.Abort()
	} else {
		select {
		case <-in.Installed():
		case <-w.ctx.Done():
		}
	}
	if err != nil {
		return err
	}
	return c.write(appendBytes(nil, kindInstalled, nil))
}

func fill(in *raftlog.Incoming, c *conn) error {
	for {
		c.expect()
		k, body, err := c.next(kindPayload, kindState)
		if err != nil {
			return err
		}
		if k == kindState {
			return in.Finish(body)
		}
		if err := in.Add(body); err != nil {
			return err
		}
	}
}
