package streams

import (
	"sluice/internal/command"
	"sluice/shard"
	"sluice/shard/stream"
)

const errGroupNeedsKey command.Error = "ERR The XGROUP subcommand requires the key to exist. " +
	"Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically."

// groupOptions are the options of XGROUP CREATE and XGROUP SETID.
type groupOptions struct {
	makeStream  bool
	entriesRead int
}

func parseGroupOptions(c *command.Call, creating bool) (g groupOptions, err error) {
	g.entriesRead = stream.Unknown
	for o := c.OptionsFrom(5); o.More() && err == nil; {
		switch {
		case creating && o.Flag("mkstream"):
			g.makeStream = true
		case o.Valued("entriesread"):
			if g.entriesRead, err = command.ParseInt(o.Next()); g.entriesRead < stream.Unknown {
				err = command.Error("ERR value for ENTRIESREAD must be positive or -1")
			}
		default:
			err = command.ErrSubcommandSyntax(c.Args)
		}
	}
	return g, err
}

// subcommandStream looks up the stream that a subcommand names, and fails with
// missing if there is none.
func subcommandStream(c *command.Call, missing error) (shard.Stream, error) {
	s, err := c.Data.Stream(c.Args[2])
	if err == nil && !s.Exists() {
		err = missing
	}
	return s, err
}

// subcommandGroup goes on to look up the group that it names.
func subcommandGroup(c *command.Call, missing error) (s shard.Stream, g shard.Group, err error) {
	if s, err = subcommandStream(c, missing); err != nil {
		return s, g, err
	}
	g, found := s.Group(c.Args[3])
	if !found {
		err = command.Errorf("NOGROUP No such consumer group '%s' for key name '%s'",
			command.Echo(c.Args[3]), command.Echo(c.Args[2]))
	}
	return s, g, err
}

// openGroup looks up a group for the commands that do not tell a missing stream
// from a missing group. Their error ends with suffix.
func openGroup(c *command.Call, key, name []byte, suffix string) (s shard.Stream, g shard.Group, err error) {
	if s, err = c.Data.Stream(key); err != nil {
		return s, g, err
	}
	g, found := s.Group(name)
	if !found {
		err = command.Errorf("NOGROUP No such key '%s' or consumer group '%s'%s", command.Echo(key), command.Echo(name), suffix)
	}
	return s, g, err
}

// parseGroupStart reads an ID, or "$" for the stream's last.
func parseGroupStart(arg []byte, s *stream.Stream) (stream.ID, error) {
	if string(arg) == "$" {
		return s.Meta().LastID, nil
	}
	return parseStreamID(arg, 0)
}

func xgroupCreate(c *command.Call) error {
	o, err := parseGroupOptions(c, true)
	if err != nil {
		return err
	}
	s, err := c.Data.Stream(c.Args[2])
	switch {
	case err != nil:
		return err
	case !s.Exists() && !o.makeStream:
		return errGroupNeedsKey
	case len(c.Args) > 8:
		return command.ErrSubcommandSyntax(c.Args)
	}
	id, err := parseGroupStart(c.Args[4], s.View())
	if err != nil {
		return err
	}
	if s.View().Group(c.Args[3]) != nil {
		return command.Error("BUSYGROUP Consumer Group name already exists")
	}
	s.SetGroup(c.Args[3], stream.Position{LastID: id, EntriesRead: int64(o.entriesRead)})
	c.Reply.OK()
	return nil
}

func xgroupSetID(c *command.Call) error {
	o, err := parseGroupOptions(c, false)
	if err != nil {
		return err
	}
	s, g, err := subcommandGroup(c, errGroupNeedsKey)
	if err != nil {
		return err
	}
	if len(c.Args) > 7 {
		return command.ErrSubcommandSyntax(c.Args)
	}
	id, isEnd := parseStreamEnd(c.Args[4])
	if !isEnd {
		if id, err = parseGroupStart(c.Args[4], s.View()); err != nil {
			return err
		}
	}
	g.Move(stream.Position{LastID: id, EntriesRead: int64(o.entriesRead)})
	c.Reply.OK()
	return nil
}

func xgroupDestroy(c *command.Call) error {
	s, err := subcommandStream(c, errGroupNeedsKey)
	if err != nil {
		return err
	}
	g, found := s.Group(c.Args[3])
	if found {
		g.Remove()
	}
	c.Reply.Flag(found)
	return nil
}

func xgroupCreateConsumer(c *command.Call) error {
	_, g, err := subcommandGroup(c, errGroupNeedsKey)
	if err != nil {
		return err
	}
	isNew := g.View().Consumer(c.Args[4]) == nil
	if isNew {
		g.SetConsumer(c.Args[4], c.Data.Now())
	}
	c.Reply.Flag(isNew)
	return nil
}

func xgroupDelConsumer(c *command.Call) error {
	_, g, err := subcommandGroup(c, errGroupNeedsKey)
	if err != nil {
		return err
	}
	pending, _ := g.RemoveConsumer(c.Args[4])
	c.Reply.Int(pending)
	return nil
}
