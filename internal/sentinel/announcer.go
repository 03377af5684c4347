package sentinel

import (
	"cmp"
	"fmt"
	"sync"
	"time"

	"sluice/internal/config"
	"sluice/internal/group"
	"sluice/internal/role"
	"sluice/internal/session"
	"sluice/internal/wake"
	"sluice/shard"
)

// An Announcer tells a node's clients of changes of leader, both ways that they rely
// on: it closes the connections of a leadership that has ended, and publishes
// +switch-master. Both need the shards, which the group must not wait for.
type Announcer struct {
	wake chan struct{}

	mu      sync.Mutex
	serving bool
	leader  role.Address // the latest that is known
}

// NewAnnouncer returns an announcer with no news.
func NewAnnouncer() *Announcer { return &Announcer{wake: make(chan struct{}, 1)} }

// Notice is for [group.Group.Subscribe].
func (a *Announcer) Notice(_, now group.Status) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.serving = now.Serving
	a.leader = cmp.Or(role.ParseAddress(now.Leader.ClientAddr), a.leader)
	wake.Nudge(a.wake)
}

// Run passes the news on until stop is closed.
func (a *Announcer) Run(engine *shard.Engine, sessions *session.Service, settings *config.Live, stop <-chan struct{}) {
	tx := engine.NewTx()
	runner := sessions.NewRunner(tx)
	var announced role.Address
	var again <-chan time.Time
	for {
		select {
		case <-stop:
			return
		case <-a.wake:
		case <-again:
		}
		if !tx.HoldAll(stop) {
			return
		}
		a.mu.Lock()
		serving, leader := a.serving, a.leader
		a.mu.Unlock()
		if again = nil; !serving && !engine.Standby() {
			again = time.After(time.Millisecond) // the engine has yet to hear of it
		}
		sessions.Dismiss(tx)
		if leader != announced {
			from := cmp.Or(announced, leader)
			runner.Announce("+switch-master",
				fmt.Sprintf("%s %s %d %s %d", settings.Current().SentinelName, from.Host, from.Port, leader.Host, leader.Port))
			announced = leader
		}
		tx.Finish()
		runner.Release()
	}
}
