package control

import (
	"slices"

	"sluice/internal/command/manual"
	"sluice/internal/session"
	"sluice/proto"
)

func commandDocs(c *session.Call) error {
	documentCommands(c.Reply, slices.DeleteFunc(namedCommands(c), func(cmd *session.Command) bool { return cmd == nil }))
	return nil
}

// A mapWriter writes a map whose length is known only at its end.
type mapWriter struct {
	w      *proto.Writer
	start  proto.Mark
	fields int
}

func beginMap(w *proto.Writer) *mapWriter { return &mapWriter{w: w, start: w.Mark()} }

// field writes a name, and returns where to write its value.
func (m *mapWriter) field(name string) *proto.Writer {
	m.fields++
	m.w.BulkString(name)
	return m.w
}

func (m *mapWriter) end() { m.w.Insert(m.start, (*proto.Writer).Map, m.fields) }

// documentCommands gives what redis-cli needs for its help and its hints. It
// reads a version without checking that there is one.
func documentCommands(w *proto.Writer, commands []*session.Command) {
	w.Map(len(commands))
	for _, cmd := range commands {
		w.BulkString(cmd.Name)
		m, page := beginMap(w), manual.Lookup(cmd.Name)
		m.field("summary").BulkString(page.Summary)
		m.field("since").BulkString("Sluice")
		m.field("group").BulkString(cmd.Group)
		if args := page.Arguments(); args != nil {
			documentArguments(m.field("arguments"), args)
		}
		if cmd.Subcommands != nil {
			documentCommands(m.field("subcommands"), cmd.Subcommands)
		}
		m.end()
	}
}

func documentArguments(w *proto.Writer, args []manual.Argument) {
	w.Array(len(args))
	for _, arg := range args {
		m := beginMap(w)
		m.field("name").BulkString(arg.Name)
		m.field("type").BulkString(arg.Type)
		if arg.Token != "" {
			m.field("token").BulkString(arg.Token)
		}
		var flags []string
		for i, set := range [...]bool{arg.Optional, arg.Multiple, arg.MultipleToken} {
			if set {
				flags = append(flags, [...]string{"optional", "multiple", "multiple_token"}[i])
			}
		}
		if flags != nil {
			replyNames(m.field("flags"), "", flags)
		}
		if arg.Parts != nil {
			documentArguments(m.field("arguments"), arg.Parts)
		}
		m.end()
	}
}
