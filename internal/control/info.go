package control

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"sluice/internal/command"
	"sluice/internal/commit"
	"sluice/internal/config"
	"sluice/internal/process"
	"sluice/internal/session"
	"sluice/internal/version"
	"sluice/shard"
)

// INFO holds every shard, so that its figures are those of one instant.
func (ctl *controller) infoCommands() []session.Spec {
	return []session.Spec{{Name: "info", Arity: -1, Flags: command.Global, Run: ctl.info}}
}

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
	session.Census
	ctl      *controller
	settings *config.Settings
	data     shard.Data
	stats    session.Stats
	text     strings.Builder
}

func (ctl *controller) info(c *session.Call) error {
	asked := func(name string) bool {
		return slices.ContainsFunc(c.Args[1:], func(arg []byte) bool { return command.Is(arg, name) })
	}
	all, usual := asked("all") || asked("everything"), len(c.Args) == 1 || asked("default")
	r := report{Census: c.Census(), ctl: ctl, settings: c.Settings, data: c.Data, stats: c.Service().Stats()}
	for _, section := range infoSections {
		if all || usual && section.usually || asked(strings.ToLower(section.title)) {
			if r.text.Len() > 0 {
				r.text.WriteString("\r\n")
			}
			r.text.WriteString("# " + section.title + "\r\n")
			section.write(&r)
		}
	}
	c.Reply.Verbatim("txt", r.text.String())
	return nil
}

func (r *report) field(name string, value any) {
	fmt.Fprintf(&r.text, "%s:%s\r\n", name, command.Printable(fmt.Append(nil, value)))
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
	uptime := int64(time.Since(r.ctl.started).Seconds())
	r.field("redis_version", version.Redis)
	r.field("sluice_version", version.Version)
	r.field("redis_mode", "standalone")
	r.field("os", runtime.GOOS+" "+runtime.GOARCH)
	r.field("arch_bits", 64)
	r.field("go_version", runtime.Version())
	r.field("process_id", os.Getpid())
	r.field("run_id", r.ctl.runID)
	r.field("tcp_port", r.ctl.Port)
	r.field("server_time_usec", time.Now().UnixMicro())
	r.field("uptime_in_seconds", uptime)
	r.field("uptime_in_days", uptime/(24*60*60))
	r.field("config_file", r.settings.File)
}

func (r *report) writeClients() {
	r.field("connected_clients", r.stats.Connections)
	r.field("maxclients", r.settings.MaxClients)
	r.field("blocked_clients", r.Total.Blocked)
}

func (r *report) writeMemory() {
	r.bytes("used_memory", r.UsedMemory)
	r.bytes("used_memory_rss", process.ResidentBytes())
	r.bytes("used_memory_peak", r.PeakMemory)
	r.field("used_memory_dataset", r.Total.Bytes)
	r.bytes("used_memory_scripts", int64(r.ScriptBytes))
	r.field("number_of_cached_scripts", r.Scripts)
	r.bytes("maxmemory", r.settings.MaxMemory)
	r.field("maxmemory_policy", "noeviction")
	r.field("mem_allocator", "go")
}

// writePersistence answers under both of Redis's names, since one compaction
// stands for a save and for a rewrite.
func (r *report) writePersistence() {
	log := commit.Status{CompactionStatus: commit.CompactionStatus{LastSave: r.ctl.started}}
	if r.ctl.Log != nil {
		log = r.ctl.Log.Status()
	}
	r.field("loading", 0)
	r.flag("rdb_bgsave_in_progress", log.Compacting)
	r.field("rdb_last_save_time", log.LastSave.Unix())
	r.choice("rdb_last_bgsave_status", log.LastCompactionErr == nil, "ok", "err")
	r.flag("aof_enabled", r.ctl.Log != nil)
	r.flag("aof_rewrite_in_progress", log.Compacting)
	r.flag("aof_rewrite_scheduled", log.Scheduled)
	r.field("aof_rewrites", log.Compactions)
	r.field("aof_last_rewrite_time_sec", int64(log.LastCompactionTook.Seconds()))
	r.choice("aof_last_bgrewrite_status", log.LastCompactionErr == nil, "ok", "err")
	r.choice("aof_last_write_status", log.Fault == nil, "ok", "err")
	if log.Fault != nil {
		r.field("aof_last_write_error", log.Fault.Err)
	}
	if r.ctl.Log != nil {
		r.field("aof_current_size", log.SnapshotBytes+log.LogBytes)
		r.field("aof_base_size", log.SnapshotBytes)
	}
}

func (r *report) writeStats() {
	r.field("total_connections_received", r.stats.Accepted)
	r.field("total_commands_processed", r.stats.Calls)
	r.field("instantaneous_ops_per_sec", int64(r.CallRate))
	r.field("total_net_input_bytes", r.stats.BytesIn)
	r.field("total_net_output_bytes", r.stats.BytesOut)
	r.field("rejected_connections", r.stats.Refused)
	r.field("expired_keys", r.Total.Expired)
	r.field("evicted_keys", 0)
	r.field("keyspace_hits", r.Total.Hits)
	r.field("keyspace_misses", r.Total.Misses)
	r.field("pubsub_channels", r.Channels)
	r.field("pubsub_patterns", r.Patterns)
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
	settings := r.settings
	r.field("shards", len(r.Shards))
	r.field("event_loops", settings.EventLoops)
	r.choice("shard_inline", settings.ShardInline, "yes", "no")
	r.field("goroutines", runtime.NumGoroutine())
	r.field("waiter_links", r.Total.WaiterLinks)
	r.field("timers", r.Total.Timers)
	r.field("watched_keys", r.Total.WatchedKeys)
	r.field("leased_elements", r.Total.Leased)
	r.field("delayed_elements", r.Total.Delayed)
	for i, s := range r.Shards {
		r.field(fmt.Sprint("shard", i), fmt.Sprintf("keys=%d,bytes=%d,units=%d", s.Keys, s.Bytes, s.Units))
	}
}

func (r *report) writeKeyspace() {
	for db := range r.settings.Databases {
		if keys, expires := r.data.Len(db); keys > 0 {
			// Exporters need the third figure. In Redis too it is 0 until estimated.
			r.field(fmt.Sprint("db", db), fmt.Sprintf("keys=%d,expires=%d,avg_ttl=0", keys, expires))
		}
	}
}
