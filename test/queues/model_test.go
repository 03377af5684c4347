package queues

import (
	"slices"
	"strconv"
)

// The model is a server with one thread, no clock and no log. It knows the
// state and who is served when; commands_test.go has its commands.
type model struct {
	names map[string]*name
	ready []signal
	woken []*client // served since the driver last looked, with their replies
}

type element struct {
	text     string
	attempts int
}

// A parked element is leased or delayed.
type parked struct {
	element
	id         string // a lease's, once the server has told it
	peekID     string // a delayed element's, likewise
	pushID     string
	owner, end string
	dead       string // the list it is bound for, if not the owner's
	leased     bool
	due        bool
}

func (p *parked) target() string {
	if p.dead != "" {
		return p.dead
	}
	return p.owner
}

type name struct {
	list     []element
	isString bool
	parked   []*parked
	version  int
	paused   bool
	pushIDs  []string
	counts

	consumers, producers []*client
	// stuck holds a lane for each owner and kind of target whose due elements
	// wait for this key to be free.
	stuck []lane
}

type counts struct{ pushed, taken, acked, returned, dead int }

type lane struct{ owner, dead string }

type signal struct {
	key  string
	room bool
}

func (m *model) at(key string) *name {
	if m.names[key] == nil {
		m.names[key] = new(name)
	}
	return m.names[key]
}

func (m *model) signal(key string, room bool) {
	n := m.at(key)
	waiting := len(n.consumers)
	if room {
		waiting = len(n.producers) + len(n.stuck)
	}
	if s := (signal{key, room}); waiting > 0 && !slices.Contains(m.ready, s) {
		m.ready = append(m.ready, s)
	}
}

func (m *model) touch(key string) {
	m.at(key).version++
	m.signal(key, true)
}

func (m *model) push(key, end string, e element) {
	n := m.at(key)
	if end == "LEFT" {
		n.list = slices.Insert(n.list, 0, e)
	} else {
		n.list = append(n.list, e)
	}
	m.touch(key)
	m.signal(key, false)
}

func (m *model) pop(key, end string) element {
	n, i := m.at(key), 0
	if end == "RIGHT" {
		i = len(n.list) - 1
	}
	e := n.list[i]
	n.list = slices.Delete(n.list, i, i+1)
	n.taken++
	m.touch(key)
	return e
}

func (m *model) exists(key string) bool { return m.at(key).isString || len(m.at(key).list) > 0 }

func (m *model) takeable(key string) bool { return len(m.at(key).list) > 0 && !m.at(key).paused }

func (m *model) delete(key string) bool {
	existed := m.exists(key)
	if existed {
		m.at(key).list, m.at(key).isString = nil, false
		m.touch(key)
	}
	return existed
}

func (m *model) park(p *parked) {
	m.at(p.owner).parked = append(m.at(p.owner).parked, p)
	m.touch(p.owner)
}

func (m *model) unpark(p *parked) {
	n, l := m.at(p.owner), lane{p.owner, p.dead}
	n.parked = without(n.parked, p)
	emptied := !slices.ContainsFunc(n.parked, func(other *parked) bool { return other.dead == p.dead })
	if target := m.at(p.target()); emptied && slices.Contains(target.stuck, l) {
		target.stuck = without(target.stuck, l)
		m.signal(p.target(), true)
	}
	m.touch(p.owner)
}

// endUnacked counts a lease that was released or has run out.
func (m *model) endUnacked(p *parked) {
	if p.dead != "" {
		m.at(p.owner).dead++
	} else {
		m.at(p.owner).returned++
	}
}

// restart forgets what is not logged.
func (m *model) restart() {
	for _, n := range m.names {
		n.counts = counts{}
		// A lane whose due elements were all cancelled no longer finds its target in the way.
		n.stuck = slices.DeleteFunc(n.stuck, func(l lane) bool {
			return !slices.ContainsFunc(m.at(l.owner).parked, func(p *parked) bool { return p.due && p.dead == l.dead })
		})
	}
}

