package command

import (
	"slices"
	"strings"

	"sluice/proto"
)

var catalogCommands = []spec{
	{"command", -1, 0, noKeys, commandInfo},
	{"command|info", -2, 0, noKeys, commandInfo},
	{"command|docs", -2, 0, noKeys, commandDocs},
	{"command|count", 2, 0, noKeys, commandCount},
	{"command|list", -2, 0, noKeys, commandList},
	{"command|getkeys", -4, 0, noKeys, commandGetKeys},
	{"command|help", 2, 0, noKeys, help},
}

// publicCommands returns the commands that are not subcommands.
func publicCommands() []*command {
	return slices.DeleteFunc(slices.Clone(table), func(c *command) bool {
		return c.flags.has(hidden) || strings.Contains(c.name, "|")
	})
}

// namedCommands returns the commands that c names, nil for an unknown one, or
// all of them if it names none.
func namedCommands(c *call) (named []*command) {
	if len(c.args) <= 2 {
		return publicCommands()
	}
	for _, arg := range c.args[2:] {
		i := slices.IndexFunc(table, func(cmd *command) bool { return is(arg, cmd.name) && !cmd.flags.has(hidden) })
		if i < 0 {
			named = append(named, nil)
		} else {
			named = append(named, table[i])
		}
	}
	return named
}

func commandInfo(c *call) error {
	describeCommands(c.reply, namedCommands(c))
	return nil
}

func describeCommands(w *proto.Writer, commands []*command) {
	w.Array(len(commands))
	for _, cmd := range commands {
		if cmd == nil {
			w.Null()
			continue
		}
		w.Array(10)
		w.BulkString(cmd.name)
		w.Int(cmd.arity)
		names := cmd.flagNames()
		w.Set(len(names))
		for _, name := range names {
			w.Status(name)
		}
		w.Int(cmd.keys.first)
		w.Int(cmd.keys.last)
		w.Int(cmd.keys.step)
		for range 3 { // ACL categories, tips and key specifications
			w.Set(0)
		}
		describeCommands(w, cmd.subcommands)
	}
}

func (c *command) flagNames() (names []string) {
	for _, f := range [...]struct {
		flag flags
		name string
	}{
		{write, "write"}, {read, "readonly"}, {grows, "denyoom"}, {admin, "admin"}, {channels, "pubsub"},
		{noScript, "noscript"}, {blocking, "blocking"}, {fast, "fast"}, {beforeAuth, "no_auth"},
		{noMulti, "no_multi"}, {whileBusy, "allow_busy"},
	} {
		if c.flags.has(f.flag) {
			names = append(names, f.name)
		}
	}
	if c.keys.more != nil {
		names = append(names, "movablekeys")
	}
	return names
}

func commandDocs(c *call) error {
	documentCommands(c.reply, slices.DeleteFunc(namedCommands(c), func(cmd *command) bool { return cmd == nil }))
	return nil
}

// documentCommands gives what redis-cli needs to complete names. It reads a
// summary and a version without checking that they are there.
func documentCommands(w *proto.Writer, commands []*command) {
	w.Map(len(commands))
	for _, cmd := range commands {
		w.BulkString(cmd.name)
		w.Map(3 + min(len(cmd.subcommands), 1))
		for _, text := range [...]string{"summary", "See docs/commands.md", "since", "Sluice 0.1.0", "group", cmd.group} {
			w.BulkString(text)
		}
		if cmd.subcommands != nil {
			w.BulkString("subcommands")
			documentCommands(w, cmd.subcommands)
		}
	}
}

func commandCount(c *call) error {
	c.reply.Int(len(publicCommands()))
	return nil
}

func commandList(c *call) error {
	pattern := "*"
	o := c.optionsFrom(2)
	if o.followedBy("filterby", 2) && o.valued("pattern") {
		pattern = strings.ToLower(string(o.next()))
	}
	if o.more() {
		return errSyntax
	}
	mark, n := c.reply.Mark(), 0
	for _, cmd := range table {
		if !cmd.flags.has(hidden) && matches(pattern, cmd.name) {
			c.reply.BulkString(cmd.name)
			n++
		}
	}
	c.reply.Insert(mark, (*proto.Writer).Array, n)
	return nil
}

func commandGetKeys(c *call) error {
	args := c.args[2:]
	cmd, err := resolve(args)
	switch {
	case cmd == nil:
		return replyError("ERR Invalid command specified")
	case cmd.keys.first == 0 && cmd.keys.more == nil:
		return replyError("ERR The command has no key arguments")
	case err != nil:
		return replyError("ERR Invalid number of arguments specified for command")
	}
	mark, n := c.reply.Mark(), 0
	cmd.keys.each(args, func(key []byte) {
		c.reply.Bulk(key)
		n++
	})
	if n == 0 && !cmd.flags.has(scripting) {
		return replyError("ERR Invalid arguments specified for command")
	}
	c.reply.Insert(mark, (*proto.Writer).Array, n)
	return nil
}

// help lists the subcommands of the command that it is one of.
func help(c *call) error {
	container := find(c.args[0])
	c.reply.Array(1 + len(container.subcommands))
	c.reply.Status(strings.ToUpper(container.name) + " <subcommand> [<arg> ...]. Subcommands are:")
	for _, sub := range container.subcommands {
		c.reply.Status(strings.ToUpper(sub.name[len(container.name)+1:]))
	}
	return nil
}
