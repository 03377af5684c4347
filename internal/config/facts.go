package config

// facts are the ignored directives that have a true value: set to it, Redis
// does what Sluice always does.
var facts = []Pair{
	{"daemonize", "no"}, {"always-show-logo", "no"}, {"set-proc-title", "no"}, {"syslog-enabled", "no"},
	{"oom-score-adj", "no"}, {"disable-thp", "no"}, {"crash-memcheck-enabled", "no"},
	{"server_cpulist", ""}, {"bio_cpulist", ""}, {"aof_rewrite_cpulist", ""}, {"bgsave_cpulist", ""},
	{"shutdown-on-sigint", "default"}, {"shutdown-on-sigterm", "default"},

	{"activedefrag", "no"}, {"jemalloc-bg-thread", "no"}, {"lazyfree-lazy-eviction", "no"}, {"lazyfree-lazy-expire", "no"},
	{"lazyfree-lazy-server-del", "no"}, {"lazyfree-lazy-user-del", "no"}, {"lazyfree-lazy-user-flush", "no"},

	{"hash-max-listpack-entries", "512"}, {"hash-max-ziplist-entries", "512"},
	{"hash-max-listpack-value", "64"}, {"hash-max-ziplist-value", "64"},
	{"zset-max-listpack-entries", "128"}, {"zset-max-ziplist-entries", "128"},
	{"zset-max-listpack-value", "64"}, {"zset-max-ziplist-value", "64"},
	{"set-max-intset-entries", "512"}, {"list-compress-depth", "0"},
	{"stream-node-max-bytes", "4096"}, {"stream-node-max-entries", "100"},

	{"no-appendfsync-on-rewrite", "no"}, {"aof-rewrite-incremental-fsync", "yes"}, {"aof-timestamp-enabled", "no"},
	{"aof-disable-auto-gc", "no"}, {"rdbchecksum", "yes"}, {"rdbcompression", "no"}, {"stop-writes-on-bgsave-error", "no"},

	{"replica-read-only", "yes"}, {"slave-read-only", "yes"}, {"tls-cluster", "no"}, {"tls-dh-params-file", ""},

	{"enable-debug-command", "no"}, {"enable-module-command", "no"}, {"enable-protected-configs", "no"},
	{"latency-monitor-threshold", "0"}, {"latency-tracking", "yes"}, {"latency-tracking-info-percentiles", "50 99 99.9"},
}

// reported returns all that CONFIG GET can say: the settings, and the foreign
// directives whose value is known.
func (s *Settings) reported() (pairs []Pair) {
	for _, def := range table {
		if def.secret {
			continue
		}
		for _, name := range def.names() {
			pairs = append(pairs, Pair{name, def.format(s)})
		}
	}
	for _, r := range refusals {
		if len(r.harmless) > 0 {
			pairs = append(pairs, Pair{r.name, r.harmless[0]})
		}
	}
	return append(pairs, facts...)
}
