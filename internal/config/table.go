package config

import (
	"log/slog"
	"math"
	"slices"
	"time"

	"sluice/shard"
)

// A setting is one row of the table.
type setting struct {
	name    string
	alias   string // an older name that Redis also accepts
	initial string // the default, as it would be written in a file
	derived string // describes a default that depends on the machine
	change  mutability
	secret  bool // CONFIG GET does not show it
	doc     string
	value
}

// mutability says what CONFIG SET may do to a setting.
type mutability uint8

const (
	fixed      mutability = iota // nothing
	restatable                   // give the value that it already has, as provisioning tools do
	live                         // change it
)

// A section is a heading of --help and of the reference page.
type section struct {
	title    string
	settings []setting
}

const (
	maxPort  = math.MaxUint16
	maxInt32 = math.MaxInt32
	maxInt64 = math.MaxInt64
	// MaxBulkLen keeps values within what a list can pack and the log can replay.
	MaxBulkLen = 1 << 30
)

var (
	fsyncPolicies = []choice[Fsync]{{"everysec", FsyncEverySec}, {"always", FsyncAlways}, {"no", FsyncNo}}
	doubtPolicies = []choice[DoubtPolicy]{{"drop", DropPops}, {"return", ReturnPops}}
	scriptLocks   = []choice[ScriptLocks]{{"all", ScriptLocksAll}, {"keys", ScriptLocksKeys}}
	tlsAuthModes  = []choice[TLSAuth]{{"no", TLSAuthNo}, {"yes", TLSAuthYes}, {"optional", TLSAuthOptional}}
	logLevels     = []choice[slog.Level]{
		{"debug", slog.LevelDebug}, {"verbose", LevelVerbose}, {"notice", slog.LevelInfo}, {"warning", slog.LevelWarn},
	}
)

