// Package control has the commands that administer the server: stopping and
// saving, CONFIG, ACL, INFO, SLOWLOG and COMMAND. They see sessions only through
// what package session exports.
package control

import (
	"crypto/rand"
	"encoding/hex"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/commit"
	"sluice/internal/config"
	"sluice/internal/role"
	"sluice/internal/sentinel"
	"sluice/internal/session"
)

// Options are what the commands act on, besides the sessions.
type Options struct {
	Log      commit.Committer // nil when data is kept in memory only
	Settings *config.Live
	Port     int            // the TCP port in use, for INFO
	Shutdown func()         // asks the process to stop, and returns at once
	Role     role.Source    // nil for a primary that is alone
	Group    sentinel.Group // nil for a single server
	Migration
}

// A controller runs the commands of one server.
type controller struct {
	Options
	started time.Time
	runID   string
	aclFile sync.Mutex // held while it is read or written

	exporting atomic.Bool
}

// Commands returns the rows to add to a server's table.
func Commands(o Options) session.Group {
	var id [20]byte
	rand.Read(id[:])
	ctl := &controller{Options: o, started: time.Now(), runID: hex.EncodeToString(id[:])}
	return session.Group{Name: "server", Session: slices.Concat(
		ctl.lifecycleCommands(), ctl.configCommands(), ctl.aclCommands(), ctl.infoCommands(), memoryCommands, []session.Spec{session.Monitor},
		slowlogCommands, latencyCommands, catalogCommands,
		role.Commands(o.Role), sentinel.Commands(o.Group),
		ctl.followCommands(), ctl.exportCommands(),
	)}
}
