package command

import (
	"strconv"

	"sluice/internal/glob"
	"sluice/proto"
	"sluice/shard"
)

// A Scan is one call of SCAN or one of its relatives.
type Scan struct {
	Cursor  uint64
	Count   int
	pattern string
	Kind    []byte // SCAN's TYPE option, or nil

	found proto.Writer // the strings of the reply
	n     int
}

// ParseCursor reads the cursor of a scan.
func ParseCursor(arg []byte) (uint64, error) {
	text := string(arg)
	if text == "" {
		return 0, nil
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return uint64(n), nil
	}
	cursor, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, Error("ERR invalid cursor")
	}
	return cursor, nil
}

// ParseOptions reads MATCH, COUNT and, if typed, TYPE.
func (s *Scan) ParseOptions(o Options, typed bool) (err error) {
	s.Count, s.pattern = 10, "*"
	for o.More() {
		switch {
		case o.Valued("count"):
			if s.Count, err = ParseInt(o.Next()); err != nil {
				return err
			}
			if s.Count < 1 {
				return ErrSyntax
			}
		case o.Valued("match"):
			s.pattern = string(o.Next())
		case typed && o.Valued("type"):
			s.Kind = o.Next()
		default:
			return ErrSyntax
		}
	}
	return nil
}

// Matches reports whether a name fits a pattern of the kind that KEYS takes.
func Matches(pattern, name string) bool { return pattern == "*" || glob.Match(pattern, name) }

// Offer adds name, and values that go with it, if it matches the pattern.
func (s *Scan) Offer(name string, values ...[]byte) {
	if !Matches(s.pattern, name) {
		return
	}
	s.found.BulkString(name)
	for _, value := range values {
		s.found.Bulk(value)
	}
	s.n += 1 + len(values)
}

// Reply writes the cursor and what was found.
func (s *Scan) Reply(w *proto.Writer) {
	w.Array(2)
	w.BulkString(strconv.FormatUint(s.Cursor, 10))
	w.Array(s.n)
	w.Buf = append(w.Buf, s.found.Buf...)
}

// ScanNames is SCAN over the names that are wanted.
func ScanNames(c *Call, typed bool, wanted func(*Scan, *shard.Key) bool) (err error) {
	var s Scan
	if s.Cursor, err = ParseCursor(c.Args[1]); err != nil {
		return err
	}
	if err = s.ParseOptions(c.OptionsFrom(2), typed); err != nil {
		return err
	}
	s.Cursor = c.Data.Scan(s.Cursor, s.Count, func(name string, k *shard.Key) {
		if wanted(&s, k) {
			s.Offer(name)
		}
	})
	s.Reply(c.Reply)
	return nil
}
