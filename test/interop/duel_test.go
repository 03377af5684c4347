//go:build interop

package interop

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/test/harness"
)

// The two sides of a duel.
const (
	reference = iota
	subject
)

// duel plays moves on two servers in lockstep. The reference decides what is due:
// who is blocked, who was woken and how many messages came. The subject must then
// show the same, so nothing waits for a fixed time.
type duel struct {
	servers  [2]*harness.Server
	protocol int
	control  *twin
	clients  map[string]*twin
	history  []string             // a transcript with the reference's replies
	answered map[*production]bool // drew a reply that was not an error
}

// twin is one client, connected to both servers.
type twin struct {
	conns     [2]*harness.Client
	ids       [2]string
	blockedOn *move
	inMulti   bool
	queued    []move
}

// mismatch is a difference in replies, as opposed to a hang or a lost connection.
type mismatch struct{ got, want string }

func (m mismatch) Error() string { return fmt.Sprintf(" got %s\nwant %s", m.got, m.want) }

// play runs the moves on emptied servers, up to the first difference.
func (d *duel) play(moves []move) (err error) {
	d.clients, d.history = map[string]*twin{}, nil
	if d.control, err = d.connect(); err != nil {
		return err
	}
	defer func() {
		d.control.close()
		for _, c := range d.clients {
			c.close()
		}
	}()
	if err := d.awaitCount("connected_clients", 1); err != nil {
		return err
	}
	for _, conn := range d.control.conns {
		if _, err := conn.Try("FLUSHALL"); err != nil {
			return err
		}
		if _, err := conn.Try("SCRIPT", "FLUSH"); err != nil {
			return err
		}
	}
	for _, m := range moves {
		if err := d.step(m); err != nil {
			return err
		}
	}
	return nil
}

func (d *duel) connect() (*twin, error) {
	c := &twin{}
	for side, srv := range d.servers {
		conn, err := srv.Connect()
		if err != nil {
			return nil, err
		}
		hello, err := conn.Try("HELLO", d.protocol)
		at := slices.Index(hello.Strings(), "id")
		if err != nil || at < 0 {
			conn.Close()
			return nil, errors.Join(err, fmt.Errorf("HELLO answered %s", hello))
		}
		c.conns[side], c.ids[side] = conn, hello.Elems[at+1].Text
	}
	return c, nil
}

func (c *twin) close() {
	for _, conn := range c.conns {
		conn.Close()
	}
}

func (d *duel) note(format string, args ...any) {
	d.history = append(d.history, fmt.Sprintf(format, args...))
}

func (d *duel) step(m move) error {
	c := d.clients[m.client]
	if m.args == nil {
		if c == nil {
			return nil
		}
		d.note("%s!", m.client)
		c.close()
		delete(d.clients, m.client)
		return errors.Join(d.awaitCount("connected_clients", len(d.clients)+1), d.awaitCount("blocked_clients", len(d.blocked())))
	}
	if c == nil {
		var err error
		if c, err = d.connect(); err != nil {
			return err
		}
		if d.clients[m.client] = c; d.protocol == 3 {
			d.note("%s> HELLO 3\n%[1]s< %%[...", m.client)
		}
	}
	if c.blockedOn != nil || c.inMulti && (m.compare == "scan" || m.compare == "popped") {
		return nil
	}
	d.note("%s> %s", m.client, quoteWords(m.args))
	for side, conn := range c.conns {
		if err := conn.Write(harness.AppendCommand(nil, d.withIDs(m.args, side))); err != nil {
			return err
		}
	}
	if isSubscriber(m.client) {
		return d.comparePushes(m)
	}
	if m.compare == "blocks" && !c.inMulti {
		c.blockedOn = &m
	} else if err := d.compareReply(m); err != nil {
		return err
	}
	if err := d.compareWoken(); err != nil {
		return err
	}
	if !strings.EqualFold(m.args[0], "PUBLISH") && m.args[0] != "EXEC" && !slices.Contains(m.args, "PUBLISH") {
		return nil
	}
	return errors.Join(d.comparePushes(move{client: "S"}), d.comparePushes(move{client: "T"}))
}

// withIDs replaces each word @A with A's id on that side, or with an unused id.
func (d *duel) withIDs(args []string, side int) []string {
	args = slices.Clone(args)
	for i, arg := range args {
		if name, ok := strings.CutPrefix(arg, "@"); ok {
			if args[i] = "999999999"; d.clients[name] != nil {
				args[i] = d.clients[name].ids[side]
			}
		}
	}
	return args
}

