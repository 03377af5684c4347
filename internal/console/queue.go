package console

import (
	"cmp"
	"math"
	"strconv"
	"time"

	"sluice/internal/client"
	"sluice/proto"
)

const elementsPerPage = 20

type queueReply struct {
	heading
	Failure *failure `json:"failure,omitempty"`
	*detail
}

// A detail is one queue, with a page of its elements in one state.
type detail struct {
	Queue    row       `json:"queue"`
	Counts   counts    `json:"counts"`
	Total    int       `json:"total"`
	Offset   int       `json:"offset"`
	PerPage  int       `json:"perPage"`
	Elements []element `json:"elements"`
	// Unlisted says why there are no elements to show, if the server refused them.
	Unlisted *failure `json:"unlisted,omitempty"`
}

type counts struct {
	Pushed   int64 `json:"pushed"`
	Taken    int64 `json:"taken"`
	Acked    int64 `json:"acked"`
	Returned int64 `json:"returned"`
	Dead     int64 `json:"dead"`
}

// queueName reads the parameter that names a queue.
func (v *visit) queueName() (string, error) {
	params := v.URL.Query()
	name, err := ids.DecodeString(params.Get("queue"))
	if err != nil || !params.Has("queue") || len(name) > maxText {
		return "", badRequest("The address names no queue.")
	}
	return string(name), nil
}

func (c *console) queue(v *visit) (any, error) {
	name, err := v.queueName()
	if err != nil {
		return nil, err
	}
	offset, err := number(v.Request, "offset", math.MaxInt32)
	if err != nil {
		return nil, err
	}
	state, ok := elementStates[cmp.Or(v.URL.Query().Get("state"), "ready")]
	if !ok {
		return nil, badRequest("state must be ready, leased or delayed.")
	}
	var reply queueReply
	if reply.heading, err = c.heading(v); err != nil {
		return nil, err
	}
	if reply.detail, err = c.detail(v, name, state, offset); err != nil {
		reply.Failure = failureOf(err)
	}
	return reply, nil
}

func (c *console) detail(v *visit, name string, state elementState, offset int) (*detail, error) {
	reply, err := v.conn.Call("Q.STAT", name)
	if err != nil {
		return nil, err
	}
	stat, err := client.ParseStat(reply)
	if err != nil {
		return nil, err
	}
	d := &detail{
		Queue:  c.surveys.obtain(v.viewpoint, newSurvey).show(name, stat),
		Counts: counts{stat.Pushed, stat.Taken, stat.Acked, stat.Returned, stat.Dead},
		Total:  int(state.count(stat)), PerPage: elementsPerPage, Elements: []element{},
	}
	d.Offset = min(offset, lastPage(d.Total, elementsPerPage))

	// With a command for each, the server holds one huge element at a time for
	// us, not a page of them. Ordinary ones are still read in one batch.
	var commands [][]string
	for i := d.Offset; i < min(d.Offset+elementsPerPage, d.Total); i++ {
		commands = append(commands, state.command(name, strconv.Itoa(i)))
	}
	replies, err := v.conn.Do(commands...)
	if err != nil {
		d.Unlisted = failureOf(err)
	}
	for _, reply := range replies {
		if reply.Kind == proto.Bulk && !reply.IsNull() {
			d.Elements = append(d.Elements, elementOf(reply.Token))
		} else if len(reply.Items) == 1 && len(reply.Items[0].Items) == 4 {
			d.Elements = append(d.Elements, parkedOf(reply.Items[0].Items))
		}
	}
	return d, nil
}

// show observes a queue whose page is open.
func (s *survey) show(name string, stat client.Stat) row {
	s.mu.Lock()
	defer s.mu.Unlock()
	t := s.observe(name, stat, time.Now())
	s.follow(t)
	return t.row(historySpan)
}

// An elementState says how to list the elements that are ready, leased or delayed.
type elementState struct {
	count   func(client.Stat) int64
	command func(name, index string) []string
}

var elementStates = map[string]elementState{
	"ready":   {func(s client.Stat) int64 { return s.Ready }, func(name, index string) []string { return []string{"LINDEX", name, index} }},
	"leased":  {func(s client.Stat) int64 { return s.Leased }, peekCommand("LEASED")},
	"delayed": {func(s client.Stat) int64 { return s.Delayed }, peekCommand("DELAYED")},
}

func peekCommand(state string) func(name, index string) []string {
	return func(name, index string) []string {
		return []string{"Q.PEEK", name, state, "OFFSET", index, "COUNT", "1"}
	}
}
