package command

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"sluice/internal/commit"
	"sluice/internal/process"
	"sluice/internal/version"
	"sluice/shard"
)

// INFO holds every shard, so that its figures are those of one instant.
var infoCommands = []spec{{"info", -1, global, noKeys, info}}

var infoSections = []struct {
	title   string
	usually bool // part of plain INFO
	write   func(*report)
}{
	{"Server", true, (*report).writeServer},
	{"Clients", true, (*report).writeClients},
	{"Memory", true, (*report).writeMemory},
	{"Persistence", true, (*report).writePersistence},
	{"Stats", true, (*report).writeStats},
	{"Replication", true, func(r *report) { r.field("role", "master"); r.field("connected_slaves", 0) }},
	{"CPU", true, (*report).writeCPU},
	{"Commandstats", false, (*report).writeCommandStats},
	{"Cluster", true, func(r *report) { r.field("cluster_enabled", 0) }},
	{"Sluice", true, (*report).writeSluice},
	{"Keyspace", true, (*report).writeKeyspace},
}

// A report is one reply to INFO.
type report struct {
	*call
	text   strings.Builder
	stats  Stats
	shards []shard.Stats
	total  shard.Stats
}

func info(c *call) error {
	asked := func(name string) bool {
		return slices.ContainsFunc(c.args[1:], func(arg []byte) bool { return is(arg, name) })
	}
	all, usual := asked("all") || asked("everything"), len(c.args) == 1 || asked("default")
	r := report{call: c, stats: c.server().Stats()}
	r.shards, r.total = c.tx.Stats()
	for _, section := range infoSections {
		if all || usual && section.usually || asked(strings.ToLower(section.title)) {
			if r.text.Len() > 0 {
				r.text.WriteString("\r\n")
			}
			r.text.WriteString("# " + section.title + "\r\n")
			section.write(&r)
		}
	}
	c.reply.Verbatim("txt", r.text.String())
	return nil
}

func (r *report) field(name string, value any) {
	fmt.Fprintf(&r.text, "%s:%s\r\n", name, printable(fmt.Append(nil, value)))
}

// bytes writes a size twice: as a number, and as Redis shows it to people.
func (r *report) bytes(name string, n int64) {
	r.field(name, n)
	human, size := fmt.Sprintf("%dB", n), float64(n)
	for _, unit := range "KMGTP" {
		if size /= 1024; size >= 1 {
			human = fmt.Sprintf("%.2f%c", size, unit)
		}
	}
	r.field(name+"_human", human)
}

func (r *report) flag(name string, set bool) { r.choice(name, set, "1", "0") }

func (r *report) choice(name string, condition bool, ifTrue, ifFalse string) {
	if condition {
		r.field(name, ifTrue)
	} else {
		r.field(name, ifFalse)
	}
}

func (r *report) writeServer() {
	s := r.server()
	uptime := int64(time.Since(s.started).Seconds())
	r.field("redis_version", version.Redis)
	r.field("sluice_version", version.Version)
	r.field("redis_mode", "standalone")
	r.field("os", runtime.GOOS+" "+runtime.GOARCH)
	r.field("arch_bits", 64)
	r.field("go_version", runtime.Version())
	r.field("process_id", os.Getpid())
	r.field("run_id", s.runID)
	r.field("tcp_port", s.port)
	r.field("server_time_usec", time.Now().UnixMicro())
	r.field("uptime_in_seconds", uptime)
	r.field("uptime_in_days", uptime/(24*60*60))
	r.field("config_file", r.runner.settings.File)
}

func (r *report) writeClients() {
	r.field("connected_clients", r.stats.Connections)
	r.field("maxclients", r.runner.settings.MaxClients)
	r.field("blocked_clients", r.total.Blocked)
}

func (r *report) writeMemory() {
	s := r.server()
	used := baseMemory + int64(r.total.Bytes)
	_, peak := s.stats.sampled(used)
	r.bytes("used_memory", used)
	r.bytes("used_memory_rss", process.ResidentBytes())
	r.bytes("used_memory_peak", peak)
	r.field("used_memory_dataset", r.total.Bytes)
	r.bytes("used_memory_scripts", int64(s.scripts.engine.Size()))
	r.field("number_of_cached_scripts", s.scripts.engine.Count())
	r.bytes("maxmemory", r.runner.settings.MaxMemory)
	r.field("maxmemory_policy", "noeviction")
	r.field("mem_allocator", "go")
}

