package queues

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"sluice/test/harness"
)

func TestRandomConversationsFollowTheModel(t *testing.T) {
	const rounds, steps = 4, 700
	for seed, layout := range harness.Layouts {
		t.Run(layout.String(), func(t *testing.T) {
			t.Parallel()
			d := &driver{
				t: t, Rand: rand.New(rand.NewPCG(uint64(seed), 5)), dir: t.TempDir(),
				model: &model{names: map[string]*name{}}, granted: map[string]bool{},
			}
			d.start(layout)
			for round := range rounds {
				for step := range steps {
					if layout.Log && round%2 == 1 && step == steps/2 {
						compact(t, d.srv) // the rest of the round runs beside it
					}
					d.step()
				}
				d.checkEverything()
				if layout.Log {
					layout.Shards = 1 + d.IntN(16)
					d.restart(layout)
					d.checkEverything()
				}
			}
			d.checkNothingIsLeft()
		})
	}
}

// compact starts a compaction, unless one is under way.
func compact(t *testing.T, srv *harness.Server) {
	t.Helper()
	c := srv.Dial(t)
	defer c.Close()
	if reply := c.Do("BGREWRITEAOF"); reply.IsError() && !strings.Contains(reply.Text, "in progress") {
		t.Fatal(reply)
	}
}

// keys are the names in play. One is too long for a shard to keep while idle.
var keys = []string{"a", "b", "c", "jobs", strings.Repeat("long", 70)}

type client struct {
	*harness.Client
	id         string
	lastLeased string
	watches    map[string]int // the versions seen
	blocked    *command
	outcome    answer // of the latest wait
}

// A driver sends the same commands to a server and the model, one at a time.
type driver struct {
	*rand.Rand
	*model
	t   *testing.T
	dir string
	srv *harness.Server

	clients  []*client
	observer *client // never blocks
	granted  map[string]bool
	known    []*parked // recent leases, live or not
	elements int
	history  []string
}

func (d *driver) start(layout harness.Layout) {
	d.srv = harness.Start(d.t, layout.Args("--dir", d.dir, "--queue-id-window", "86400")...)
	d.clients = nil
	for range 7 {
		c := d.srv.Dial(d.t)
		d.clients = append(d.clients, &client{Client: c, id: c.Do("CLIENT", "ID").Text, watches: map[string]int{}})
	}
	d.observer, d.clients = d.clients[0], d.clients[1:]
}

func (d *driver) restart(layout harness.Layout) {
	for _, key := range keys {
		if len(d.at(key).stuck) > 1 { // a restart may change which goes first
			d.do(d.observer, expireCommand(key))
		}
	}
	for _, c := range d.clients {
		d.interrupt(c)
	}
	if err := d.srv.Stop(); err != nil {
		d.t.Fatal(err)
	}
	d.start(layout)
	d.model.restart()
	d.awaitTimers()
}

// awaitTimers waits until no timer is left but those of far-off deadlines.
func (d *driver) awaitTimers() {
	armed, withPushIDs := map[lane]bool{}, 0
	for _, n := range d.names {
		withPushIDs += min(len(n.pushIDs), 1)
		for _, p := range n.parked {
			if l := (lane{p.owner, p.dead}); !slices.Contains(d.at(p.target()).stuck, l) {
				armed[l] = true
			}
		}
	}
	d.srv.WaitInfo(d.t, "timers", len(armed)+withPushIDs)
}

func (d *driver) step() {
	c := pick(d, d.clients)
	switch n := d.IntN(100); {
	case c.blocked != nil:
		if n < 10 {
			d.interrupt(c)
		}
	case n < 6:
		key := pick(d, keys)
		c.Check("+OK", "WATCH", key)
		if _, watched := c.watches[key]; !watched {
			c.watches[key] = d.at(key).version
		}
	case n < 16:
		d.transact(c, d.commands())
	case n < 22:
		d.do(c, scriptCommand(d.commands()))
	case n < 27:
		d.passDeadline(c)
	default:
		d.do(c, d.command())
	}
}

func pick[T any](d *driver, items []T) T { return items[d.IntN(len(items))] }

func (d *driver) end() string { return pick(d, []string{"LEFT", "RIGHT"}) }

func (d *driver) someKeys() (some []string) {
	for _, i := range d.Perm(len(keys))[:1+d.IntN(3)] {
		some = append(some, keys[i])
	}
	return some
}

func (d *driver) texts(n int) (texts []string) {
	for range n {
		d.elements++
		texts = append(texts, "e"+strconv.Itoa(d.elements))
	}
	return texts
}