var sections = []section{
	{"Network", []setting{{
		name: "port", initial: "6379",
		doc:   "TCP port for clients; 0 turns plain TCP off.",
		value: integer(0, maxPort, func(s *Settings) *int { return &s.Port }),
	}, {
		name: "bind", initial: "127.0.0.1 -::1",
		doc:   "Addresses to listen on. `*` is every IPv4 address and `::*` every IPv6 address; one with a leading `-` is skipped if unavailable.",
		value: bindValue,
	}, {
		name:  "unixsocket",
		doc:   "Also listen on this Unix socket.",
		value: text("path", func(s *Settings) *string { return &s.UnixSocket }),
	}, {
		name: "unixsocketperm", initial: "0",
		doc:   "Permissions of the Unix socket, such as 770; 0 leaves them to the umask.",
		value: socketPermValue,
	}, {
		name: "admin-port", initial: "0",
		doc:   "HTTP port for the web console, `/metrics`, `/healthz` and `/debug/pprof`; 0 turns it off.",
		value: integer(0, maxPort, func(s *Settings) *int { return &s.AdminPort }),
	}, {
		name: "admin-bind", initial: "127.0.0.1",
		doc:   "Address of the admin port, where only the console asks for a password.",
		value: adminBindValue,
	}}},

	{"Access", []setting{{
		name: "protected-mode", initial: "yes", change: live,
		doc:   "While the default user needs no password, serve only loopback and Unix socket clients.",
		value: boolean(func(s *Settings) *bool { return &s.ProtectedMode }),
	}, {
		name: "requirepass", change: live,
		doc:   "Password that clients must give. To keep it out of the process list, use a configuration file, `requirepass-file` or `" + PasswordEnv + "`.",
		value: passwordValue,
	}, {
		name:  "requirepass-file",
		doc:   "Read the password from this one-line file at start-up.",
		value: passwordFileValue,
	}, {
		name:  "aclfile",
		doc:   "File of `user` lines, which `ACL LOAD` and `ACL SAVE` use too. Without one, such lines may stand among the settings.",
		value: text("path", func(s *Settings) *string { return &s.ACLFile }),
	}, {
		name: "acl-pubsub-default", initial: "resetchannels", change: live,
		doc:   "Whether a new user has no channel, or every one.",
		value: enum([]choice[bool]{{"resetchannels", false}, {"allchannels", true}}, func(s *Settings) *bool { return &s.ACLAllChannels }),
	}, {
		name: "acllog-max-len", initial: "128", change: live,
		doc:   "How many entries `ACL LOG` keeps.",
		value: integer(0, maxInt32, func(s *Settings) *int { return &s.ACLLogMaxLen }),
	}, {
		name: "rename-command", secret: true,
		doc:   "Give a command another name, for scripts too, or remove it with `\"\"`. It may be repeated. Naming a command of Redis that Sluice lacks does nothing.",
		value: renameValue,
	}}},

	{"TLS", []setting{{
		name: "tls-port", initial: "0",
		doc:   "TCP port for TLS clients; 0 turns TLS off.",
		value: integer(0, maxPort, func(s *Settings) *int { return &s.TLSPort }),
	}, {
		name: "tls-cert-file", change: live,
		doc:   "The server's certificate chain, in PEM.",
		value: text("path", func(s *Settings) *string { return &s.TLSCertFile }),
	}, {
		name: "tls-key-file", change: live,
		doc:   "The server's private key, in PEM, not encrypted.",
		value: text("path", func(s *Settings) *string { return &s.TLSKeyFile }),
	}, {
		name: "tls-ca-cert-file", change: live,
		doc:   "Authorities that sign client certificates, in PEM.",
		value: text("path", func(s *Settings) *string { return &s.TLSCACertFile }),
	}, {
		name: "tls-ca-cert-dir", change: live,
		doc:   "A folder of such files; every certificate in it is trusted.",
		value: text("path", func(s *Settings) *string { return &s.TLSCACertDir }),
	}, {
		name: "tls-auth-clients", initial: "yes",
		doc:   "Whether clients must present a certificate.",
		value: enum(tlsAuthModes, func(s *Settings) *TLSAuth { return &s.TLSAuthClients }),
	}, {
		name: "tls-protocols", initial: "TLSv1.2 TLSv1.3",
		doc:   "Protocol versions to accept; older ones are not available.",
		value: tlsProtocolsValue,
	}}},

	{"Layout", []setting{{
		name: "databases", initial: "16",
		doc:   "Number of databases, up to 65536.",
		value: integer(1, shard.MaxDatabases, func(s *Settings) *int { return &s.Databases }),
	}, {
		name: "shards", derived: "usable cores",
		doc:   "Number of shards that keys are spread over, up to 64. It may differ from one start to the next.",
		value: integer(1, MaxShards, func(s *Settings) *int { return &s.Shards }),
	}, {
		name: "event-loops", derived: "half the usable cores",
		doc:   "Number of loops that read and write sockets, from 1 to 256.",
		value: integer(1, MaxEventLoops, func(s *Settings) *int { return &s.EventLoops }),
	}, {
		name: "shard-inline", initial: "yes",
		doc:   "Let a loop run commands on an idle shard itself; `no` sends all work through the shard's mailbox.",
		value: boolean(func(s *Settings) *bool { return &s.ShardInline }),
	}}},

	{"Durability", []setting{{
		name: "dir", initial: "./sluice-data",
		doc:   "Folder that holds the log.",
		value: requiredText("path", func(s *Settings) *string { return &s.Dir }),
	}, {
		name: "appendonly", initial: "yes", change: restatable,
		doc:   "`no`, together with `save \"\"`, keeps data in memory only. Either one alone leaves the log on.",
		value: boolean(func(s *Settings) *bool { return &s.AppendOnly }),
	}, {
		name: "save", initial: "3600 1 300 100 60 10000", change: restatable,
		doc:   "Only whether it is empty matters: see `appendonly`. The log takes the place of snapshots.",
		value: saveValue,
	}, {
		name: "appendfsync", initial: "everysec", change: live,
		doc:   "When the log is synced to the disk: once a second, before each acknowledgement, or when the system chooses.",
		value: enum(fsyncPolicies, func(s *Settings) *Fsync { return &s.AppendFsync }),
	}, {
		name: "pops-in-doubt", initial: "drop", change: live,
		doc:   "What a crash or a fail-over does with an element whose blocking pop may not have reached its client: `drop` may lose it, and `return` may deliver it twice.",
		value: enum(doubtPolicies, func(s *Settings) *DoubtPolicy { return &s.PopsInDoubt }),
	}, {
		name: "auto-aof-rewrite-percentage", initial: "100", change: live,
		doc:   "Compact the log once it has grown by this percentage since it was last compacted; 0 turns that off.",
		value: integer(0, maxInt32, func(s *Settings) *int { return &s.AutoRewritePercentage }),
	}, {
		name: "auto-aof-rewrite-min-size", initial: "16mb", change: live,
		doc:   "A smaller log is not compacted automatically.",
		value: memory(0, maxInt64, func(s *Settings) *int64 { return &s.AutoRewriteMinSize }),
	}}},

	raftSection,
	sentinelSection,
	{"Moving in from Redis", migrationSettings},

	{"Limits", []setting{{
		name: "maxmemory", initial: "0", change: live,
		doc:   "Above this much memory, commands that add data get an OOM error while pops and deletes go on; 0 is no limit.",
		value: memory(0, maxInt64, func(s *Settings) *int64 { return &s.MaxMemory }),
	}, {
		name: "maxmemory-policy", initial: "noeviction", change: live,
		doc:   "A queue is never evicted. With no `maxmemory` Redis's other policies do nothing, and are accepted with a warning; with one they are refused.",
		value: evictionValue,
	}, {
		name: "maxmemory-script", initial: "512mb", change: live,
		doc:   "A script that keeps more memory than this ends with an error; 0 is no limit.",
		value: memory(0, maxInt64, func(s *Settings) *int64 { return &s.MaxMemoryScript }),
	}, {
		name: "maxmemory-clients", initial: "0", change: live,
		doc:   "Most that all clients together may hold, in bytes or as a percentage of `maxmemory`; past it the largest are closed. 0 is no limit, and any other counts as at least 128kb.",
		value: clientsLimitValue,
	}, {
		name: "maxclients", initial: "10000", change: live,
		doc:   "Most clients connected at once; lowered to fit the open-file limit.",
		value: integer(1, math.MaxUint32, func(s *Settings) *int { return &s.MaxClients }),
	}, {
		name: "proto-max-bulk-len", initial: "512mb", change: live,
		doc:   "Longest argument of a request, and the bound on replies that can repeat a value, such as that of MGET; 1mb to 1gb.",
		value: memory(1<<20, MaxBulkLen, func(s *Settings) *int64 { return &s.ProtoMaxBulkLen }),
	}, {
		name: "proto-max-args", initial: "16777216", change: live,
		doc:   "Most arguments in a request; at least 16.",
		value: integer(16, maxInt32, func(s *Settings) *int { return &s.ProtoMaxArgs }),
	}, {
		name: "proto-max-inline-len", initial: "64kb", change: live,
		doc:   "Longest inline request; at least 1kb.",
		value: memory(1<<10, maxInt32, func(s *Settings) *int { return &s.ProtoMaxInlineLen }),
	}, {
		name: "client-query-buffer-limit", initial: "1gb", change: live,
		doc:   "Most input that a client may have waiting, also behind a blocked command; at least 1mb.",
		value: memory(1<<20, maxInt64, func(s *Settings) *int64 { return &s.ClientQueryBufferLimit }),
	}, {
		name: "multi-max-bytes", initial: "512mb", change: live,
		doc:   "Most that one transaction may queue; at least 1kb.",
		value: memory(1<<10, maxInt64, func(s *Settings) *int64 { return &s.MultiMaxBytes }),
	}, {
		name: "queue-id-window", initial: "300", change: live,
		doc:   "How long a queue remembers the `ID` of a `Q.PUSH`, to drop repeats; at least 1. A change applies to earlier pushes too.",
		value: duration(time.Second, 1, maxInt32, func(s *Settings) *time.Duration { return &s.QueueIDWindow }),
	}, {
		name: "client-output-buffer-limit", initial: "pubsub 32mb 8mb 60", change: live,
		doc:   "Disconnect a subscriber whose unsent output passes the hard limit, or stays above the soft one for that many seconds; 0 is no limit. Classes other than `pubsub` are ignored: a normal client that does not read is paused instead.",
		value: outputLimitValue,
	}, {
		name: "timeout", initial: "0", change: live,
		doc:   "Close a client that has been idle this long, unless it is blocked or subscribed; 0 never does.",
		value: duration(time.Second, 0, maxInt32, func(s *Settings) *time.Duration { return &s.Timeout }),
	}, {
		name: "tcp-keepalive", initial: "300", change: live,
		doc:   "Probe a silent peer after this long; 0 turns probes off. A change applies to new connections.",
		value: duration(time.Second, 0, maxInt32, func(s *Settings) *time.Duration { return &s.TCPKeepAlive }),
	}, {
		name: "busy-reply-threshold", alias: "lua-time-limit", initial: "5000", change: live,
		doc:   "How long a script may run before it counts as busy; 0 is no limit.",
		value: duration(time.Millisecond, 0, maxInt64, func(s *Settings) *time.Duration { return &s.BusyReplyThreshold }),
	}, {
		name: "script-locks", initial: "all", change: live,
		doc:   "With `keys`, a script holds only the shards of its KEYS, and may use only keys that share a hash tag with one of them.",
		value: enum(scriptLocks, func(s *Settings) *ScriptLocks { return &s.ScriptLocks }),
	}, {
		name: "shutdown-timeout", initial: "10", change: live,
		doc:   "How long a shutdown waits for clients to take their pending replies.",
		value: duration(time.Second, 0, maxInt32, func(s *Settings) *time.Duration { return &s.ShutdownTimeout }),
	}}},

	{"Changes", []setting{{
		name: "notify-keyspace-events", change: live,
		doc:   "Classes of keyspace notifications to publish, in Redis's letters. `d` is for leases that run out and dead letters.",
		value: notifyValue,
	}, {
		name: "tracking-table-max-keys", initial: "1000000", change: live,
		doc:   "Most keys that `CLIENT TRACKING` remembers; past it, some are invalidated. 0 is no limit.",
		value: integer(0, maxInt64, func(s *Settings) *int { return &s.TrackingMaxKeys }),
	}}},

	{"Logging", []setting{{
		name: "loglevel", initial: "notice", change: live,
		doc:   "Least important messages to log.",
		value: enum(logLevels, func(s *Settings) *slog.Level { return &s.LogLevel }),
	}, {
		name:  "logfile",
		doc:   "Append messages to this file instead of printing them.",
		value: text("path", func(s *Settings) *string { return &s.LogFile }),
	}, {
		name:  "pidfile",
		doc:   "Write the process id to this file. Failing to is only a warning.",
		value: text("path", func(s *Settings) *string { return &s.PidFile }),
	}, {
		name: "supervised", initial: "no",
		doc:   "Tell the supervisor when the server is ready and when it stops, as a systemd unit of `Type=notify` needs; `auto` goes by the environment.",
		value: enum(supervisions, func(s *Settings) *Supervision { return &s.Supervised }),
	}, {
		name: "slowlog-log-slower-than", initial: "10000", change: live,
		doc:   "Record commands that run at least this long in SLOWLOG; 0 records all and -1 none.",
		value: duration(time.Microsecond, -1, maxInt64, func(s *Settings) *time.Duration { return &s.SlowlogSlowerThan }),
	}, {
		name: "slowlog-max-len", initial: "128", change: live,
		doc:   "Number of entries that SLOWLOG keeps.",
		value: integer(0, maxInt64, func(s *Settings) *int { return &s.SlowlogMaxLen }),
	}}},
}

// table is every setting, in the order of sections.
var table = func() (all []setting) {
	for _, sec := range sections {
		all = append(all, sec.settings...)
	}
	return all
}()

// names returns the setting's name and its alias, if it has one.
func (def setting) names() []string {
	if def.alias == "" {
		return []string{def.name}
	}
	return []string{def.name, def.alias}
}

// lookup finds a setting by its name or alias, in lower case.
func lookup(name string) (setting, bool) {
	for _, def := range table {
		if slices.Contains(def.names(), name) {
			return def, true
		}
	}
	return setting{}, false
}
