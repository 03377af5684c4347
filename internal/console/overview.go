package console

import (
	"cmp"
	"encoding/base64"
	"math"
	"slices"
	"strings"
	"time"

	"sluice/internal/visible"
)

const (
	queuesPerPage = 50
	sparkSpan     = time.Minute
	// maxShownName is how many bytes of a name are spelled out.
	maxShownName = 512
)

// overviewReply has the server even when its queues cannot be had, as on a follower.
type overviewReply struct {
	heading
	Failure *failure `json:"failure,omitempty"`
	*listing
}

// A listing is one page of a survey.
type listing struct {
	Totals totals `json:"totals"`
	// Conditions counts the queues that fit the search, and Matches those that also fit the filter.
	Conditions map[string]int `json:"conditions"`
	Matches    int            `json:"total"`
	Offset     int            `json:"offset"`
	PerPage    int            `json:"perPage"`
	Rows       []row          `json:"rows"`
	ScanMs     int64          `json:"scanMs"` // -1 until the first scan has ended
}

type totals struct {
	Queues  int     `json:"queues"`
	Ready   int64   `json:"ready"`
	Leased  int64   `json:"leased"`
	Delayed int64   `json:"delayed"`
	In      float64 `json:"in"`
	Out     float64 `json:"out"`
}

// A row is one queue.
type row struct {
	ID        string   `json:"id"` // the name's bytes, for requests
	Name      string   `json:"name"`
	Condition string   `json:"condition"`
	Ready     int64    `json:"ready"`
	Leased    int64    `json:"leased"`
	Delayed   int64    `json:"delayed"`
	Waiters   int64    `json:"waiters"`
	OldestMs  int64    `json:"oldestMs"`
	Rated     bool     `json:"rated"`
	In        float64  `json:"in"`
	Out       float64  `json:"out"`
	History   []sample `json:"history"`
}

// ids is how names and other bytes travel in JSON and in addresses.
var ids = base64.RawURLEncoding

func (t *track) row(span time.Duration) row {
	name := visible.Name(t.name[:min(len(t.name), maxShownName)])
	if len(t.name) > maxShownName {
		name += "…"
	}
	return row{
		ID: ids.EncodeToString([]byte(t.name)), Name: name, Condition: conditionNames[t.condition()],
		Ready: t.Ready, Leased: t.Leased, Delayed: t.Delayed, Waiters: t.Waiters, OldestMs: t.OldestMs,
		Rated: t.rated(), In: round(t.in), Out: round(t.out), History: append([]sample{}, t.recent(span)...),
	}
}

// measures are what queues can be sorted by, besides their names.
var measures = map[string]func(*track) float64{
	"":        urgency,
	"name":    func(*track) float64 { return 0 },
	"ready":   func(t *track) float64 { return float64(t.Ready) },
	"leased":  func(t *track) float64 { return float64(t.Leased) },
	"delayed": func(t *track) float64 { return float64(t.Delayed) },
	"waiters": func(t *track) float64 { return float64(t.Waiters) },
	"oldest":  func(t *track) float64 { return float64(t.OldestMs) },
	"in":      func(t *track) float64 { return t.in },
	"out":     func(t *track) float64 { return t.out },
}

// urgency puts queues in trouble first, the deeper before the shallower. It is
// coarse, so that rows seldom change places.
func urgency(t *track) float64 {
	c := t.condition()
	if c >= flowing {
		return 0
	}
	return 100*float64(flowing-c) + math.Floor(math.Log10(float64(1+t.Ready)))
}

// A query chooses a page of queues.
type query struct {
	search    string // in lower case
	condition string // "" for any
	measure   func(*track) float64
	reverse   bool // otherwise the highest measure comes first, and ties by name
	offset    int
}