// someLease returns a lease that is usually live.
func (d *driver) someLease() *parked {
	d.known = slices.DeleteFunc(d.known, func(p *parked) bool { return d.lease(p.owner, p.id) == nil && d.IntN(2) == 0 })
	if len(d.known) == 0 {
		return &parked{owner: pick(d, keys), id: "unknown"}
	}
	return pick(d, d.known)
}

// somePushID returns one of the latest few ids, used or not.
func (d *driver) somePushID() string { return "id" + strconv.Itoa(d.elements/8+d.IntN(3)) }

// steering returns one of the operator's commands.
func (d *driver) steering(key string) command {
	switch n := d.IntN(100); {
	case n < 25:
		return peekCommand(key, d.IntN(3) == 0)
	case n < 50:
		ids := []string{d.somePushID()}
		if all := d.at(key).parked; len(all) > 0 {
			p := pick(d, all)
			ids = append(ids, cmp.Or(pick(d, []string{p.peekID, p.pushID}), p.peekID, p.pushID, p.id, "unknown"))
		}
		return cancelCommand(key, ids...)
	case n < 65:
		return redriveCommand(key, pick(d, keys), 1+d.IntN(3))
	}
	return pauseCommand(key, d.IntN(4) == 0)
}

func (d *driver) commands() (commands []command) {
	for range 1 + d.IntN(5) {
		commands = append(commands, d.command())
	}
	return commands
}

func (d *driver) command() command {
	key, p := pick(d, keys), d.someLease()
	switch n := d.IntN(125); {
	case n >= 100:
		return d.steering(key)
	case n < 18:
		t := terms{end: d.end(), count: 1 + d.IntN(3), fair: d.IntN(2) == 0}
		if d.IntN(2) == 0 {
			t.dead, t.maxAttempts = key, 1+d.IntN(3)
		}
		return leaseCommand(d.someKeys(), t)
	case n < 23:
		return ackCommand(p.owner, p.id, d.someLease().id)
	case n < 41:
		return nackCommand(p.owner, p.id, pick(d, []int{0, 0, 0, 0, 0, 0, farOff}))
	case n < 43:
		return extendCommand(p.owner, p.id, farOff)
	case n < 57:
		o := pushOptions{end: d.end(), delay: pick(d, []int{0, 0, 0, 0, farOff}), maxLen: d.IntN(5)}
		o.blocks = o.maxLen > 0 && d.IntN(4) > 0
		if d.IntN(2) == 0 {
			o.id = d.somePushID()
		}
		return pushCommand(key, o, d.texts(1+d.IntN(2))...)
	case n < 65:
		return moveCommand(d.someKeys(), key, d.end(), d.end())
	case n < 70:
		return plainPushCommand(key, d.end(), d.texts(1)[0])
	case n < 75:
		return popCommand(key, d.end())
	case n < 82:
		return blockingPopCommand(d.someKeys(), d.end())
	case n < 85:
		return delCommand(key)
	case n < 88:
		return setCommand(key)
	case n < 92:
		return expireCommand(key)
	case n < 95:
		return renameCommand(key, pick(d, without(slices.Clone(keys), key)))
	case n < 98:
		return statCommand(key)
	}
	return rangeCommand(key)
}

// do runs a command as one unit of work.
func (d *driver) do(c *client, cmd command) {
	d.history = append(d.history, fmt.Sprintf("client %s: %.20s", c.id, cmd.args))
	c.Send(cmd.args...)
	if want := cmd.run(&call{d.model, c, direct, ""}); want.waits() {
		c.blocked = &cmd
		blocked := slices.DeleteFunc(slices.Clone(d.clients), func(c *client) bool { return c.blocked == nil })
		d.srv.WaitBlocked(d.t, len(blocked))
	} else {
		d.expect(c, want)
	}
	d.settle()
}

// settle ends a unit of work, and reads the replies of those it served.
func (d *driver) settle() {
	d.finish()
	for _, c := range d.woken {
		d.expect(c, c.outcome)
	}
	d.woken = nil
}

func (d *driver) transact(c *client, commands []command) {
	c.Check("+OK", "MULTI")
	for _, cmd := range commands {
		d.history = append(d.history, fmt.Sprintf("client %s queues %.20s", c.id, cmd.args))
		c.Check("+QUEUED", cmd.args...)
	}
	d.do(c, command{[]any{"EXEC"}, func(call *call) answer {
		defer clear(c.watches)
		for key, version := range c.watches {
			if d.at(key).version != version {
				return nullArray
			}
		}
		return call.runNested(commands)
	}})
}

