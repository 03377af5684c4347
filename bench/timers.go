package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"

	"sluice/bench/launch"
	"sluice/bench/load"
)

func milliseconds(d time.Duration) float64 { return d.Seconds() * 1e3 }

// prober remembers the longest that a request has waited. Requests sent a
// millisecond apart, as launch.Await does, can miss that much of a stall.
type prober struct{ longest time.Duration }

func (p *prober) note(sent time.Time) { p.longest = max(p.longest, time.Since(sent)) }

func (p *prober) do(c *contender, args ...string) error {
	defer p.note(time.Now())
	_, err := c.Conn.Do(args...)
	return err
}

func (c *contender) recordLateness(samples []time.Duration) error {
	h := hdrhistogram.New(1, int64(time.Minute), 3)
	for _, late := range samples {
		if err := h.RecordValue(max(int64(late), 0)); err != nil {
			return err
		}
	}
	if earliest := slices.Min(samples); earliest < 0 {
		c.Figures.Add("fired early by up to, ms", milliseconds(-earliest))
	}
	c.Figures.Add("lateness at p99, ms", milliseconds(time.Duration(h.ValueAtPercentile(99))))
	return nil
}

// timeoutLateness lets clients time out again and again, after 50 to 250 ms.
func timeoutLateness(c *contender) error {
	var (
		wg       sync.WaitGroup
		samples  [load.Connections][]time.Duration
		failures [load.Connections]error
	)
	end := time.Now().Add(c.duration)
	for i := range load.Connections {
		conn, err := load.Dial(c.Port)
		if failures[i] = err; err != nil {
			break
		}
		wg.Go(func() {
			defer conn.Close()
			random := rand.New(rand.NewPCG(1, uint64(i)))
			for more := true; more; more = failures[i] == nil && time.Now().Before(end) {
				timeout, sent := time.Duration(50+random.IntN(200))*time.Millisecond, time.Now()
				_, failures[i] = conn.Do("BLPOP", load.Key(i), fmt.Sprint(timeout.Seconds()))
				samples[i] = append(samples[i], time.Since(sent)-timeout)
			}
		})
	}
	wg.Wait()
	if err := errors.Join(failures[:]...); err != nil {
		return err
	}
	return c.recordLateness(slices.Concat(samples[:]...))
}

func idleCPU(c *contender) error {
	return c.connected(waiters(load.Connections).Workload(), func(*load.Generator) error {
		cpu, err := c.cpuDuring(func() error {
			time.Sleep(c.duration)
			return nil
		})
		c.Figures.Add("CPU, % of a core", 100*cpu.Seconds()/c.duration.Seconds())
		return err
	})
}

// deferral is a way to make an element enter a list later.
type deferral struct {
	commands int
	encode   func(dst []byte, key, element, ms string) []byte
}

var (
	delays = deferral{1, func(dst []byte, key, element, ms string) []byte {
		return load.AppendCommand(dst, "Q.PUSH", key, "RIGHT", "DELAY", ms, "ELEMENTS", element)
	}}
	leases = deferral{2, func(dst []byte, key, element, ms string) []byte {
		dst = load.AppendCommand(dst, "RPUSH", key, element)
		return load.AppendCommand(dst, "Q.LEASE", "0", "1", key, "RIGHT", "FOR", ms)
	}}
)

const (
	pendingKey = "pending"
	// leadTime is what a server gets to take in a million deferrals before the
	// first is due.
	leadTime = 10 * time.Second
)

// load defers a million elements, evenly over a span of time from first.
func (d deferral) load(c *contender, first time.Time, span time.Duration) error {
	element := load.Element(0, size)
	err := c.Conn.Pipeline(million, d.commands, func(dst []byte, i int) []byte {
		ms := time.Until(first.Add(span / million * time.Duration(i))).Milliseconds()
		return d.encode(dst, pendingKey, element, strconv.FormatInt(max(ms, 1), 10))
	})
	if err == nil && time.Now().After(first) {
		err = fmt.Errorf("sending a million deferrals took over %v", leadTime)
	}
	return err
}

// park gives the measured server a million deadlines that are an hour or two off.
func (d deferral) park(c *contender) error {
	if c.role != subject {
		return nil
	}
	return d.load(c, time.Now().Add(time.Hour), time.Hour)
}

// spread measures how late a blocked client gets a sample of elements that
// fall due among a million others.
func (d deferral) spread(c *contender) error {
	const span, probes = 4 * time.Second, 1000
	if err := c.renew(); err != nil {
		return err
	}
	first := time.Now().Add(leadTime)
	due := make([]time.Time, probes)
	for i := range due {
		// One round trip each, so that the server's clock starts just after ours.
		err := c.Conn.Pipeline(1, d.commands, func(dst []byte, _ int) []byte {
			delay := time.Until(first.Add(span / probes * time.Duration(i))).Truncate(time.Millisecond)
			due[i] = time.Now().Add(delay)
			return d.encode(dst, "probe", strconv.Itoa(i), strconv.FormatInt(delay.Milliseconds(), 10))
		})
		if err != nil {
			return err
		}
	}
	if err := d.load(c, first, span); err != nil {
		return err
	}
	late := make([]time.Duration, probes)
	for n := range late {
		element, err := c.Conn.Do("BLPOP", "probe", "10")
		if err != nil {
			return err
		}
		i, err := strconv.Atoi(element)
		if err != nil || i < 0 || i >= probes {
			return fmt.Errorf("after %d of %d deferred elements, BLPOP got %q", n, probes, element)
		}
		late[n] = time.Since(due[i])
	}
	return c.recordLateness(late)
}

// burst times a client that watches the list while a million elements enter it.
func (d deferral) burst(c *contender) error {
	if err := c.renew(); err != nil {
		return err
	}
	due := time.Now().Add(leadTime)
	if err := d.load(c, due, 0); err != nil {
		return err
	}
	time.Sleep(time.Until(due) - 20*time.Millisecond)
	var p prober
	err := launch.Await("a million elements to arrive", func() (bool, error) {
		defer p.note(time.Now())
		n, err := c.Conn.Int("LLEN", pendingKey)
		return n == million, err
	})
	c.Figures.Add("longest wait of another client, ms", milliseconds(p.longest))
	c.Figures.Add("time until all have arrived, ms", milliseconds(time.Since(due)))
	return err
}
