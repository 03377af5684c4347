package console

import (
	"maps"
	"slices"
	"sync"
	"time"

	"sluice/internal/client"
)

const (
	maxSurveys = 16
	// A scan takes one part in scanShare of the time, at most scanTurn at once.
	// The first gets a whole turn with each request.
	scanShare = 10
	scanTurn  = 100 * time.Millisecond
	// maxFollowed is how many queues keep a history. In a database with at most
	// followAll, all do, and otherwise those that were shown last.
	maxFollowed, followAll = 500, 200
	// linger is how long a queue is listed after it has gone quiet and empty.
	linger = time.Minute
	// refusalLife is how long a name that the user may not read is left alone. Each
	// refusal goes into the server's log of them.
	refusalLife = time.Minute
)

// A survey is all the queues that one user can read in one database. Requests move
// it on: each scans a little further with Q.SCAN, and measures what it shows
// afresh. So the cost of a request does not follow the size of the database.
type survey struct {
	mu       sync.Mutex // guards the rest, for a whole request
	tracks   map[string]*track
	followed map[string]*track // those that keep a history

	refused      map[string]bool
	refusedSince time.Time

	cursor   string
	scan     int // counts those that have ended
	scanFrom time.Time
	scanTook time.Duration // of the last whole one, pauses included
	turnAt   time.Time     // when the last turn ended
}

func newSurvey() *survey {
	return &survey{tracks: map[string]*track{}, followed: map[string]*track{}, refused: map[string]bool{}, cursor: client.ScanStart}
}

// advance gives the scan a turn.
func (s *survey) advance(conn *client.Conn) error {
	start, turn := time.Now(), scanTurn
	if s.scan > 0 {
		turn = min(turn, start.Sub(s.turnAt)/scanShare)
	}
	if s.cursor == client.ScanStart {
		if s.scanFrom = start; start.Sub(s.refusedSince) >= refusalLife {
			clear(s.refused)
			s.refusedSince = start
		}
	}
	defer func() { s.turnAt = time.Now() }()
	for {
		next, names, err := conn.ScanQueues(s.cursor, "*")
		if err != nil {
			return err
		}
		if err := s.measure(conn, names); err != nil {
			return err
		}
		if s.cursor = next; next == client.ScanStart {
			return s.endScan(conn)
		}
		if time.Since(start) >= turn {
			return nil
		}
	}
}

// measure observes the named queues, and forgets those that the user may not read.
func (s *survey) measure(conn *client.Conn, names []string) error {
	now := time.Now()
	names = slices.DeleteFunc(names, func(name string) bool { return s.refused[name] && s.tracks[name] == nil })
	err := conn.StatQueues(names, func(name string, stat client.Stat) { s.observe(name, stat, now) })
	if err != nil {
		return err
	}
	for _, name := range names {
		if t := s.tracks[name]; t == nil || t.at.Before(now) {
			s.refused[name] = true
			s.forget(name)
		}
	}
	return nil
}

func (s *survey) observe(name string, stat client.Stat, now time.Time) *track {
	t := s.tracks[name]
	if t == nil {
		t = &track{name: name}
		s.tracks[name] = t
	}
	t.observe(stat, now)
	t.scan = s.scan
	return t
}

func (s *survey) forget(name string) {
	delete(s.tracks, name)
	delete(s.followed, name)
}

// endScan sees to the queues that the scan did not find. A busy queue is often
// caught empty, so one that keeps a history is asked about by name.
func (s *survey) endScan(conn *client.Conn) error {
	var missed []string
	now := time.Now()
	for name, t := range s.tracks {
		switch {
		case t.scan == s.scan:
		case s.followed[name] != nil && (t.listed() || now.Sub(t.shownAt) < linger):
			missed = append(missed, name)
		default:
			s.forget(name)
		}
	}
	err := s.measure(conn, missed)
	if len(s.tracks) <= followAll {
		for _, t := range s.tracks {
			if t.listed() {
				s.follow(t)
			}
		}
	}
	s.scan, s.scanTook = s.scan+1, now.Sub(s.scanFrom)
	return err
}

// listed reports whether the queue belongs in the overview.
func (t *track) listed() bool { return !t.activeAt.IsZero() && t.at.Sub(t.activeAt) < linger }

// follow makes a queue keep a history, in place of those shown longest ago.
func (s *survey) follow(t *track) {
	t.shownAt, s.followed[t.name] = time.Now(), t
	t.record()
	if len(s.followed) > maxFollowed {
		byAge := slices.SortedFunc(maps.Values(s.followed), func(a, b *track) int { return a.shownAt.Compare(b.shownAt) })
		for _, old := range byAge[:maxFollowed/4] {
			old.shownAt, old.history = time.Time{}, nil
			delete(s.followed, old.name)
		}
	}
}
