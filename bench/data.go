package main

import (
	"errors"
	"regexp"
	"strconv"
	"time"

	"sluice/bench/launch"
	"sluice/bench/load"
)

// fill makes lists of distinct elements, which a peer cannot compress away.
func fill(lists, length int) step {
	perCommand := min(length, 100)
	commandsPerList := length / perCommand
	return func(c *contender) error {
		args := make([]string, 2+perCommand)
		err := c.Conn.Pipeline(lists*commandsPerList, 1, func(dst []byte, i int) []byte {
			args[0], args[1] = "RPUSH", load.Key(i/commandsPerList)
			elements := load.Element(i, perCommand*size)
			for j := range perCommand {
				args[2+j] = elements[j*size:][:size]
			}
			return load.AppendCommand(dst, args...)
		})
		if err != nil {
			return err
		}
		return errors.Join(c.expect(lists, "DBSIZE"), c.expect(length, "LLEN", load.Key(0)), c.awaitRewrite())
	}
}

const residentBytes = "resident memory, B"

// resident measures how much a new server grows for each of n things added.
func resident(n int, add step) step {
	return func(c *contender) error {
		record, err := c.growth(n)
		if err == nil {
			err = add(c)
		}
		if err != nil {
			return err
		}
		return record()
	}
}

func residentPerWaiter(n int) step {
	return func(c *contender) error {
		record, err := c.growth(n)
		if err != nil {
			return err
		}
		return c.connected(waiters(n).Workload(), func(*load.Generator) error { return record() })
	}
}

// residentPerWorker is for clients that greet the server before they block, as
// real ones do. A buffer for replies is not resident until it has had one.
func residentPerWorker(n int) step {
	return func(c *contender) error {
		record, err := c.growth(n)
		if err != nil {
			return err
		}
		for range n {
			worker, err := load.Dial(c.Port)
			if err != nil {
				return err
			}
			defer worker.Close()
			if _, err := worker.Do("PING"); err != nil {
				return err
			}
			if err := worker.Send("BLPOP", load.Key(0), "0"); err != nil {
				return err
			}
		}
		if err := c.awaitBlocked(n); err != nil {
			return err
		}
		return record()
	}
}

// growth renews the server, and returns a function that records how much it
// has grown since, divided by n.
func (c *contender) growth(n int) (record func() error, err error) {
	if err := c.renew(); err != nil {
		return nil, err
	}
	before, err := c.Resident()
	return func() error {
		after, err := c.Resident()
		c.Figures.Add(residentBytes, float64(after-before)/float64(n))
		return err
	}, err
}

// collectorPause records the longest stop of the world in the server's life,
// filling included. A server that is not written in Go has none.
func collectorPause(c *contender) error {
	if longest, ok := longestPause(c.Output()); ok {
		c.Figures.Add("longest collector pause, ms", longest)
	}
	return nil
}

// gcTrace matches a cycle's three phases, of which the outer two stop the world.
var gcTrace = regexp.MustCompile(`([\d.]+)\+[\d.]+\+([\d.]+) ms clock`)

func longestPause(trace string) (ms float64, found bool) {
	for _, match := range gcTrace.FindAllStringSubmatch(trace, -1) {
		for _, phase := range match[1:] {
			if pause, err := strconv.ParseFloat(phase, 64); err == nil {
				ms, found = max(ms, pause), true
			}
		}
	}
	return ms, found
}

// startUp restarts a server on the log that filling one list left.
func startUp(length int) step {
	return func(c *contender) error {
		took, err := c.Restart()
		if err != nil {
			return err
		}
		c.Figures.Add("start-up, ms", milliseconds(took))
		return errors.Join(c.expect(length, "LLEN", load.Key(0)), c.awaitRewrite())
	}
}

// rewriteStall times a client that pushes and pops during a compaction. The
// request that starts it counts too, since others would wait behind it. The
// client then goes on for as long again, to show the stalls of the machine itself.
func rewriteStall(c *contender) error {
	if err := c.awaitRewrite(); err != nil {
		return err
	}
	element := load.Element(0, size)
	probe := func(p *prober, until time.Time) error {
		return launch.Await("compaction to end", func() (bool, error) {
			if err := errors.Join(p.do(c, "RPUSH", load.Key(0), element), p.do(c, "LPOP", load.Key(0))); err != nil {
				return false, err
			}
			defer p.note(time.Now())
			rewriting, err := c.rewriting()
			return !rewriting && time.Now().After(until), err
		})
	}
	var during, after prober
	start := time.Now()
	if err := errors.Join(during.do(c, "BGREWRITEAOF"), probe(&during, start)); err != nil {
		return err
	}
	took := time.Since(start)
	err := probe(&after, time.Now().Add(took))
	c.Figures.Add("longest wait during compaction, ms", milliseconds(during.longest))
	c.Figures.Add("longest wait in as long without one, ms", milliseconds(after.longest))
	c.Figures.Add("time to compact, ms", milliseconds(took))
	return err
}

func (c *contender) rewriting() (bool, error) {
	info, err := c.Conn.Info("persistence")
	switch {
	case err != nil:
	case info["aof_rewrite_in_progress"] == "":
		err = errors.New("INFO has no aof_rewrite_in_progress")
	case info["aof_last_bgrewrite_status"] == "err":
		err = errors.New("compaction failed")
	}
	return info["aof_rewrite_in_progress"] == "1" || info["aof_rewrite_scheduled"] == "1", err
}

// awaitRewrite waits out a compaction, which would share the core with the
// other server's turn.
func (c *contender) awaitRewrite() error {
	return launch.Await("compaction to end", func() (bool, error) {
		rewriting, err := c.rewriting()
		return !rewriting, err
	})
}
