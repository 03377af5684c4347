package command

import (
	"strconv"

	"sluice/internal/glob"
	"sluice/proto"
)

// A scan is one call of SCAN or one of its relatives.
type scan struct {
	cursor  uint64
	count   int
	pattern string
	kind    []byte // SCAN's TYPE option, or nil

	found proto.Writer // the strings of the reply
	n     int
}

func parseCursor(arg []byte) (uint64, error) {
	text := string(arg)
	if text == "" {
		return 0, nil
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return uint64(n), nil
	}
	cursor, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, replyError("ERR invalid cursor")
	}
	return cursor, nil
}

// parseOptions reads MATCH, COUNT and, if typed, TYPE.
func (s *scan) parseOptions(o options, typed bool) (err error) {
	s.count, s.pattern = 10, "*"
	for o.more() {
		switch {
		case o.valued("count"):
			if s.count, err = parseInt(o.next()); err != nil {
				return err
			}
			if s.count < 1 {
				return errSyntax
			}
		case o.valued("match"):
			s.pattern = string(o.next())
		case typed && o.valued("type"):
			s.kind = o.next()
		default:
			return errSyntax
		}
	}
	return nil
}

func matches(pattern, name string) bool { return pattern == "*" || glob.Match(pattern, name) }

// offer adds name, and values that go with it, if it matches the pattern.
func (s *scan) offer(name string, values ...[]byte) {
	if !matches(s.pattern, name) {
		return
	}
	s.found.BulkString(name)
	for _, value := range values {
		s.found.Bulk(value)
	}
	s.n += 1 + len(values)
}

func (s *scan) reply(w *proto.Writer) {
	w.Array(2)
	w.BulkString(strconv.FormatUint(s.cursor, 10))
	w.Array(s.n)
	w.Buf = append(w.Buf, s.found.Buf...)
}