// writePersistence answers under both of Redis's names, since one compaction
// stands for a save and for a rewrite.
func (r *report) writePersistence() {
	s := r.server()
	log := commit.Status{CompactionStatus: commit.CompactionStatus{LastSave: s.started}}
	if s.log != nil {
		log = s.log.Status()
	}
	r.field("loading", 0)
	r.flag("rdb_bgsave_in_progress", log.Compacting)
	r.field("rdb_last_save_time", log.LastSave.Unix())
	r.choice("rdb_last_bgsave_status", log.LastCompactionErr == nil, "ok", "err")
	r.flag("aof_enabled", s.log != nil)
	r.flag("aof_rewrite_in_progress", log.Compacting)
	r.flag("aof_rewrite_scheduled", log.Scheduled)
	r.field("aof_rewrites", log.Compactions)
	r.field("aof_last_rewrite_time_sec", int64(log.LastCompactionTook.Seconds()))
	r.choice("aof_last_bgrewrite_status", log.LastCompactionErr == nil, "ok", "err")
	r.choice("aof_last_write_status", log.Fault == nil, "ok", "err")
	if log.Fault != nil {
		r.field("aof_last_write_error", log.Fault.Err)
	}
	if s.log != nil {
		r.field("aof_current_size", log.SnapshotBytes+log.LogBytes)
		r.field("aof_base_size", log.SnapshotBytes)
	}
}

func (r *report) writeStats() {
	s := r.server()
	rate, _ := s.stats.sampled(0)
	r.field("total_connections_received", r.stats.Accepted)
	r.field("total_commands_processed", r.stats.Calls)
	r.field("instantaneous_ops_per_sec", int64(rate))
	r.field("total_net_input_bytes", r.stats.BytesIn)
	r.field("total_net_output_bytes", r.stats.BytesOut)
	r.field("rejected_connections", r.stats.Refused)
	r.field("expired_keys", r.total.Expired)
	r.field("evicted_keys", 0)
	r.field("keyspace_hits", r.total.Hits)
	r.field("keyspace_misses", r.total.Misses)
	r.field("pubsub_channels", len(s.hub[byName]))
	r.field("pubsub_patterns", len(s.hub[byPattern]))
	r.field("total_error_replies", r.stats.Errors)
}

func (r *report) writeCPU() {
	user, system := process.CPUTime()
	r.field("used_cpu_sys", fmt.Sprintf("%.6f", system.Seconds()))
	r.field("used_cpu_user", fmt.Sprintf("%.6f", user.Seconds()))
}

func (r *report) writeCommandStats() {
	for _, u := range r.stats.Commands {
		perCall := float64(u.Time) / float64(time.Microsecond) / float64(max(u.Calls, 1))
		r.field("cmdstat_"+u.Name, fmt.Sprintf("calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
			u.Calls, u.Time.Microseconds(), perCall, u.Rejected, u.Failed))
	}
}

func (r *report) writeSluice() {
	settings := r.runner.settings
	r.field("shards", len(r.shards))
	r.field("event_loops", settings.EventLoops)
	r.choice("shard_inline", settings.ShardInline, "yes", "no")
	r.field("goroutines", runtime.NumGoroutine())
	r.field("waiter_links", r.total.WaiterLinks)
	r.field("timers", r.total.Timers)
	r.field("watched_keys", r.total.WatchedKeys)
	r.field("leased_elements", r.total.Leased)
	r.field("delayed_elements", r.total.Delayed)
	for i, s := range r.shards {
		r.field(fmt.Sprint("shard", i), fmt.Sprintf("keys=%d,bytes=%d,units=%d", s.Keys, s.Bytes, s.Units))
	}
}

func (r *report) writeKeyspace() {
	for db := range r.runner.settings.Databases {
		if keys, expires := r.tx.Len(db); keys > 0 {
			// Exporters need the third figure. In Redis too it is 0 until estimated.
			r.field(fmt.Sprint("db", db), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=0", keys, expires))
		}
	}
}
