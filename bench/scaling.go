package main

import (
	"errors"
	"sync"
	"time"

	"sluice/bench/launch"
	"sluice/bench/load"
)

// scalingRows compare two loops, and two whole servers, with one loop. The load
// shares the cores with them, so the second row is what the machine allows.
func scalingRows() []row {
	return group("scaling", func(r *row) {
		r.versus, r.unpinned, r.fsync, r.bothFlags, r.peerFlags = itself, true, "everysec", "--shards 16", "--event-loops 1"
	}, []row{
		{name: "two-loops", title: "one server with two loops", flags: "--event-loops 2", measure: inHalves(false)},
		{name: "two-servers", title: "two servers with one loop each", flags: "--event-loops 1", measure: inHalves(true)},
	})
}

// inHalves runs pipelines of 128 over 64 shared queues from two generators. With
// apart, the measured server leaves the second generator to a twin.
func inHalves(apart bool) step {
	return func(c *contender) error {
		servers := []*launch.Process{c.Process}
		if apart && c.role == subject {
			twin, err := launch.Start(c.spec)
			if err != nil {
				return err
			}
			defer twin.Close()
			servers = append(servers, twin)
		}
		var generators [2]*load.Generator
		for i := range generators {
			g, err := load.Connect(servers[i%len(servers)].Port, load.PushPop(64, 128, size).Share(i, len(generators)))
			if err != nil {
				return err
			}
			defer g.Close()
			generators[i] = g
		}
		if _, err := runTogether(generators[:], c.duration/5); err != nil {
			return err
		}
		before, err := cpuOf(servers)
		if err != nil {
			return err
		}
		result, runErr := runTogether(generators[:], c.duration)
		after, err := cpuOf(servers)
		if err = errors.Join(runErr, err); err != nil {
			return err
		}
		return c.recordSpeed(result, after-before)
	}
}

func runTogether(generators []*load.Generator, length time.Duration) (total load.Result, err error) {
	var running sync.WaitGroup
	var mu sync.Mutex
	for _, g := range generators {
		running.Go(func() {
			result, runErr := g.Run(load.Pace{Length: length})
			mu.Lock()
			defer mu.Unlock()
			total.Ops, total.Elapsed = total.Ops+result.Ops, max(total.Elapsed, result.Elapsed)
			total.Busy, err = max(total.Busy, result.Busy), errors.Join(err, runErr)
		})
	}
	running.Wait()
	return total, err
}

func cpuOf(servers []*launch.Process) (total time.Duration, err error) {
	for _, s := range servers {
		cpu, err := s.CPU()
		if err != nil {
			return 0, err
		}
		total += cpu
	}
	return total, nil
}
