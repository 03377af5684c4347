package top

import (
	"cmp"
	"context"
	"slices"
	"time"

	"sluice/internal/client"
)

// The bounds of one refresh. A scan that needs more goes on in the next.
const (
	maxScanSteps = 20
	maxScanNames = 2000 // checked between steps
	maxTracked   = 500  // queues followed from one refresh to the next
	historyLen   = 40   // refreshes in a sparkline
)

type queue struct {
	name string
	client.Stat
	rates   *rates  // nil until it has been measured twice
	history []int64 // ready at each refresh, oldest first; never modified once set
	idle    int     // refreshes in a row that found the name vacant, with no traffic
}

// rates are elements a second, between the last two refreshes.
type rates struct{ in, out float64 }

// measure returns the state of each named queue.
func measure(c *client.Conn, names []string) (queues []queue, err error) {
	err = c.StatQueues(distinct(names), func(name string, s client.Stat) { queues = append(queues, queue{name: name, Stat: s}) })
	return queues, err
}

// sortQueues puts the largest first.
func sortQueues(queues []queue) {
	slices.SortFunc(queues, func(a, b queue) int {
		return cmp.Or(cmp.Compare(b.Size(), a.Size()), cmp.Compare(b.Waiters, a.Waiters), cmp.Compare(a.name, b.name))
	})
}

// distinct drops repeated names: a scan may return one more than once.
func distinct(names []string) []string {
	slices.Sort(names)
	return slices.Compact(names)
}

// listQueues returns every queue, largest first.
func listQueues(ctx context.Context, opts *options) ([]queue, error) {
	c, err := dial(ctx, opts)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	var names, found []string
	for cursor := client.ScanStart; ; {
		if cursor, found, err = c.ScanQueues(cursor, opts.match); err != nil {
			return nil, err
		}
		names = append(names, found...)
		if cursor == client.ScanStart {
			break
		}
	}
	queues, err := measure(c, names)
	queues = slices.DeleteFunc(queues, func(q queue) bool { return q.Vacant() })
	sortQueues(queues)
	return queues, err
}

// A frame is the outcome of one refresh. It never changes once made.
type frame struct {
	queues   []queue   // largest first
	at       time.Time // when they were measured
	capped   bool      // there are more queues than are tracked
	scanning bool      // part of the database has yet to be seen
	err      error     // the refresh failed, and queues is from an earlier one
}

// A monitor follows the largest queues. Each refresh measures those again and
// scans a little further for others, so its cost does not grow with the database.
type monitor struct {
	opts   *options
	client *client.Conn // nil while disconnected
	cursor string
	last   frame
}

// refresh returns the next frame, connecting first if need be.
func (m *monitor) refresh(ctx context.Context) frame {
	// A connection may have died since the last refresh, from a restart or an
	// idle timeout. That is not worth showing if a new one works.
	if m.client != nil && m.update() == nil {
		return m.last
	}
	m.close()
	var err error
	if m.client, err = dial(ctx, m.opts); err == nil {
		// A cursor means nothing to a restarted server.
		m.cursor, m.last.scanning = client.ScanStart, true
		err = m.update()
	}
	if err != nil {
		m.close()
		m.last.err = err
	}
	return m.last
}

func (m *monitor) close() {
	if m.client != nil {
		m.client.Close()
		m.client = nil
	}
}

// update replaces m.last, unless it fails.
func (m *monitor) update() error {
	names, err := m.scanSome()
	if err != nil {
		return err
	}
	before := make(map[string]queue, len(m.last.queues))
	for _, q := range m.last.queues {
		before[q.name] = q
		names = append(names, q.name)
	}
	now := time.Now()
	queues, err := measure(m.client, names)
	if err != nil {
		return err
	}
	for i := range queues {
		queues[i].follow(before[queues[i].name], now.Sub(m.last.at))
	}
	// A busy queue is often caught empty, so it stays until its sparkline is flat.
	queues = slices.DeleteFunc(queues, func(q queue) bool { return q.idle >= historyLen })
	sortQueues(queues)
	m.last = frame{
		queues:   queues[:min(len(queues), maxTracked)],
		at:       now,
		capped:   len(queues) > maxTracked || len(queues) == maxTracked && m.last.capped,
		scanning: m.last.scanning && m.cursor != client.ScanStart,
	}
	return nil
}

// scanSome advances the scan as far as one refresh may.
func (m *monitor) scanSome() (names []string, err error) {
	for range maxScanSteps {
		var found []string
		if m.cursor, found, err = m.client.ScanQueues(m.cursor, m.opts.match); err != nil {
			return nil, err
		}
		names = append(names, found...)
		if m.cursor == client.ScanStart || len(names) >= maxScanNames {
			break
		}
	}
	return names, nil
}

// follow carries on the history of q's previous state, which may be zero.
func (q *queue) follow(prev queue, elapsed time.Duration) {
	q.history = slices.Concat(lastN(prev.history, historyLen-1), []int64{q.Ready})
	in, out := q.Traffic(prev.Stat)
	if prev.history != nil {
		q.rates = &rates{float64(in) / elapsed.Seconds(), float64(out) / elapsed.Seconds()}
	}
	if q.Vacant() && in+out == 0 {
		q.idle = prev.idle + 1
	}
}

func lastN(values []int64, n int) []int64 { return values[max(0, len(values)-n):] }
