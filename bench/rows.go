package main

import (
	"fmt"
	"regexp"
	"slices"

	"sluice/bench/load"
)

// row is one workload and how to measure it.
type row struct {
	name, group, title string

	versus    opponent
	fsync     string // the log's policy; "" keeps data in memory only
	flags     string // for the measured server
	peerFlags string // for the other
	bothFlags string
	env       []string
	admin     bool // the measured server gets an admin port
	unpinned  bool
	deploy    deployment // in place of one server on a core of its own

	setup   step     // once, first
	load    workload // for the generator to run in every round
	measure step     // in every round, for a row that the generator cannot run
	finish  step     // once, last
	slow    bool     // five rounds at most
	latency bool     // also run load at a fixed rate
	ceiling int      // the element size, if the parse-and-reply server can take the load
}

// opponent is what the measured server is compared with.
type opponent int

const (
	thePeer opponent = iota
	itself           // without the row's setup, flags or admin port
	nobody
)

func (r row) step() step {
	if r.measure != nil {
		return r.measure
	}
	return throughput(r.load)
}

const (
	million = 1_000_000
	size    = load.ElementSize
)

// table returns every row, in the order they are shown.
func table() []row {
	// More consumers than producers, so that most are blocked at any moment.
	oneKey := load.HandOff{Producers: 15, Pipeline: 1, Consumers: 35, Queues: 1, Watched: 1}
	threeKeys, moves := oneKey, oneKey
	threeKeys.Queues, threeKeys.Watched = 3, 3
	moves.Move = true
	crowd := load.HandOff{Producers: 50, Pipeline: 16, Consumers: 5000, Queues: 270, Watched: 3}

	pipelines := []row{
		{name: "pushpop-1", title: "RPUSH/LPOP, no pipeline", load: pushPop(64, 1, size), ceiling: size},
		{name: "pushpop-16", title: "RPUSH/LPOP, pipeline 16", load: pushPop(64, 16, size), ceiling: size},
		{name: "pushpop-128", title: "RPUSH/LPOP, pipeline 128", load: pushPop(64, 128, size), ceiling: size},
	}
	handOffs := []row{
		{name: "handoff-1", title: "hand-off, one key", load: handOff(oneKey)},
		{name: "handoff-3", title: "hand-off, three keys", load: handOff(threeKeys)},
		{name: "handoff-move", title: "hand-off, BLMOVE + LREM", load: handOff(moves)},
	}
	core := group("main", logged, slices.Concat(pipelines, handOffs))

	return slices.Concat(
		group("main", func(r *row) { r.latency = true }, slices.Concat(core, []row{
			{name: "always-1", title: "appendfsync always, no pipeline", fsync: "always", load: pushPop(64, 1, size)},
			{name: "always-16", title: "appendfsync always, pipeline 16", fsync: "always", load: pushPop(64, 16, size)},
			{name: "crowd", title: "5,000 consumers on 3 of 270 queues each", fsync: "everysec", load: handOff(crowd)},
			{name: "setget-16", title: "SET/GET, pipeline 16", fsync: "everysec", load: setGet(100_000, 16), ceiling: size},
		})),
		scalingRows(),
		group("tools", logged, []row{
			{name: "memtier-setget", title: "memtier_benchmark SET/GET, pipeline 16", measure: memtierSetGet, ceiling: size},
			{name: "memtier-handoff", title: "memtier_benchmark RPUSH against BLPOP", measure: memtierHandOff},
			{name: "redis-benchmark-1", title: "redis-benchmark RPUSH, LPOP, no pipeline", measure: redisBenchmark(1, 100_000)},
			{name: "redis-benchmark-16", title: "redis-benchmark RPUSH, LPOP, pipeline 16", measure: redisBenchmark(16, million)},
		}),
		group("memory", nil, []row{
			{name: "memory-element", title: "an element of a list of 5 million", measure: resident(5*million, fill(1, 5*million))},
			{name: "memory-list", title: "a one-element list, of a million", measure: resident(million, fill(million, 1))},
			{name: "memory-client", title: "a blocked client, of 5,000", measure: residentPerWaiter(5000)},
			{name: "memory-worker", title: "a blocked client that has had a reply, of 5,000", measure: residentPerWorker(5000)},
		}),

		variant("nolog", "in memory only", core, func(r *row) { r.fsync = "" }),
		variant("shards8", "--shards 8", core, func(r *row) { r.flags = "--shards 8" }),
		variant("mailbox", "--shard-inline no", core[:4], func(r *row) { r.flags = "--shard-inline no" }),
		variant("unpinned", "unpinned", core[:4], func(r *row) { r.unpinned = true }),
		group("variants", logged, []row{
			{name: "hot-key", title: "RPUSH/LPOP, pipeline 16, one hot key", load: pushPop(1, 16, size)},
			{name: "element-1k", title: "RPUSH/LPOP, pipeline 16, 1 kB elements", load: pushPop(64, 16, 1<<10)},
			{name: "element-64k", title: "RPUSH/LPOP, no pipeline, 64 kB elements", load: pushPop(64, 1, 64<<10)},
		}),

		group("growth", func(r *row) { r.env, r.finish = []string{"GODEBUG=gctrace=1"}, collectorPause }, []row{
			{name: "elements-1m", title: "one list of 1 million elements", setup: fill(1, million), load: pushPop(1, 16, size)},
			{name: "elements-10m", title: "one list of 10 million elements", setup: fill(1, 10*million), load: pushPop(1, 16, size)},
			{name: "keys-100k", title: "100,000 lists", setup: fill(100_000, 1), load: pushPop(100_000, 16, size)},
			{name: "keys-1m", title: "1 million lists", setup: fill(million, 1), load: pushPop(million, 16, size)},
			{name: "waiters-1k", title: "1,000 waiters on one key", load: handOff(waiters(1000))},
			{name: "waiters-10k", title: "10,000 waiters on one key", load: handOff(waiters(10_000)), bothFlags: "--maxclients 10100"},
		}),
		group("quiet", func(r *row) { r.slow = true }, []row{
			{name: "timeouts", title: "BLPOP timeouts on a quiet server", measure: timeoutLateness},
			{name: "idle", title: "idle, with 50 blocked clients", fsync: "everysec", measure: idleCPU},
		}),
		group("log", func(r *row) { r.slow, r.fsync = true, "everysec" }, []row{
			{name: "startup-1m", title: "1 million elements", setup: fill(1, million), measure: startUp(million)},
			{name: "startup-10m", title: "10 million elements", setup: fill(1, 10*million), measure: startUp(10 * million)},
			{name: "rewrite-list", title: "10 million elements in one list", setup: fill(1, 10*million), measure: rewriteStall},
			{name: "rewrite-keys", title: "10 million elements in a million lists", setup: fill(million, 10), measure: rewriteStall},
		}),

		migrationRows(),

		group("leases", logged, []row{
			{name: "jobs", title: "push, take, acknowledge: 16 jobs in flight, a command each", load: jobs(false)},
			{name: "jobs-batched", title: "push, take, acknowledge: 16 jobs to a command where possible", load: jobs(true)},
		}),
		group("pending", func(r *row) { r.versus, r.load = itself, pushPop(64, 16, size) }, []row{
			{name: "beside-delays", title: "RPUSH/LPOP, pipeline 16, with a million delays pending", setup: delays.park},
			{name: "beside-leases", title: "RPUSH/LPOP, pipeline 16, with a million leases pending", setup: leases.park},
		}),
		group("pending", func(r *row) { r.versus, r.slow = nobody, true }, []row{
			{name: "spread-delays", title: "a million delays due over 4 s", measure: delays.spread},
			{name: "spread-leases", title: "a million leases ending over 4 s", measure: leases.spread},
			{name: "burst-delays", title: "a million delays due at once", measure: delays.burst},
			{name: "burst-leases", title: "a million leases ending at once", measure: leases.burst},
		}),
		streamRows(),
		group("scripts", logged, scriptRows()),
		groupRows(),
		group("bullmq", logged, []row{
			{name: "bullmq", title: "BullMQ jobs, added and completed", measure: bullMQ},
		}),
		group("observe", nil, []row{
			{name: "scraped", title: "RPUSH/LPOP, pipeline 16, with /metrics read every second", versus: itself, admin: true,
				measure: scraped(throughput(pushPop(64, 16, size)))},
		}),
	)
}

