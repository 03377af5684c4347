package control

import (
	"fmt"
	"maps"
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
	{"Replication", true, (*report).writeReplication},
	{"CPU", true, (*report).writeCPU},
	{"Modules", true, func(*report) {}},
	{"Commandstats", false, (*report).writeCommandStats},
	{"Errorstats", true, (*report).writeErrorStats},
	{"Latencystats", false, (*report).writeLatencyStats},
	{"Cluster", true, func(r *report) { r.field("cluster_enabled", 0) }},
	{"Sluice", true, (*report).writeSluice},
	{"Keyspace", true, (*report).writeKeyspace},
}

// A report is one reply to INFO.
type report struct {
	session.Census
	ctl      *controller
	settings *config.Settings
	service  *session.Service
	call     *session.Call
	stats    session.Stats
	text     strings.Builder
}

func (ctl *controller) info(c *session.Call) error {
	asked := func(name string) bool {
		return slices.ContainsFunc(c.Args[1:], func(arg []byte) bool { return command.Is(arg, name) })
	}
	all, usual := asked("all") || asked("everything"), len(c.Args) == 1 || asked("default")
	r := report{Census: c.Census(), ctl: ctl, settings: c.Settings, service: c.Service(), call: c, stats: c.Service().Stats()}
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

func (r *report) fieldf(name, format string, args ...any) {
	r.field(name, fmt.Sprintf(format, args...))
}

// zeros writes the counts of things that never happen here, which programs
// written for Redis read all the same.
func (r *report) zeros(names string) {
	for name := range strings.FieldsSeq(names) {
		r.field(name, 0)
	}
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
	revision, modified := version.Revision()
	r.field("redis_git_sha1", revision)
	r.flag("redis_git_dirty", modified)
	r.field("redis_mode", "standalone")
	r.field("os", process.SystemName())
	r.field("arch_bits", 64)
	r.field("monotonic_clock", "Go runtime")
	r.field("multiplexing_api", process.Poller)
	r.field("go_version", runtime.Version())
	r.field("process_id", os.Getpid())
	supervisor, _ := process.FindSupervisor(r.settings.Supervised) // start-up has warned
	r.field("process_supervised", supervisor)
	r.field("run_id", r.ctl.runID)
	r.field("tcp_port", r.ctl.Port)
	r.field("server_time_usec", time.Now().UnixMicro())
	r.field("uptime_in_seconds", uptime)
	r.field("uptime_in_days", uptime/(24*60*60))
	r.field("executable", process.Executable())
	r.field("config_file", r.settings.File)
	r.flag("io_threads_active", r.settings.EventLoops > 1)
}

func (r *report) writeClients() {
	r.field("connected_clients", r.stats.Connections)
	r.field("maxclients", r.settings.MaxClients)
	r.field("client_recent_max_input_buffer", r.Buffers.MaxInput)
	r.field("client_recent_max_output_buffer", r.Buffers.MaxOutput)
	r.field("blocked_clients", r.Total.Blocked+r.service.Frozen())
	r.field("clients_in_timeout_table", max(r.stats.TimedWaits, 0))
	r.field("tracking_clients", r.Tracking.Clients)
	r.zeros("cluster_connections")
}

// writePersistence answers under both of Redis's names, since one compaction
// stands for a save and for a rewrite.
func (r *report) writePersistence() {
	log := commit.Status{CompactionStatus: commit.CompactionStatus{LastSave: r.ctl.started}}
	if r.ctl.Log != nil {
		log = r.ctl.Log.Status()
	}
	last, current := int64(-1), int64(-1)
	if log.Compactions > 0 {
		last = int64(log.LastCompactionTook.Seconds())
	}
	if !log.Began.IsZero() {
		current = int64(time.Since(log.Began).Seconds())
	}
	r.field("loading", 0)
	r.flag("rdb_bgsave_in_progress", log.Compacting)
	r.field("rdb_last_save_time", log.LastSave.Unix())
	r.choice("rdb_last_bgsave_status", log.LastCompactionErr == nil, "ok", "err")
	r.field("rdb_last_bgsave_time_sec", last)
	r.field("rdb_current_bgsave_time_sec", current)
	r.field("rdb_saves", log.Compactions)
	r.flag("aof_enabled", r.ctl.Log != nil)
	r.flag("aof_rewrite_in_progress", log.Compacting)
	r.flag("aof_rewrite_scheduled", log.Scheduled)
	r.field("aof_rewrites", log.Compactions)
	r.field("aof_rewrites_consecutive_failures", log.Failures)
	r.field("aof_last_rewrite_time_sec", last)
	r.field("aof_current_rewrite_time_sec", current)
	r.choice("aof_last_bgrewrite_status", log.LastCompactionErr == nil, "ok", "err")
	r.choice("aof_last_write_status", log.Fault == nil, "ok", "err")
	if log.Fault != nil {
		r.field("aof_last_write_error", log.Fault.Err)
	}
	if r.ctl.Log != nil {
		r.field("aof_current_size", log.SnapshotBytes+log.LogBytes)
		r.field("aof_base_size", log.SnapshotBytes)
		r.flag("aof_pending_rewrite", log.Scheduled)
	}
	r.field("current_fork_perc", "0.00")
	r.zeros(`async_loading current_cow_peak current_cow_size current_cow_size_age rdb_last_cow_size aof_last_cow_size
		module_fork_in_progress module_fork_last_cow_size`)
}

func (r *report) writeStats() {
	r.field("total_connections_received", r.stats.Accepted)
	r.field("total_commands_processed", r.stats.Calls)
	r.field("instantaneous_ops_per_sec", int64(r.Rates.Calls))
	r.field("total_net_input_bytes", r.stats.BytesIn)
	r.field("total_net_output_bytes", r.stats.BytesOut)
	r.fieldf("instantaneous_input_kbps", "%.2f", r.Rates.BytesIn/1024)
	r.fieldf("instantaneous_output_kbps", "%.2f", r.Rates.BytesOut/1024)
	r.field("total_reads_processed", r.stats.Reads)
	r.field("total_writes_processed", r.stats.Writes)
	r.field("rejected_connections", r.stats.Refused)
	r.field("evicted_clients", r.stats.Evicted)
	r.field("expired_keys", r.Total.Expired)
	r.field("keyspace_hits", r.Total.Hits)
	r.field("keyspace_misses", r.Total.Misses)
	r.field("pubsub_channels", r.Channels)
	r.field("pubsub_patterns", r.Patterns)
	r.field("total_error_replies", r.stats.Errors)
	r.field("expired_stale_perc", "0.00") // each key has its own timer
	r.zeros(`evicted_keys total_eviction_exceeded_time current_eviction_exceeded_time
		expired_time_cap_reached_count sync_full sync_partial_ok sync_partial_err pubsubshard_channels latest_fork_usec
		total_forks migrate_cached_sockets slave_expires_tracked_keys active_defrag_hits active_defrag_misses
		active_defrag_key_hits active_defrag_key_misses total_active_defrag_time current_active_defrag_time
		unexpected_error_replies io_threaded_reads_processed io_threaded_writes_processed`)
	r.field("tracking_total_keys", r.Tracking.Keys)
	r.field("tracking_total_items", r.Tracking.Items)
	r.field("tracking_total_prefixes", r.Tracking.Prefixes)
}

func (r *report) writeReplication() {
	for _, f := range r.ctl.Role.State().Info() {
		r.field(f.Name, f.Value)
	}
	r.field("master_failover_state", "no-failover")
	r.field("master_replid", r.ctl.runID)
	r.field("master_replid2", strings.Repeat("0", len(r.ctl.runID)))
	r.field("second_repl_offset", -1)
	r.zeros("repl_backlog_active repl_backlog_size repl_backlog_first_byte_offset repl_backlog_histlen")
}

func (r *report) writeErrorStats() {
	for _, code := range slices.Sorted(maps.Keys(r.stats.ErrorsByCode)) {
		r.fieldf("errorstat_"+code, "count=%d", r.stats.ErrorsByCode[code])
	}
}

func (r *report) writeCPU() {
	user, system := process.CPUTime()
	r.fieldf("used_cpu_sys", "%.6f", system.Seconds())
	r.fieldf("used_cpu_user", "%.6f", user.Seconds())
	r.field("used_cpu_sys_children", "0.000000") // it starts none
	r.field("used_cpu_user_children", "0.000000")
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
		if keys, expires := r.call.Data.Len(db); keys > 0 {
			var ttl int64
			if expires > 0 {
				ttl = r.call.MeanTTL(db)
			}
			r.fieldf(fmt.Sprint("db", db), "keys=%d,expires=%d,avg_ttl=%d", keys, expires, ttl)
		}
	}
}
