package control

import (
	"math"
	"slices"
	"strings"
	"time"

	"sluice/internal/command"
	"sluice/internal/session"
)

// There is no monitor of slow events, so LATEST and HISTORY say what Redis says
// with its own turned off.
var latencyCommands = []session.Spec{
	{Name: "latency", Arity: -2},
	{Name: "latency|latest", Arity: 2, Flags: command.Admin | command.NoScript, Run: noEvents},
	{Name: "latency|history", Arity: 3, Flags: command.Admin | command.NoScript, Run: noEvents},
	{Name: "latency|histogram", Arity: -2, Flags: command.Admin | command.NoScript, Run: latencyHistogram},
}

func noEvents(c *session.Call) error {
	c.Reply.Array(0)
	return nil
}

func latencyHistogram(c *session.Call) error {
	all := slices.DeleteFunc(c.Service().Latencies(), func(l session.Latency) bool {
		container, _, _ := strings.Cut(l.Name, "|")
		return len(c.Args) > 2 && !slices.ContainsFunc(c.Args[2:], func(arg []byte) bool {
			return command.Is(arg, l.Name) || command.Is(arg, container)
		})
	})
	w := c.Reply
	w.Map(len(all))
	for _, l := range all {
		// Buckets double from about a microsecond. They are cumulative, and empty ones are left out.
		var buckets [][2]int64
		calls, counted := int64(math.Round(l.Total())), int64(0)
		for limit := time.Duration(1024); counted < calls; limit *= 2 {
			if below := int64(math.Round(l.Below(limit))); below > counted {
				buckets, counted = append(buckets, [2]int64{limit.Microseconds(), below}), below
			}
		}
		w.BulkString(l.Name)
		w.Map(2)
		w.BulkString("calls")
		w.Int64(calls)
		w.BulkString("histogram_usec")
		w.Map(len(buckets))
		for _, bucket := range buckets {
			w.Int64(bucket[0])
			w.Int64(bucket[1])
		}
	}
	return nil
}

func (r *report) writeLatencyStats() {
	for _, l := range r.service.Latencies() {
		usec := func(percent float64) float64 { return float64(l.Percentile(percent)) / float64(time.Microsecond) }
		r.fieldf("latency_percentiles_usec_"+l.Name, "p50=%.3f,p99=%.3f,p99.9=%.3f", usec(50), usec(99), usec(99.9))
	}
}
