package admin

import (
	"fmt"
	"net/http"

	"sluice/internal/latency"
)

// A Group is a node's view of its group.
type Group struct {
	Role       string // one of roles
	Serving    bool   // it leads, and takes commands
	Leader     string // its name, or "" while none is known
	LeaderAddr string // for clients

	Term, Commit, Applied uint64
	Elections             uint64
	CommitTime            latency.Counts
	Members               []Member
}

// A Member is a node of the group, as this one sees it.
type Member struct {
	Name      string
	Reachable bool
	Lag       *uint64 // nil if this node does not know it
}

var roles = []string{"joining", "learner", "follower", "candidate", "leader"}

var (
	groupTerm      = describe("group_term", "The Raft term.")
	groupRole      = describe("group_role", "1 for the role that this node has.", "role")
	groupServing   = describe("group_serving", "1 if this node leads and takes commands.")
	groupHasLeader = describe("group_has_leader", "1 if this node knows of a leader.")
	groupElections = describe("group_elections_total", "Changes of leader that this node has seen.")
	groupCommit    = describe("group_committed_entry", "The last entry known to be on a majority's disks.")
	groupApplied   = describe("group_applied_entry", "The last entry in this node's memory.")
	groupSeconds   = describe("group_commit_seconds", "How long this node's frames took to reach a majority's disks.")
	memberUp       = describe("group_member_reachable", "1 if this node is connected to the member.", "member")
	memberLag      = describe("group_member_lag_entries", "Committed entries that the member's disk lacks.", "member")
)

func (e emitter) group(g *Group) {
	e.gauge(groupTerm, float64(g.Term))
	for _, role := range roles {
		e.gauge(groupRole, oneIf(role == g.Role), role)
	}
	e.gauge(groupServing, oneIf(g.Serving))
	e.gauge(groupHasLeader, oneIf(g.Leader != ""))
	e.counter(groupElections, float64(g.Elections))
	e.gauge(groupCommit, float64(g.Commit))
	e.gauge(groupApplied, float64(g.Applied))
	e.histogram(groupSeconds, g.CommitTime)
	for _, m := range g.Members {
		if e.gauge(memberUp, oneIf(m.Reachable), m.Name); m.Lag != nil {
			e.gauge(memberLag, float64(*m.Lag), m.Name)
		}
	}
}

// leaderRoute succeeds only where a load balancer should send clients, and names
// the leader either way. A single server leads itself.
func leaderRoute(src Source) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		g := src.Group()
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		if g != nil && !g.Serving {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		switch {
		case g == nil:
			fmt.Fprintln(w, "single server")
		case g.Leader == "":
			fmt.Fprintln(w, "no leader is known")
		default:
			fmt.Fprintln(w, g.Leader, g.LeaderAddr)
		}
	}
}
