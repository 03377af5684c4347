package session

import (
	"encoding/binary"
	"strings"

	"sluice/internal/acl/needs"
	"sluice/internal/command"
	"sluice/internal/command/manual"
)

// A Spec declares a command that acts on its connection or on the server.
type Spec = command.Row[Call]

// A Group is the rows that COMMAND DOCS gives one name.
type Group struct {
	Name    string
	data    []command.Spec
	Session []Spec
}

// A Command is a row with its place in a table.
type Command struct {
	command.Spec // whose Run is nil unless it is a data command
	Group        string
	Subcommands  []*Command
	Needs        needs.Profile

	runInSession func(*Call) error
	id           int
	batchable    bool
	// What clients call it. It is empty for a subcommand and for a command that
	// has been removed.
	called string
	// The same as a word, and the bit that says the case in each of its letters.
	word, letters uint64
}

// A Table holds a server's commands. It never changes once it is in use.
type Table struct {
	all   []*Command     // with subcommands, by id
	index [1024]*Command // by name, with open addressing

	// The dispatcher and scripts must recognise these.
	exec, selectDB, publish *Command
}

// NewTable returns the commands on data and on connections, and those of more.
func NewTable(more ...Group) *Table {
	t := new(Table)
	for _, g := range append(ownGroups(), more...) {
		first := len(t.all)
		for _, s := range g.data {
			t.add(&Command{Spec: s, Group: g.Name})
		}
		for _, s := range g.Session {
			t.add(&Command{Spec: command.Spec{Name: s.Name, Arity: s.Arity, Flags: s.Flags, Keys: s.Keys}, runInSession: s.Run, Group: g.Name})
		}
		for _, c := range t.all[first:] {
			if c.Subcommands != nil {
				t.add(&Command{Spec: command.Spec{Name: c.Name + "|help", Arity: 2}, runInSession: c.help, Group: g.Name})
			}
		}
	}
	t.exec, t.selectDB, t.publish = t.find([]byte("exec")), t.find([]byte("select")), t.find([]byte("publish"))
	return t
}

func (t *Table) add(c *Command) {
	c.id, c.Needs = len(t.all), needs.Of(&c.Spec, c.Group)
	c.batchable = batchable(&c.Spec)
	t.all = append(t.all, c)
	if parent, _, ok := strings.Cut(c.Name, "|"); ok {
		container := t.find([]byte(parent))
		container.Subcommands = append(container.Subcommands, c)
		return
	}
	c.called = c.Name
	t.enter(c)
}

func (t *Table) enter(c *Command) {
	c.word = wordOf([]byte(c.called))
	c.letters = c.word ^ wordOf([]byte(upperASCII(c.called)))
	slot := t.slotOf(c.word)
	for t.index[slot] != nil {
		slot = (slot + 1) % uint(len(t.index))
	}
	t.index[slot] = c
}

// All returns every command and subcommand. The caller must not change them.
func (t *Table) All() []*Command { return t.all }

// wordOf returns the bytes at both ends of a name that is not empty. They are all
// that there is of a name of up to wordBytes.
func wordOf(name []byte) uint64 {
	n := len(name)
	if n >= wordBytes/2 {
		return uint64(binary.LittleEndian.Uint32(name)) | uint64(binary.LittleEndian.Uint32(name[n-4:]))<<32
	}
	return uint64(name[0]) | uint64(name[n/2])<<8 | uint64(name[n-1])<<16
}

const wordBytes = 8

func (t *Table) slotOf(word uint64) uint {
	const lower, goldenRatio = 0x2020202020202020, 0x9e3779b97f4a7c15
	return uint((word|lower)*goldenRatio>>52) % uint(len(t.index))
}

func (t *Table) find(name []byte) *Command {
	if len(name) == 0 {
		return nil
	}
	word := wordOf(name)
	for slot := t.slotOf(word); t.index[slot] != nil; slot = (slot + 1) % uint(len(t.index)) {
		c := t.index[slot]
		if word|c.letters == c.word && len(name) == len(c.called) && (len(name) <= wordBytes || command.Is(name, c.called)) {
			return c
		}
	}
	return nil
}

func (c *Command) subcommand(name []byte) *Command {
	for _, sub := range c.Subcommands {
		if command.Is(name, sub.Name[len(c.Name)+1:]) {
			return sub
		}
	}
	return nil
}

// Resolve finds the command that args call. If only their number is wrong,
// it returns the command with the error.
func (t *Table) Resolve(args [][]byte) (*Command, error) {
	c := t.find(args[0])
	if c == nil {
		return nil, errUnknownCommand(args)
	}
	if c.Subcommands != nil && len(args) > 1 {
		sub := c.subcommand(args[1])
		if sub == nil {
			return nil, command.Errorf("ERR unknown subcommand '%s'. Try %s HELP.", command.Echo(args[1]), strings.ToUpper(c.Name))
		}
		c = sub
	}
	if !c.Accepts(len(args)) {
		return c, command.ErrArity(&c.Spec)
	}
	return c, nil
}

// help lists the subcommands. Every command that has any gets it as one more.
func (c *Command) help(req *Call) error {
	req.Reply.Array(1 + 2*len(c.Subcommands))
	req.Reply.Status(upperASCII(c.Name) + " <subcommand> [<arg> ...]. Subcommands are:")
	for _, sub := range c.Subcommands {
		page := manual.Lookup(sub.Name)
		req.Reply.Status(strings.TrimSpace(upperASCII(sub.Name[len(c.Name)+1:]) + " " + page.Syntax))
		req.Reply.Status("    " + page.Summary)
	}
	return nil
}