func parseQuery(v *visit) (q query, err error) {
	params := v.URL.Query()
	q = query{
		search: strings.ToLower(params.Get("search")), condition: params.Get("condition"),
		measure: measures[params.Get("sort")], reverse: params.Get("reverse") != "",
	}
	if q.measure == nil {
		return q, badRequest("Queues cannot be sorted by %q.", params.Get("sort"))
	}
	q.offset, err = number(v.Request, "offset", math.MaxInt32)
	return q, err
}

func (c *console) overview(v *visit) (any, error) {
	q, err := parseQuery(v)
	if err != nil {
		return nil, err
	}
	var reply overviewReply
	if reply.heading, err = c.heading(v); err != nil {
		return nil, err
	}
	s := c.surveys.obtain(v.viewpoint, newSurvey)
	s.mu.Lock()
	defer s.mu.Unlock()
	if reply.listing, err = s.list(v, q); err != nil {
		reply.Failure = failureOf(err)
	}
	return reply, nil
}

func (s *survey) list(v *visit, q query) (*listing, error) {
	began := time.Now()
	if err := s.advance(v.conn); err != nil {
		return nil, err
	}
	l, page := s.choose(q)
	var stale []string
	for _, t := range page {
		if t.at.Before(began) {
			stale = append(stale, t.name)
		}
	}
	if err := s.measure(v.conn, stale); err != nil {
		return nil, err
	}
	for _, t := range page {
		if s.tracks[t.name] == t { // the user may still read it
			s.follow(t)
			l.Rows = append(l.Rows, t.row(sparkSpan))
		}
	}
	return l, nil
}

// choose sums up the survey, and returns the queues of a page in order.
func (s *survey) choose(q query) (*listing, []*track) {
	l := &listing{Conditions: map[string]int{}, PerPage: queuesPerPage, Rows: []row{}, ScanMs: -1}
	if s.scan > 0 {
		l.ScanMs = s.scanTook.Milliseconds()
	}
	var conditions [len(conditionNames)]int
	first := leaders{keep: q.offset + queuesPerPage, reverse: q.reverse}
	for _, t := range s.tracks {
		if !t.listed() {
			continue
		}
		l.Totals.add(t)
		if q.search != "" && !strings.Contains(strings.ToLower(t.name), q.search) {
			continue
		}
		c := t.condition()
		if conditions[c]++; q.condition == "" || q.condition == conditionNames[c] {
			l.Matches++
			first.offer(ranked{q.measure(t), t})
		}
	}
	for c, n := range conditions {
		l.Conditions[conditionNames[c]] = n
	}
	l.Offset = min(q.offset, lastPage(l.Matches, queuesPerPage))
	var page []*track
	for _, r := range first.sorted()[l.Offset:] {
		page = append(page, r.track)
	}
	return l, page
}

// lastPage returns the offset of the last page of n things.
func lastPage(n, perPage int) int { return max(n-1, 0) / perPage * perPage }

func (sum *totals) add(t *track) {
	sum.Queues++
	sum.Ready += t.Ready
	sum.Leased += t.Leased
	sum.Delayed += t.Delayed
	sum.In += t.in
	sum.Out += t.out
}

type ranked struct {
	measure float64
	*track
}

// leaders finds the first few of many queues without sorting them all.
type leaders struct {
	keep    int
	reverse bool
	best    []ranked
	trimmed bool // best[:keep] is in order, so what follows its last is out
}

func (l *leaders) compare(a, b ranked) int {
	if l.reverse {
		a, b = b, a
	}
	if a.measure != b.measure {
		return cmp.Compare(b.measure, a.measure)
	}
	return strings.Compare(a.name, b.name)
}

func (l *leaders) offer(r ranked) {
	if l.trimmed && l.compare(r, l.best[l.keep-1]) > 0 {
		return
	}
	if l.best = append(l.best, r); len(l.best) == 2*l.keep {
		l.best, l.trimmed = l.sorted(), true
	}
}

func (l *leaders) sorted() []ranked {
	slices.SortFunc(l.best, l.compare)
	return l.best[:min(len(l.best), l.keep)]
}
