package raftlog

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	pb "go.etcd.io/raft/v3/raftpb"
)

// MaxMembers bounds a roster, and with it the messages that carry one.
const MaxMembers = 15

// MaxID keeps ids clear of those that Raft reserves.
const MaxID = 1<<63 - 1

// ValidID reports whether a node can have an id.
func ValidID(id uint64) bool { return 0 < id && id <= MaxID }

// A Member is a place in a group. Its name and address outlast the folder that
// fills it. The id belongs to the folder, so that Raft never takes a node that
// has lost its votes for the one that cast them.
type Member struct {
	Name  string `json:"name"`
	Addr  string `json:"addr"`
	ID    uint64 `json:"id,omitempty"` // 0 while the place is vacant
	Voter bool   `json:"voter,omitempty"`
}

// A Roster is the members of a group. It is never changed in place.
type Roster struct {
	Index   uint64   `json:"index,omitempty"` // of the entry that set it
	Members []Member `json:"members"`         // by name
	// Formed is false until all the founding members have had a vote. Till then
	// a majority is smaller than was asked for, and the group serves nobody.
	Formed bool `json:"formed,omitempty"`
}

// Named returns the member with a name.
func (r Roster) Named(name string) (Member, bool) {
	return r.find(func(m Member) bool { return m.Name == name })
}

// WithID returns the member with an id.
func (r Roster) WithID(id uint64) (Member, bool) {
	return r.find(func(m Member) bool { return m.ID == id && id != 0 })
}

// At returns the member with an address.
func (r Roster) At(addr string) (Member, bool) {
	return r.find(func(m Member) bool { return m.Addr == addr })
}

func (r Roster) find(match func(Member) bool) (Member, bool) {
	if i := slices.IndexFunc(r.Members, match); i >= 0 {
		return r.Members[i], true
	}
	return Member{}, false
}

// With returns the roster with m in the place of its name.
func (r Roster) With(m Member) Roster {
	return r.of(append(r.Without(m.Name).Members, m))
}

// Without returns the roster without a name.
func (r Roster) Without(name string) Roster {
	return r.of(slices.DeleteFunc(slices.Clone(r.Members), func(m Member) bool { return m.Name == name }))
}

func (r Roster) of(members []Member) Roster {
	slices.SortFunc(members, func(a, b Member) int { return strings.Compare(a.Name, b.Name) })
	allVote := !slices.ContainsFunc(members, func(m Member) bool { return !m.Voter })
	return Roster{Members: members, Formed: r.Formed || allVote && len(members) > 0}
}

// ConfState returns the roster as Raft sees it.
func (r Roster) ConfState() *pb.ConfState {
	cs := &pb.ConfState{AutoLeave: new(false)}
	for _, m := range r.Members {
		if m.Voter {
			cs.Voters = append(cs.Voters, m.ID)
		} else if m.ID != 0 {
			cs.Learners = append(cs.Learners, m.ID)
		}
	}
	return cs
}

// String lists the members as the raft-members setting does.
func (r Roster) String() string {
	var words []string
	for _, m := range r.Members {
		words = append(words, m.Name+"="+m.Addr)
	}
	return strings.Join(words, ",")
}

func (r Roster) check() error {
	if len(r.Members) > MaxMembers || len(r.ConfState().Voters) == 0 {
		return errors.New("a roster has too many members, or no voter")
	}
	for _, m := range r.Members {
		named, _ := r.Named(m.Name)
		numbered, known := r.WithID(m.ID)
		if named != m || known && numbered != m || m.Voter && !known || m.ID > MaxID {
			return fmt.Errorf("a roster has a bad member, %.64q", m.Name)
		}
	}
	return nil
}
