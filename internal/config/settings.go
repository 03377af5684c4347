// Package config reads, checks and reports the server's settings.
//
// Settings are spelled as redis-server spells them. One table (table.go)
// declares each of them once, and the command line, the configuration file,
// --help, CONFIG GET, CONFIG SET and the reference page all follow from it.
// Every other Redis 7.0 directive is listed in foreign.go, as either harmless
// to ignore or a reason not to start.
//
// [Load] builds the [Settings] that a server starts with, and [Live] holds them
// while it runs. Errors are one line long and never quote a password.
package config

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"runtime"
	"time"

	"sluice/internal/notify"
	"sluice/shard"
)

// Settings is one complete configuration. A value obtained from [Live] is
// shared between goroutines: neither it nor its slices may be modified.
type Settings struct {
	Port int // 0 turns plain TCP off
	// Bind lists the addresses of Port and TLSPort as written: "*" and "::*"
	// are every IPv4 and IPv6 address, and a leading "-" marks an address that
	// may be unavailable.
	Bind           []string
	ProtectedMode  bool
	UnixSocket     string
	UnixSocketPerm fs.FileMode // 0 leaves the mode to the umask
	AdminPort      int         // 0 turns the HTTP endpoints off
	AdminBind      string

	TLSPort        int // 0 turns TLS off
	TLSCertFile    string
	TLSKeyFile     string
	TLSCACertFile  string
	TLSCACertDir   string
	TLSAuthClients TLSAuth
	TLSProtocols   TLSVersions

	RequirePass     string   // the password in force, wherever it came from
	RequirePassFile string   // the file it was read from, if any
	Renames         []Rename // in the order given

	Users          [][]string // each a name and its rules
	ACLFile        string
	ACLAllChannels bool // a new user has every channel
	ACLLogMaxLen   int

	Databases   int
	Shards      int
	EventLoops  int
	ShardInline bool

	Dir                   string
	AppendOnly            bool   // see Durable
	Save                  string // see Durable
	AppendFsync           Fsync
	PopsInDoubt           DoubtPolicy
	AutoRewritePercentage int // 0 turns automatic compaction off
	AutoRewriteMinSize    int64

	RaftSettings
	Sentinel

	MaxMemory              int64       // 0 is no limit
	EvictionPolicy         string      // as given; nothing is ever evicted
	MaxMemoryScript        int64       // 0 is no limit
	MaxMemoryClients       MemoryShare // see ClientsLimit
	TrackingMaxKeys        int         // 0 is no limit
	Notify                 notify.Classes
	MaxClients             int
	ProtoMaxBulkLen        int64
	ProtoMaxArgs           int
	ProtoMaxInlineLen      int
	ClientQueryBufferLimit int64
	MultiMaxBytes          int64
	QueueIDWindow          time.Duration
	PubSubOutputLimit      OutputLimit
	Timeout                time.Duration // 0 never closes an idle client
	TCPKeepAlive           time.Duration // 0 sends no probes
	ScriptLocks            ScriptLocks
	BusyReplyThreshold     time.Duration // 0 never answers BUSY
	ShutdownTimeout        time.Duration

	SlowlogSlowerThan time.Duration // negative turns the slow log off
	SlowlogMaxLen     int
	LogLevel          slog.Level
	LogFile           string // empty for no file
	PidFile           string
	Supervised        Supervision

	Migration

	File    string   // absolute path of the configuration file, if any
	Ignored []string // directives that were given and have no effect, each once
}

// TLSAuth says whether TLS clients must present a certificate.
type TLSAuth uint8

// The values of tls-auth-clients.
const (
	TLSAuthYes      TLSAuth = iota // a valid certificate is required
	TLSAuthNo                      // none is asked for
	TLSAuthOptional                // one that is presented must be valid
)

// Fsync says when the log is synced to the disk.
type Fsync uint8

// The values of appendfsync.
const (
	FsyncAlways   Fsync = iota // before a write is acknowledged
	FsyncEverySec              // about once a second
	FsyncNo                    // when the operating system chooses
)

// String returns the policy as appendfsync spells it.
func (f Fsync) String() string { return nameOf(fsyncPolicies, f) }

// ScriptLocks says which shards a script holds.
type ScriptLocks uint8

// The choices of script-locks.
const (
	ScriptLocksAll  ScriptLocks = iota // every shard, so that it may use any key
	ScriptLocksKeys                    // those of its KEYS
)

// DoubtPolicy says what becomes of pops that may not have been delivered.
type DoubtPolicy uint8

// The values of pops-in-doubt.
const (
	DropPops   DoubtPolicy = iota // they stay popped
	ReturnPops                    // they are undone
)

// LevelVerbose is Redis's log level between debug and notice.
const LevelVerbose = slog.LevelInfo - 2

// OutputLimit bounds a client's unsent output: it may never exceed Hard bytes,
// nor stay above Soft bytes for SoftFor. A bound of 0 bytes is no bound.
type OutputLimit struct {
	Hard, Soft int64
	SoftFor    time.Duration
}

// Upper bounds of shards and event-loops.
const (
	MaxShards     = shard.MaxShards
	MaxEventLoops = 256
)

// Default returns the settings of a server started without arguments.
func Default() *Settings {
	// GOMAXPROCS accounts for CPU affinity and for a container's CPU quota.
	cores := runtime.GOMAXPROCS(0)
	s := &Settings{
		Shards:     min(cores, MaxShards),
		EventLoops: min(max(1, cores/2), MaxEventLoops),
	}
	for _, def := range table {
		if def.initial == "" {
			continue
		}
		if err := def.set(s, []string{def.initial}); err != nil {
			panic(fmt.Sprintf("config: default of %s: %v", def.name, err))
		}
	}
	return s
}

// Durable reports whether data is kept across restarts. As in Redis, it is
// unless both `appendonly no` and `save ""` were given.
func (s *Settings) Durable() bool { return s.AppendOnly || s.Save != "" }

// validate checks the rules that span several settings.
func (s *Settings) validate() error {
	if err := s.validateRaft(); err != nil {
		return err
	}
	if err := s.validateEviction(); err != nil {
		return err
	}
	switch {
	case s.Port == 0 && s.TLSPort == 0 && s.UnixSocket == "":
		return errors.New("nothing to listen on: set port, tls-port or unixsocket")
	case s.TLSPort != 0 && s.TLSPort == s.Port:
		return fmt.Errorf("port and tls-port are both %d: for TLS alone, set port 0", s.Port)
	case s.AdminPort != 0 && (s.AdminPort == s.Port || s.AdminPort == s.TLSPort):
		return fmt.Errorf("admin-port %d is also a client port: choose another", s.AdminPort)
	case s.ACLFile != "" && s.Users != nil:
		return errors.New("aclfile and user both define users: keep one of them")
	case s.TLSPort != 0:
		return s.validateTLS()
	}
	return nil
}
