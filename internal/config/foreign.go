package config

import (
	"errors"
	"slices"
	"strings"
)

// This file classifies the Redis 7.0 directives that are not Sluice settings.

// A refusal is a directive whose loss would be unsafe or change meaning.
type refusal struct {
	name     string
	harmless []string // values that ask for nothing, with which it is merely ignored
	why      string
}

const (
	noReplication = "Sluice serves no replicas of Redis's kind"
	noCiphers     = "Sluice uses Go's cipher suites; to narrow them, set tls-protocols TLSv1.3"
)

var refusals = []refusal{
	{"min-replicas-to-write", []string{"0"}, noReplication},
	{"min-slaves-to-write", []string{"0"}, noReplication},
	{"cluster-enabled", []string{"no"}, "Sluice has no cluster mode"},
	{"sentinel", nil, "the nodes of a group answer Sentinel clients themselves: see raft-node"},
	{"loadmodule", nil, "Sluice does not load modules"},
	{"aof-load-truncated", []string{"yes"}, "Sluice always cuts a torn tail off the log, and reports it"},
	{"socket-mark-id", []string{"0"}, "Sluice does not mark its sockets"},
	{"tls-key-file-pass", []string{""}, "Sluice reads only keys that are not encrypted"},
	{"tls-ciphers", []string{""}, noCiphers},
	{"tls-ciphersuites", []string{""}, noCiphers},
}

// An ignoredGroup is a set of directives that have no effect, for one reason.
type ignoredGroup struct {
	why   string
	names []string
}

var ignoredGroups = []ignoredGroup{
	{"Sluice stays in the foreground and leaves the process to its supervisor", strings.Fields(`
		daemonize always-show-logo set-proc-title proc-title-template syslog-enabled
		syslog-ident syslog-facility crash-log-enabled crash-memcheck-enabled use-exit-on-panic
		oom-score-adj oom-score-adj-values disable-thp ignore-warnings watchdog-period server_cpulist
		bio_cpulist aof_rewrite_cpulist bgsave_cpulist shutdown-on-sigint shutdown-on-sigterm`)},
	{"They tune Redis's event loop, allocator and eviction", strings.Fields(`
		hz dynamic-hz tcp-backlog io-threads io-threads-do-reads activerehashing active-expire-effort
		jemalloc-bg-thread activedefrag active-defrag-cycle-min active-defrag-cycle-max
		active-defrag-threshold-lower active-defrag-threshold-upper active-defrag-max-scan-fields
		active-defrag-ignore-bytes lazyfree-lazy-eviction lazyfree-lazy-expire lazyfree-lazy-server-del
		lazyfree-lazy-user-del lazyfree-lazy-user-flush maxmemory-samples maxmemory-eviction-tenacity
		lfu-log-factor lfu-decay-time`)},
	{"They tune Redis's encodings", strings.Fields(`
		list-max-listpack-size list-max-ziplist-size list-max-ziplist-entries list-max-ziplist-value
		list-compress-depth hash-max-listpack-entries hash-max-ziplist-entries hash-max-listpack-value
		hash-max-ziplist-value set-max-intset-entries zset-max-listpack-entries zset-max-ziplist-entries
		zset-max-listpack-value zset-max-ziplist-value hll-sparse-max-bytes stream-node-max-bytes
		stream-node-max-entries`)},
	{"They describe Redis's RDB and AOF files", strings.Fields(`
		rdbcompression rdbchecksum rdb-del-sync-files rdb-save-incremental-fsync
		rdb-key-save-delay key-load-delay stop-writes-on-bgsave-error sanitize-dump-payload
		no-appendfsync-on-rewrite aof-rewrite-incremental-fsync
		aof-use-rdb-preamble aof-timestamp-enabled aof-disable-auto-gc
		loading-process-events-interval-bytes`)},
	{"They matter only with replicas", strings.Fields(`
		bind-source-addr repl-backlog-size repl-backlog-ttl
		repl-disable-tcp-nodelay repl-diskless-load repl-diskless-sync repl-diskless-sync-delay
		repl-diskless-sync-max-replicas repl-ping-replica-period repl-ping-slave-period
		replica-announce-ip slave-announce-ip replica-announce-port slave-announce-port
		replica-announced replica-ignore-disk-write-errors replica-ignore-maxmemory
		slave-ignore-maxmemory replica-lazy-flush slave-lazy-flush replica-priority slave-priority
		replica-read-only slave-read-only replica-serve-stale-data slave-serve-stale-data
		min-replicas-max-lag min-slaves-max-lag propagation-error-behavior lua-replicate-commands
		tls-client-key-file-pass`)},
	{"They matter only in a cluster", strings.Fields(`
		cluster-allow-pubsubshard-when-down cluster-allow-reads-when-down
		cluster-allow-replica-migration cluster-announce-bus-port cluster-announce-hostname
		cluster-announce-ip cluster-announce-port cluster-announce-tls-port cluster-config-file
		cluster-link-sendbuf-limit cluster-migration-barrier cluster-node-timeout cluster-port
		cluster-preferred-endpoint-type cluster-replica-no-failover cluster-slave-no-failover
		cluster-replica-validity-factor cluster-slave-validity-factor cluster-require-full-coverage
		tls-cluster`)},
	{"They tune OpenSSL", strings.Fields(`
		tls-dh-params-file tls-prefer-server-ciphers tls-session-caching tls-session-cache-size
		tls-session-cache-timeout`)},
	{"They tune or unlock features that Sluice lacks", strings.Fields(`
		enable-debug-command enable-module-command
		enable-protected-configs latency-monitor-threshold latency-tracking
		latency-tracking-info-percentiles`)},
}

var errUnknown = errors.New("no such setting")

// applyForeign handles a directive that is not in the table: it notes it as
// ignored, refuses it, or returns errUnknown.
func (s *Settings) applyForeign(name string, args []string) error {
	for _, r := range refusals {
		if r.name != name {
			continue
		}
		if !slices.Contains(r.harmless, strings.ToLower(strings.Join(args, " "))) {
			return errors.New("not supported: " + r.why)
		}
		s.ignore(name)
		return nil
	}
	for _, group := range ignoredGroups {
		if slices.Contains(group.names, name) {
			s.ignore(name)
			return nil
		}
	}
	return errUnknown
}

func (s *Settings) ignore(name string) {
	if !slices.Contains(s.Ignored, name) {
		// Clipped, because an older snapshot may share the array.
		s.Ignored = append(slices.Clip(s.Ignored), name)
	}
}

// directiveNames returns every name that a file may use.
func directiveNames() []string {
	names := []string{"include", "user"}
	for _, def := range table {
		names = append(names, def.names()...)
	}
	for _, r := range refusals {
		names = append(names, r.name)
	}
	for _, group := range ignoredGroups {
		names = append(names, group.names...)
	}
	return names
}
