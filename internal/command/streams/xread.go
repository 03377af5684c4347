package streams

import (
	"iter"
	"time"

	"sluice/internal/command"
	"sluice/proto"
	"sluice/shard"
	"sluice/shard/stream"
)

// streamEntries are IDs with their fields and values.
type streamEntries = iter.Seq2[stream.ID, [][]byte]

func replyStreamEntry(w *proto.Writer, id stream.ID, fields [][]byte) {
	w.Array(2)
	replyStreamID(w, id)
	w.Array(len(fields))
	for _, field := range fields {
		w.Bulk(field)
	}
}

// replyStreamEntries writes an array of up to limit entries, or all if it is 0.
func replyStreamEntries(w *proto.Writer, entries streamEntries, limit int) {
	mark, count := w.Mark(), 0
	for id, fields := range entries {
		replyStreamEntry(w, id, fields)
		if count++; count == limit {
			break
		}
	}
	w.Insert(mark, (*proto.Writer).Array, count)
}

func hasEntriesAfter(s *stream.Stream, id stream.ID) bool {
	if id.Less(s.Meta().LastID) {
		for newest := range s.Range(id, stream.MaxID, true) {
			return newest != id
		}
	}
	return false
}

func xrange(c *command.Call, low, high []byte, reverse bool) error {
	from, to, err := parseStreamRange(low, high)
	if err != nil {
		return err
	}
	count, counted := 0, false
	for o := c.OptionsFrom(4); o.More(); counted = true {
		if !o.Valued("count") {
			return command.ErrSyntax
		}
		if count, err = command.ParseInt(o.Next()); err != nil {
			return err
		}
	}
	s, err := c.Data.Stream(c.Key())
	switch {
	case err != nil:
		return err
	case counted && count <= 0 && s.Exists():
		c.Reply.NullArray()
	default:
		replyStreamEntries(c.Reply, s.View().Range(from, to, reverse), count)
	}
	return nil
}

// A streamRead is the arguments of XREAD or XREADGROUP.
type streamRead struct {
	count     int // 0 for all
	blocks    bool
	timeout   time.Duration
	keys, ids [][]byte // parts of the call's arguments

	grouped, noAck  bool
	group, consumer []byte
}

// servedCount is the COUNT of a read that has none, once it has waited.
const servedCount = 1000

// xreadKeys finds no keys in a call that will be refused before it uses any.
func xreadKeys(args [][]byte) [][]byte {
	r, _ := parseStreamRead(args[1:], false)
	return r.keys
}

func parseStreamRead(o command.Options, inGroup bool) (r streamRead, err error) {
	const onlyForGroups = "ERR The %s option is only supported by XREADGROUP. You called XREAD instead."
	for err == nil {
		switch {
		case o.Valued("block"):
			r.blocks = true
			r.timeout, err = parseStreamTimeout(o.Next())
		case o.Valued("count"):
			r.count, err = command.ParseInt(o.Next())
			r.count = max(r.count, 0)
		case o.Valued("streams"):
			if len(o)%2 != 0 {
				return r, command.Error("ERR Unbalanced XREAD list of streams: " +
					"for each stream key an ID or '$' must be specified.")
			}
			r.keys, r.ids = o[:len(o)/2], o[len(o)/2:]
			return r, nil
		case o.FollowedBy("group", 2):
			if r.grouped, r.group, r.consumer = true, o.Next(), o.Next(); !inGroup {
				err = command.Errorf(onlyForGroups, "GROUP")
			}
		case o.Flag("noack"):
			if r.noAck = true; !inGroup {
				err = command.Errorf(onlyForGroups, "NOACK")
			}
		default:
			err = command.ErrSyntax
		}
	}
	return r, err
}

func parseStreamTimeout(arg []byte) (time.Duration, error) {
	ms, ok := proto.ParseInt(arg)
	if !ok {
		return 0, command.Error("ERR timeout is not an integer or out of range")
	}
	return command.TimeoutOf(ms)
}

// A streamCursor is a stream and the ID after which XREAD reads it.
type streamCursor struct {
	key    []byte
	stream *stream.Stream
	after  stream.ID
}

func openStreamCursor(c *command.Call, key, id []byte) (streamCursor, error) {
	s, err := c.Data.Stream(key)
	if err != nil {
		return streamCursor{}, err
	}
	cursor := streamCursor{key: key, stream: s.View()}
	switch string(id) {
	case "$":
		cursor.after = cursor.stream.Meta().LastID
	case ">":
		err = command.Error("ERR The > ID can be specified only when calling XREADGROUP " +
			"using the GROUP <group> <consumer> option.")
	default:
		cursor.after, err = parseStreamID(id, 0)
	}
	return cursor, err
}

// reply writes the stream's row. The cursor must be behind the stream's last ID.
func (s streamCursor) reply(w *proto.Writer, limit int) {
	from, _ := s.after.Next()
	w.Row()
	w.Bulk(s.key)
	replyStreamEntries(w, s.stream.Range(from, stream.MaxID, false), limit)
}

func xread(c *command.Call) error {
	r, err := parseStreamRead(c.OptionsFrom(1), false)
	if err != nil {
		return err
	}
	if c.Mode == command.Served {
		return r.serve(c)
	}
	cursors := make([]streamCursor, len(r.keys))
	for i, key := range r.keys {
		if cursors[i], err = openStreamCursor(c, key, r.ids[i]); err != nil {
			return err
		}
	}
	mark, rows := c.Reply.Mark(), 0
	for _, cursor := range cursors {
		if hasEntriesAfter(cursor.stream, cursor.after) {
			cursor.reply(c.Reply, r.count)
			rows++
		}
	}
	switch {
	case rows > 0:
		c.Reply.Insert(mark, (*proto.Writer).Table, rows)
	case r.blocks && c.Mode == command.Direct:
		// When the command runs again, $ must mean what it does now.
		for i, cursor := range cursors {
			if string(r.ids[i]) == "$" {
				r.ids[i] = cursor.after.Append(nil)
			}
		}
		return c.WaitFor(shard.KindStream, r.keys, r.timeout)
	default:
		c.Reply.NullArray()
	}
	return nil
}

// serve answers a read that has waited, for the ready key alone. As in Redis,
// an entry that was added and removed again ends the wait too, with no entries.
func (r *streamRead) serve(c *command.Call) error {
	if r.count == 0 {
		r.count = servedCount
	}
	for i, key := range r.keys {
		if string(key) != c.Ready {
			continue
		}
		cursor, err := openStreamCursor(c, key, r.ids[i])
		if err != nil || !cursor.after.Less(cursor.stream.Meta().LastID) {
			break
		}
		c.Reply.Table(1)
		cursor.reply(c.Reply, r.count)
		return nil
	}
	return command.ErrWait
}
