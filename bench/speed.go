package main

import (
	"errors"
	"runtime"
	"time"

	"sluice/bench/load"
	"sluice/bench/report"
)

// A workload builds the generator's clients for one server.
type workload func(*contender) load.Workload

func pushPop(keys, pipeline, elementSize int) workload {
	return func(*contender) load.Workload { return load.PushPop(keys, pipeline, elementSize) }
}

func setGet(keys, pipeline int) workload {
	return func(*contender) load.Workload { return load.SetGet(keys, pipeline) }
}

func handOff(h load.HandOff) workload {
	return func(*contender) load.Workload { return h.Workload() }
}

func waiters(n int) load.HandOff {
	return load.HandOff{Producers: 15, Pipeline: 1, Consumers: n, Queues: 1, Watched: 1}
}

// jobs uses leases where the server has them, and BLMOVE and LREM elsewhere.
func jobs(batched bool) workload {
	return func(c *contender) load.Workload {
		return load.Jobs{InFlight: jobsInFlight, Leases: c.sluice, Batched: batched}.Workload()
	}
}

// throughput runs a workload as fast as the server answers.
func throughput(w workload) step {
	return func(c *contender) error {
		work := w(c)
		result, cpu, err := c.generate(work, 0)
		if err != nil {
			return err
		}
		if work.Consumers() > 0 {
			c.Figures.Add(report.Direct, result.Direct)
		}
		return c.recordSpeed(result, cpu)
	}
}

// latency runs a workload at a fixed rate.
func latency(w workload, rate float64) step {
	return func(c *contender) error {
		result, _, err := c.generate(w(c), rate)
		if err != nil {
			return err
		}
		c.Figures.Add(report.Rate, rate)
		for metric, percentile := range map[report.Metric]float64{report.P50: 50, report.P99: 99, report.P999: 99.9} {
			c.Figures.Add(metric, float64(result.Latency.ValueAtPercentile(percentile))/1e3)
		}
		return nil
	}
}

// generate warms the server up and runs a workload once. It also returns the
// processor time that the run cost the server.
func (c *contender) generate(work load.Workload, rate float64) (result load.Result, cpu time.Duration, err error) {
	err = c.connected(work, func(g *load.Generator) error {
		runtime.GC() // so that no collection of ours falls within the run
		if _, err := g.Run(load.Pace{Length: c.duration / 10, Rate: rate, Spin: c.pinned}); err != nil {
			return err
		}
		cpu, err = c.cpuDuring(func() (err error) {
			result, err = g.Run(load.Pace{Length: c.duration, Rate: rate, Spin: c.pinned})
			return err
		})
		return err
	})
	return result, cpu, err
}

// connected calls use once a workload's consumers are all blocked, and returns
// when the server has seen them go.
func (c *contender) connected(work load.Workload, use func(*load.Generator) error) error {
	g, err := load.Connect(c.Port, work)
	if err != nil {
		return err
	}
	if work.Consumers() > 0 {
		err = c.awaitBlocked(work.Consumers())
	}
	if err == nil {
		err = use(g)
	}
	g.Close()
	if err == nil && work.Consumers() > 0 {
		err = c.awaitBlocked(0)
	}
	return err
}

// cpuDuring returns the server's processor time while do runs.
func (c *contender) cpuDuring(do func() error) (time.Duration, error) {
	before, err := c.CPU()
	if err != nil {
		return 0, err
	}
	if err := do(); err != nil {
		return 0, err
	}
	after, err := c.CPU()
	return after - before, err
}

func (c *contender) recordSpeed(r load.Result, cpu time.Duration) error {
	if r.Ops == 0 || r.Elapsed <= 0 {
		return errors.New("the run completed no operation")
	}
	c.Figures.Add(report.Throughput, float64(r.Ops)/r.Elapsed.Seconds())
	c.Figures.Add(report.CPUPerOp, cpu.Seconds()*1e6/float64(r.Ops))
	c.Figures.Add(report.ServerBusy, cpu.Seconds()/r.Elapsed.Seconds())
	c.Figures.Add(report.LoadBusy, r.Busy)
	return nil
}