func (d *driver) interrupt(c *client) {
	if c.blocked == nil {
		return
	}
	d.do(d.observer, command{[]any{"CLIENT", "UNBLOCK", c.id, "ERROR"}, func(*call) answer {
		d.unblock(c)
		return number(1)
	}})
	c.Expect("-UNBLOCKED ...")
}

// passDeadline sets a deadline that is near, and waits to see its effect.
func (d *driver) passDeadline(c *client) {
	p := d.someLease()
	if d.lease(p.owner, p.id) == nil || d.at(p.target()).isString {
		return // there would be nothing to see
	}
	switch d.IntN(3) {
	case 0:
		d.do(c, extendCommand(p.owner, p.id, soon))
	case 1:
		d.do(c, nackCommand(p.owner, p.id, soon))
	default:
		n := d.at(p.owner)
		if n.isString {
			return
		}
		d.do(c, pushCommand(p.owner, pushOptions{end: d.end(), delay: soon}, d.texts(1)...))
		p = n.parked[len(n.parked)-1]
	}
	d.fallDue(p)
	d.settle()
	stat := statCommand(p.owner)
	want := stat.run(&call{model: d.model})
	harness.WaitUntil(d.t, "the deadline has passed", func() bool { return d.matches(d.observer.Do(stat.args...), want) })
}

func (d *driver) expect(c *client, want answer) {
	if got, err := c.Read(); err != nil || !d.matches(got, want) {
		recent := strings.Join(d.history[max(len(d.history)-30, 0):], "\n")
		d.t.Fatalf("client %s got %s (%v), want %v, after\n%s", c.id, got, err, want, recent)
	}
}

// matches compares a reply with the model's, and learns the ids of new leases.
func (d *driver) matches(got harness.Reply, want answer) bool {
	switch {
	case want.lease != nil:
		if d.granted[got.Text] {
			d.t.Fatalf("the id %s was used before", got)
		}
		want.lease.id, d.granted[got.Text], d.known = got.Text, true, append(d.known, want.lease)
		return got.Kind == '$' && !got.Null
	case want.id != nil:
		*want.id = cmp.Or(*want.id, got.Text)
		return got.Kind == '$' && got.Text == *want.id
	case want.peeked:
		soonestFirst := slices.IsSortedFunc(got.Elems, func(a, b harness.Reply) int { return cmp.Compare(a.Elems[2].Int(), b.Elems[2].Int()) })
		slices.SortFunc(got.Elems, func(a, b harness.Reply) int { return cmp.Compare(a.Elems[1].Text, b.Elems[1].Text) })
		return soonestFirst && d.matches(got, array(want.elems...))
	case want.text == "[":
		return got.Kind == '*' && !got.Null && slices.EqualFunc(got.Elems, want.elems, d.matches)
	}
	return got.Matches(want.text)
}

func (d *driver) checkEverything() {
	var want, got []string
	leased, delayed := 0, 0
	for _, key := range keys {
		d.do(d.observer, statCommand(key))
		d.do(d.observer, rangeCommand(key))
		d.do(d.observer, peekCommand(key, true))
		d.do(d.observer, peekCommand(key, false))
		if n := d.at(key); len(n.list)+len(n.parked)+len(n.consumers)+len(n.producers) > 0 || n.paused {
			want = append(want, key)
		}
		leased, delayed = leased+d.count(key, true), delayed+d.count(key, false)
	}
	for cursor := "0"; ; {
		reply := d.observer.Do("Q.SCAN", cursor, "COUNT", 1)
		got = append(got, reply.Elems[1].Strings()...)
		if cursor = reply.Elems[0].Text; cursor == "0" {
			break
		}
	}
	if slices.Sort(got); !slices.Equal(slices.Compact(got), want) {
		d.t.Fatalf("Q.SCAN found %q, want %q", got, want)
	}
	d.srv.WaitInfo(d.t, "leased_elements", leased)
	d.srv.WaitInfo(d.t, "delayed_elements", delayed)
	d.awaitTimers()
}

func (d *driver) checkNothingIsLeft() {
	for _, c := range d.clients {
		d.interrupt(c)
	}
	d.observer.Check("+OK", "FLUSHALL")
	for _, field := range []string{"timers", "leased_elements", "delayed_elements"} {
		d.srv.WaitInfo(d.t, field, 0)
	}
}