// logged gives both servers the log that Sluice has by default.
func logged(r *row) { r.fsync = "everysec" }

// group returns copies of rows in the named group, changed by adjust.
func group(name string, adjust func(*row), rows []row) []row {
	rows = slices.Clone(rows)
	for i := range rows {
		rows[i].group = name
		if adjust != nil {
			adjust(&rows[i])
		}
	}
	return rows
}

// variant returns rows run another way, under a prefixed name.
func variant(prefix, how string, rows []row, adjust func(*row)) []row {
	return group("variants", func(r *row) {
		r.name, r.title, r.ceiling = prefix+"-"+r.name, r.title+", "+how, 0
		adjust(r)
	}, rows)
}

// selectRows returns the rows whose whole name or group matches a pattern.
// Every row is also in the group "all".
func selectRows(patterns []string) ([]row, error) {
	rows := table()
	chosen := map[string]bool{}
	for _, pattern := range patterns {
		re, err := regexp.Compile("^(?:" + pattern + ")$")
		if err != nil {
			return nil, err
		}
		found := false
		for _, r := range rows {
			if pattern == "all" || re.MatchString(r.name) || re.MatchString(r.group) {
				chosen[r.name], found = true, true
			}
		}
		if !found {
			return nil, fmt.Errorf("no row or group matches %q; -list shows them, and flags go before patterns", pattern)
		}
	}
	return slices.DeleteFunc(rows, func(r row) bool { return !chosen[r.name] }), nil
}
