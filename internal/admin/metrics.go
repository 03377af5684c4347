package admin

import (
	"slices"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"sluice/internal/latency"
)

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("sluice_"+name, help, labels, nil)
}

var (
	buildInfo = describe("build_info", "Always 1; the label is the server's version.", "version")

	commandCalls    = describe("commands_total", "Calls of the command.", "command")
	commandFailures = describe("command_failures_total", "Calls answered with an error.", "command")
	commandSeconds  = describe("command_seconds_total", "Time spent running the command, not counting time blocked.", "command")

	connections    = describe("connections", "Clients connected.")
	accepted       = describe("connections_accepted_total", "Connections accepted.")
	rejected       = describe("connections_rejected_total", "Connections turned away.")
	blockedClients = describe("blocked_clients", "Clients waiting in a blocking command.")
	waitSeconds    = describe("wait_seconds", "How long blocked clients waited.")

	shardKeys  = describe("shard_keys", "Keys on the shard.", "shard")
	shardBytes = describe("shard_bytes", "Bytes of data on the shard.", "shard")
	shardUnits = describe("shard_work_units_total", "Units of work that the shard has run.", "shard")
	memoryUsed = describe("memory_used_bytes", "Memory counted against maxmemory.")
	memoryMax  = describe("memory_max_bytes", "The maxmemory setting; 0 is no limit.")

	logEnabled      = describe("log_enabled", "1 if data is kept on disk, 0 if in memory only.")
	logHealthy      = describe("log_healthy", "1 if the log is taking writes, 0 after a failure.")
	logBytes        = describe("log_bytes", "Size of the snapshot and the log after it.")
	logCompactions  = describe("log_compactions_total", "Compactions finished.")
	logWriteSeconds = describe("log_write_seconds", "How long writes to the log took.")
	logFsyncSeconds = describe("log_fsync_seconds", "How long syncs of the log took.")

	queueReady   = describe("queue_ready", "Elements that can be popped now.", "db", "queue")
	queueLeased  = describe("queue_leased", "Elements lent to workers.", "db", "queue")
	queueDelayed = describe("queue_delayed", "Elements not yet due.", "db", "queue")
	queueWaiters = describe("queue_waiters", "Clients blocked on the queue.", "db", "queue")
	queueOldest  = describe("queue_oldest_seconds", "Age of the older of the list's two end elements.", "db", "queue")
	queuePaused  = describe("queue_paused", "1 if the queue is paused.", "db", "queue")

	queuePushed   = describe("queue_pushed_total", "Elements pushed by clients.", "db", "queue")
	queueTaken    = describe("queue_taken_total", "Elements popped, moved away or leased.", "db", "queue")
	queueAcked    = describe("queue_acked_total", "Leases acknowledged.", "db", "queue")
	queueReturned = describe("queue_returned_total", "Elements that came back from a lease or an undelivered pop.", "db", "queue")
	queueDead     = describe("queue_dead_total", "Elements given up to a dead-letter list.", "db", "queue")
)

// A collector presents one snapshot to Prometheus.
type collector struct{ Snapshot }

// Describe sends nothing: a registry that holds only this collector has no
// other descriptions to check it against.
func (collector) Describe(chan<- *prometheus.Desc) {}

// Collect sends every series of the snapshot.
func (c collector) Collect(ch chan<- prometheus.Metric) {
	out := emitter(ch)
	out.gauge(buildInfo, 1, c.Version)
	for _, cmd := range c.Commands {
		out.counter(commandCalls, float64(cmd.Calls), cmd.Name)
		out.counter(commandFailures, float64(cmd.Failures), cmd.Name)
		out.counter(commandSeconds, cmd.Time.Seconds(), cmd.Name)
	}

	out.gauge(connections, float64(c.Connections))
	out.counter(accepted, float64(c.ConnectionsAccepted))
	out.counter(rejected, float64(c.ConnectionsRejected))
	out.gauge(blockedClients, float64(c.BlockedClients))
	out.histogram(waitSeconds, c.WaitTime)

	for i, shard := range c.Shards {
		id := strconv.Itoa(i)
		out.gauge(shardKeys, float64(shard.Keys), id)
		out.gauge(shardBytes, float64(shard.Bytes), id)
		out.counter(shardUnits, float64(shard.Units), id)
	}
	out.gauge(memoryUsed, float64(c.UsedMemory))
	out.gauge(memoryMax, float64(c.MaxMemory))

	out.gauge(logEnabled, oneIf(c.Log != nil))
	if log := c.Log; log != nil {
		out.gauge(logHealthy, oneIf(log.Healthy))
		out.gauge(logBytes, float64(log.Bytes))
		out.counter(logCompactions, float64(log.Compactions))
		out.histogram(logWriteSeconds, log.WriteTime)
		out.histogram(logFsyncSeconds, log.FsyncTime)
	}

	if c.Group != nil {
		out.group(c.Group)
	}

	for _, q := range largest(c.Queues) {
		db, name := strconv.Itoa(q.DB), queueLabel(q.Name)
		out.gauge(queueReady, float64(q.Ready), db, name)
		out.gauge(queueLeased, float64(q.Leased), db, name)
		out.gauge(queueDelayed, float64(q.Delayed), db, name)
		out.gauge(queueWaiters, float64(q.Waiters), db, name)
		out.gauge(queueOldest, q.Oldest.Seconds(), db, name)
		out.gauge(queuePaused, oneIf(q.Paused), db, name)
		out.counter(queuePushed, float64(q.Pushed), db, name)
		out.counter(queueTaken, float64(q.Taken), db, name)
		out.counter(queueAcked, float64(q.Acked), db, name)
		out.counter(queueReturned, float64(q.Returned), db, name)
		out.counter(queueDead, float64(q.Dead), db, name)
	}
}

// largest returns at most MaxQueues queues.
func largest(queues []Queue) []Queue {
	sorted := slices.SortedFunc(slices.Values(queues), CompareQueues)
	return sorted[:min(len(sorted), MaxQueues)]
}

func oneIf(b bool) float64 {
	if b {
		return 1
	}
	return 0
}

// An emitter sends series to a registry, which turns a panic of the Must
// functions into a failed scrape.
type emitter chan<- prometheus.Metric

func (e emitter) gauge(desc *prometheus.Desc, v float64, labels ...string) {
	e <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, v, labels...)
}

func (e emitter) counter(desc *prometheus.Desc, v float64, labels ...string) {
	e <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, v, labels...)
}

func (e emitter) histogram(desc *prometheus.Desc, c latency.Counts) {
	cumulative := make(map[float64]uint64, latency.NumBuckets)
	var n uint64
	for i, bound := range latency.Bounds() {
		n += c.Buckets[i]
		cumulative[bound.Seconds()] = n
	}
	e <- prometheus.MustNewConstHistogram(desc, c.Total(), c.Seconds, cumulative)
}