func (d *duel) compareReply(m move) error {
	c := d.clients[m.client]
	var replies [2]harness.Reply
	for side, conn := range c.conns {
		r, err := conn.Read()
		switch {
		case err != nil:
		case m.compare == "scan":
			r, err = finishScan(conn, m.args, r)
		case m.compare == "popped":
			err = putBack(conn, m.args, r)
		case m.args[0] == "EXEC" && len(r.Elems) == len(c.queued):
			for i, queued := range c.queued {
				r.Elems[i] = normalize(queued, r.Elems[i])
			}
		}
		if err != nil {
			return fmt.Errorf("%s, want %s: %w", m.client, replies[reference], err)
		}
		replies[side] = normalize(m, r)
	}
	want := replies[reference]
	switch {
	case m.args[0] == "MULTI":
		c.inMulti = true
	case m.args[0] == "EXEC" || m.args[0] == "DISCARD":
		c.inMulti, c.queued = false, nil
	case want.Matches("+QUEUED"):
		c.queued = append(c.queued, m)
	case !want.IsError():
		d.answered[m.source] = true
	}
	return d.compare(m.client, replies[subject], want)
}

func (d *duel) compare(client string, got, want harness.Reply) error {
	d.note("%s< %s", client, want)
	if got.String() != want.String() {
		return mismatch{got.String(), want.String()}
	}
	return nil
}

func (d *duel) blocked() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(d.clients)), func(name string) bool {
		return d.clients[name].blockedOn == nil
	})
}

// compareWoken compares the replies of the clients that the reference no longer
// holds, and checks that the subject holds the rest.
func (d *duel) compareWoken() error {
	waiting := d.blocked()
	if len(waiting) == 0 {
		return nil
	}
	for deadline := time.Now().Add(harness.Patience); ; {
		held, err := d.count(reference, "blocked_clients")
		if err != nil {
			return err
		}
		if held == len(waiting) {
			break
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("the reference holds %d clients, but %v have no reply", held, waiting)
		}
		for _, name := range waiting {
			if c := d.clients[name]; !c.conns[reference].Silent() {
				m := *c.blockedOn
				c.blockedOn = nil
				if err := d.compareReply(m); err != nil {
					return err
				}
			}
		}
		waiting = d.blocked()
	}
	for _, name := range waiting {
		if strings.HasPrefix(d.history[len(d.history)-1], name+">") {
			d.note("%s.", name)
		}
	}
	return d.awaitCount("blocked_clients", len(waiting))
}

// comparePushes compares all that a subscriber has been sent. A PING marks the
// end, first on the reference to learn how much is due, then on the subject to
// see that there is no more.
func (d *duel) comparePushes(m move) error {
	c := d.clients[m.client]
	if c == nil {
		return nil
	}
	const marker = "end-of-pushes"
	var replies [2][]harness.Reply
	for side, conn := range c.conns {
		for pinged := false; ; {
			if !pinged && len(replies[side]) == len(replies[reference]) {
				if err := conn.Write(harness.AppendCommand(nil, "PING", marker)); err != nil {
					return err
				}
				pinged = true
			}
			r, err := conn.Read()
			if err != nil {
				return fmt.Errorf("%s got %s, want %s: %w", m.client, replies[subject], replies[reference], err)
			}
			if strings.Contains(r.String(), marker) {
				break
			}
			replies[side] = append(replies[side], r)
		}
		normalizePushes(m, replies[side])
	}
	d.answered[m.source] = true
	for _, want := range replies[reference] {
		d.note("%s< %s", m.client, want)
	}
	if got, want := fmt.Sprint(replies[subject]), fmt.Sprint(replies[reference]); got != want {
		return mismatch{got, want}
	}
	return nil
}

func (d *duel) count(side int, field string) (int, error) {
	info, err := d.control.conns[side].Try("INFO", "clients")
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(info.Text, "\n"+field+":")
	value, _, _ := strings.Cut(rest, "\r")
	return strconv.Atoi(value)
}

// awaitCount waits until a figure of INFO has the value on both sides.
func (d *duel) awaitCount(field string, want int) error {
	deadline := time.Now().Add(harness.Patience)
	for side := range d.servers {
		for {
			got, err := d.count(side, field)
			if err != nil {
				return err
			}
			if got == want {
				break
			}
			if side == subject && got < want {
				if err := d.earlyReply(); err != nil {
					return err
				}
			}
			if time.Now().After(deadline) {
				return fmt.Errorf("%s is %d on side %d, want %d", field, got, side, want)
			}
		}
	}
	return nil
}

// earlyReply reports a client that the subject answered and the reference holds.
func (d *duel) earlyReply() error {
	for _, name := range d.blocked() {
		if conn := d.clients[name].conns[subject]; !conn.Silent() {
			got, err := conn.Read()
			return errors.Join(err, mismatch{got.String(), name + " still waiting"})
		}
	}
	return nil
}

var plainWord = regexp.MustCompile(`^[!#-&(-~]+$`)

func quoteWords(words []string) string {
	quoted := slices.Clone(words)
	for i, word := range quoted {
		if !plainWord.MatchString(word) {
			quoted[i] = strconv.Quote(word)
		}
	}
	return strings.Join(quoted, " ")
}
