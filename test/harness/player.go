package harness

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// player plays one case of a transcript.
type player struct {
	t      *testing.T
	srv    *Server
	tr     *Transcript
	record bool
	open   map[string]*party
}

// party is one connection of a case.
type party struct {
	*Client
	id      string // its CLIENT ID
	waiting bool   // seen blocked, and no reply read since
}

func (p *player) play(steps []step) {
	p.open = map[string]*party{}
	p.waitConnected()
	p.srv.WaitIdle(p.t)
	for _, command := range [][]string{{"FLUSHALL"}, {"SCRIPT", "FLUSH"}} {
		if reply, err := p.srv.ask(command); err != nil || !reply.Matches("+OK") {
			p.t.Fatalf("%s: %s %v", command, reply, err)
		}
	}
	var batch []byte
	for i, s := range steps {
		switch s.verb {
		case ">":
			batch = AppendCommand(batch, p.withIDs(s.args))
			if i+1 == len(steps) || steps[i+1].verb != ">" || steps[i+1].client != s.client {
				p.party(s.client).SendRaw(string(batch))
				batch = batch[:0]
			}
		case ".":
			p.expectWaiting(s)
		case "!":
			p.hangUp(s.client)
			p.waitSettled()
		case "sleep":
			ms, err := strconv.Atoi(s.text)
			if err != nil {
				p.fail(s, "%v", err)
			}
			time.Sleep(time.Duration(ms) * time.Millisecond)
		default:
			p.expectReply(s)
		}
	}
	for name, c := range p.open {
		if !c.waiting && !c.Silent() {
			reply, err := c.Read()
			p.t.Errorf("%s: %s has a reply that the case does not expect: %s %v", p.tr.path, name, reply, err)
		}
	}
}

func (p *player) fail(s step, format string, args ...any) {
	p.t.Fatalf("%s:%d: %s", p.tr.path, s.line, fmt.Sprintf(format, args...))
}

// party returns the named connection, dialling it on first use.
func (p *player) party(name string) *party {
	if p.open[name] == nil {
		c := p.srv.Dial(p.t)
		p.open[name] = &party{Client: c, id: c.Do("CLIENT", "ID").Text}
	}
	return p.open[name]
}

// withIDs replaces each word @A with the id of connection A.
func (p *player) withIDs(args []string) []string {
	args = slices.Clone(args)
	for i, arg := range args {
		if name, ok := strings.CutPrefix(arg, "@"); ok && p.open[name] != nil {
			args[i] = p.open[name].id
		}
	}
	return args
}

func (p *player) expectReply(s step) {
	c := p.party(s.client)
	c.waiting = false
	got, err := c.Read()
	switch {
	case s.text == "closed" && isClosed(err):
		p.hangUp(s.client)
		return
	case err != nil:
		p.fail(s, "%v, want %s", err, s.text)
	case s.verb == "<~":
		got = got.Sorted(1)
	case s.verb == "<%":
		got = got.Sorted(2)
	}
	if p.record && s.text == "" {
		p.tr.lines[s.line-1] = s.client + s.verb + " " + got.String()
	} else if !got.Matches(s.text) {
		// The connection is still in step, so later lines can report their own faults.
		p.t.Errorf("%s:%d: after %s\n got %s\nwant %s", p.tr.path, s.line, p.tr.lines[s.line-2], got, s.text)
	}
}

func (p *player) expectWaiting(s step) {
	c := p.party(s.client)
	c.waiting = true
	p.waitSettled()
	if !c.Silent() {
		reply, err := c.Read()
		p.fail(s, "%s should be waiting, but got %s %v", s.client, reply, err)
	}
}

// waitSettled waits until every waiting connection is either blocked in the
// server or has its reply.
func (p *player) waitSettled() {
	Eventually(p.t, func() error {
		silent := 0
		for _, c := range p.open {
			if c.waiting && c.Silent() {
				silent++
			}
		}
		if blocked := p.srv.InfoInt(p.t, "blocked_clients"); blocked != silent {
			return fmt.Errorf("%d clients are blocked, want %d", blocked, silent)
		}
		return nil
	})
}

func (p *player) hangUp(name string) {
	p.party(name).Close()
	delete(p.open, name)
	p.waitConnected()
}

// waitConnected waits until the server has only the case's connections and the
// control connection.
func (p *player) waitConnected() { p.srv.WaitInfo(p.t, "connected_clients", len(p.open)+1) }