func (m *model) discard(key string) {
	for _, p := range m.at(key).parked {
		target, l := m.at(p.target()), lane{key, p.dead}
		if slices.Contains(target.stuck, l) {
			target.stuck = without(target.stuck, l)
			m.signal(p.target(), true)
		}
	}
	if len(m.at(key).parked) > 0 {
		m.at(key).parked = nil
		m.touch(key)
	}
}

// fallDue moves p into its target, or leaves it to wait until that is free.
func (m *model) fallDue(p *parked) {
	p.due = true
	switch target, l := m.at(p.target()), (lane{p.owner, p.dead}); {
	case slices.Contains(target.stuck, l):
	case target.isString:
		target.stuck = append(target.stuck, l)
	default:
		m.release(l)
	}
}

func (m *model) release(l lane) {
	for _, p := range slices.Clone(m.at(l.owner).parked) {
		if !p.due || p.dead != l.dead {
			continue
		}
		if p.leased {
			m.endUnacked(p)
		}
		if p.dead != "" {
			m.push(p.dead, "RIGHT", element{text: p.text})
		} else {
			m.push(p.owner, p.end, p.element)
		}
		m.unpark(p)
	}
}

// finish serves the waiters after a unit of work.
func (m *model) finish() {
	for len(m.ready) > 0 {
		s := m.ready[0]
		m.ready = m.ready[1:]
		n := m.at(s.key)
		if !s.room {
			for len(n.consumers) > 0 && m.takeable(s.key) && m.serve(n.consumers[0], s.key) {
			}
			continue
		}
		for len(n.stuck) > 0 && !n.isString {
			l := n.stuck[0]
			n.stuck = n.stuck[1:]
			m.signal(s.key, true)
			m.release(l)
		}
		for len(n.producers) > 0 && m.serve(n.producers[0], s.key) {
		}
	}
}

func (m *model) serve(c *client, key string) bool {
	if c.outcome = c.blocked.run(&call{m, c, served, key}); c.outcome.waits() {
		return false
	}
	m.unblock(c)
	m.woken = append(m.woken, c)
	return true
}

func (m *model) unblock(c *client) {
	for key, n := range m.names {
		n.consumers = without(n.consumers, c)
		if slices.Contains(n.producers, c) {
			n.producers = without(n.producers, c)
			m.signal(key, true)
		}
	}
	c.blocked = nil
}

func (m *model) count(key string, leased bool) (count int) {
	for _, p := range m.at(key).parked {
		if p.leased == leased {
			count++
		}
	}
	return count
}

func without[T comparable](items []T, item T) []T {
	return slices.DeleteFunc(items, func(other T) bool { return other == item })
}

// An answer is the reply that the model expects.
type answer struct {
	text   string   // a scalar in the transcripts' notation, or "[" for an array
	elems  []answer // an array's
	lease  *parked  // stands for the id of this new lease
	id     *string  // stands for an id, which is learnt if it is empty
	peeked bool     // elems are Q.PEEK's, by element, since the model has no clock
}

var (
	okay      = answer{text: "+OK"}
	null      = answer{text: "nil"}
	nullArray = answer{text: "nil-array"}
	anyNumber = answer{text: ":..."}
	wrongType = answer{text: "-WRONGTYPE ..."}
	full      = answer{text: "-FULL ..."}
	waiting   = answer{text: "(waits)"}
)

func number(n int) answer          { return answer{text: ":" + strconv.Itoa(n)} }
func bulk(s string) answer         { return answer{text: strconv.Quote(s)} }
func array(elems ...answer) answer { return answer{text: "[", elems: elems} }
func (a answer) waits() bool       { return a.text == waiting.text }

func flag(b bool) answer {
	if b {
		return number(1)
	}
	return number(0)
}
