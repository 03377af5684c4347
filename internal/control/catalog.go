package control

import (
	"slices"
	"strings"

	"sluice/internal/acl"
	"sluice/internal/command"
	"sluice/internal/session"
	"sluice/proto"
)

var catalogCommands = []session.Spec{
	{Name: "command", Arity: -1, Run: commandInfo},
	{Name: "command|info", Arity: -2, Run: commandInfo},
	{Name: "command|docs", Arity: -2, Run: commandDocs},
	{Name: "command|count", Arity: 2, Run: commandCount},
	{Name: "command|list", Arity: -2, Run: commandList},
	{Name: "command|getkeys", Arity: -4, Run: commandGetKeys},
}

// publicCommands returns the commands that are not subcommands.
func publicCommands(t *session.Table) []*session.Command {
	return slices.DeleteFunc(t.Callable(), func(c *session.Command) bool {
		return c.Flags.Has(command.Hidden) || strings.Contains(c.Name, "|")
	})
}

// namedCommands returns the commands that c names, nil for an unknown one, or
// all of them if it names none.
func namedCommands(c *session.Call) (named []*session.Command) {
	if len(c.Args) <= 2 {
		return publicCommands(c.Service().Table())
	}
	table := c.Service().Table().Callable()
	for _, arg := range c.Args[2:] {
		i := slices.IndexFunc(table, func(cmd *session.Command) bool { return command.Is(arg, cmd.Name) && !cmd.Flags.Has(command.Hidden) })
		if i < 0 {
			named = append(named, nil)
		} else {
			named = append(named, table[i])
		}
	}
	return named
}

func commandInfo(c *session.Call) error {
	describeCommands(c.Reply, namedCommands(c))
	return nil
}

func describeCommands(w *proto.Writer, commands []*session.Command) {
	w.Array(len(commands))
	for _, cmd := range commands {
		if cmd == nil {
			w.Null()
			continue
		}
		w.Array(10)
		w.BulkString(cmd.Name)
		w.Int(cmd.Arity)
		replyNames(w, "", flagNames(cmd))
		w.Int(cmd.Keys.First)
		w.Int(cmd.Keys.Last)
		w.Int(cmd.Keys.Step)
		replyNames(w, "@", cmd.Needs.Categories.Names())
		for range 2 { // tips and key specifications
			w.Set(0)
		}
		describeCommands(w, cmd.Subcommands)
	}
}

func replyNames(w *proto.Writer, prefix string, names []string) {
	w.Set(len(names))
	for _, name := range names {
		w.Status(prefix + name)
	}
}

func flagNames(c *session.Command) (names []string) {
	for _, f := range [...]struct {
		flag command.Flags
		name string
	}{
		{command.Write, "write"}, {command.Read, "readonly"}, {command.Grows, "denyoom"}, {command.Admin, "admin"}, {command.Channels, "pubsub"},
		{command.NoScript, "noscript"}, {command.Blocking, "blocking"}, {command.Fast, "fast"}, {command.BeforeAuth, "no_auth"},
		{command.NoMulti, "no_multi"}, {command.WhileBusy, "allow_busy"},
	} {
		if c.Flags.Has(f.flag) {
			names = append(names, f.name)
		}
	}
	if c.Keys.More != nil {
		names = append(names, "movablekeys")
	}
	return names
}

func commandCount(c *session.Call) error {
	c.Reply.Int(len(publicCommands(c.Service().Table())))
	return nil
}

// commandNames returns the names of the commands and subcommands that pass a test.
func commandNames(c *session.Call, wanted func(*session.Command) bool) (names []string) {
	for _, cmd := range c.Service().Table().Callable() {
		if !cmd.Flags.Has(command.Hidden) && wanted(cmd) {
			names = append(names, cmd.Name)
		}
	}
	return names
}

func commandList(c *session.Call) error {
	wanted := func(*session.Command) bool { return true }
	o := c.OptionsFrom(2)
	if o.FollowedBy("filterby", 2) {
		switch kind, value := o.Next(), strings.ToLower(string(o.Next())); {
		case command.Is(kind, "pattern"):
			wanted = func(cmd *session.Command) bool { return command.Matches(value, cmd.Name) }
		case command.Is(kind, "aclcat"):
			wanted = func(cmd *session.Command) bool { return cmd.Needs.Categories&acl.CategoryNamed(value) != 0 }
		case command.Is(kind, "module"):
			wanted = func(*session.Command) bool { return false }
		default:
			return command.ErrSyntax
		}
	}
	if o.More() {
		return command.ErrSyntax
	}
	replyStrings(c.Reply, (*proto.Writer).Array, commandNames(c, wanted))
	return nil
}

func commandGetKeys(c *session.Call) error {
	args := c.Args[2:]
	cmd, err := c.Service().Table().Resolve(args)
	switch {
	case cmd == nil:
		return command.Error("ERR Invalid command specified")
	case cmd.Keys.First == 0 && cmd.Keys.More == nil:
		return command.Error("ERR The command has no key arguments")
	case err != nil:
		return command.Error("ERR Invalid number of arguments specified for command")
	}
	mark, n := c.Reply.Mark(), 0
	cmd.Keys.Each(args, func(key []byte) {
		c.Reply.Bulk(key)
		n++
	})
	if n == 0 && !cmd.Flags.Has(command.Scripting) {
		return command.Error("ERR Invalid arguments specified for command")
	}
	c.Reply.Insert(mark, (*proto.Writer).Array, n)
	return nil
}
