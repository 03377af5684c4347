package streams

import (
	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard/stream"
)

func xinfoStream(c *command.Call) error {
	s, err := subcommandStream(c, command.ErrNoSuchKey)
	if err != nil {
		return err
	}
	const defaultCount = 10
	o, count := c.OptionsFrom(3), defaultCount
	full := o.Flag("full")
	if full && len(o) == 2 && o.Valued("count") {
		if count, err = command.ParseInt(o.Next()); err != nil {
			return err
		}
		if count < 0 {
			count = defaultCount
		}
	}
	if o.More() {
		return command.Errorf("ERR unknown subcommand or wrong number of arguments for '%s'. Try XINFO HELP.", command.Echo(c.Args[1]))
	}

	w, v := c.Reply, s.View()
	if full {
		startStreamInfo(w, v, 2)
		w.BulkString("entries")
		replyStreamEntries(w, v.Range(stream.ID{}, stream.MaxID, false), count)
		w.BulkString("groups")
		replyGroupsInFull(w, v, count)
		return nil
	}
	startStreamInfo(w, v, 3)
	w.BulkString("groups")
	w.Int(v.GroupCount())
	w.BulkString("first-entry")
	replyFirstEntry(w, v.Range(stream.ID{}, stream.MaxID, false))
	w.BulkString("last-entry")
	replyFirstEntry(w, v.Range(stream.ID{}, stream.MaxID, true))
	return nil
}

// startStreamInfo writes the fields that both forms have, and announces more.
func startStreamInfo(w *proto.Writer, s *stream.Stream, more int) {
	meta := s.Meta()
	w.Map(7 + more)
	w.BulkString("length")
	w.Int(s.Len())
	// There is no radix tree. Its keys in Redis are what blocks are here.
	w.BulkString("radix-tree-keys")
	w.Int(s.Blocks())
	w.BulkString("radix-tree-nodes")
	w.Int(s.Blocks() + 1)
	w.BulkString("last-generated-id")
	replyStreamID(w, meta.LastID)
	w.BulkString("max-deleted-entry-id")
	replyStreamID(w, meta.MaxDeletedID)
	w.BulkString("entries-added")
	w.Int64(int64(meta.EntriesAdded))
	w.BulkString("recorded-first-entry-id")
	replyStreamID(w, s.FirstID())
}

func replyFirstEntry(w *proto.Writer, entries streamEntries) {
	for id, fields := range entries {
		replyStreamEntry(w, id, fields)
		return
	}
	w.Null()
}
