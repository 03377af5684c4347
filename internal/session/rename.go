package session

import (
	"fmt"
	"slices"
	"strings"

	"sluice/internal/config"
)

// redisOnly are commands of Redis that are missing here, besides the unsupported
// ones. A file written for Redis may remove them.
var redisOnly = strings.Fields(`bitop debug lcs lolwut migrate`)

// Rename applies the rename-command settings in order, for clients and scripts
// alike. Call it before the first session is made.
//
// As in Redis, a command keeps its own name in errors, statistics and COMMAND,
// so that the new one can be a secret.
func (t *Table) Rename(renames []config.Rename) error {
	for _, r := range renames {
		c := t.find([]byte(r.From))
		switch {
		case c == nil && (unsupported[r.From] != "" || slices.Contains(redisOnly, r.From)):
			continue
		case c == nil: // a slip here would leave the command open
			return fmt.Errorf("rename-command: no command is called %q", r.From)
		case r.To != r.From && t.find([]byte(r.To)) != nil:
			return fmt.Errorf("rename-command: the new name of %q is taken", r.From)
		}
		c.called = r.To
		clear(t.index[:])
		for _, c := range t.all {
			if c.called != "" {
				t.enter(c)
			}
		}
	}
	return nil
}

func upperASCII(s string) string {
	b := []byte(s)
	for i, c := range b {
		if 'a' <= c && c <= 'z' {
			b[i] -= 'a' - 'A'
		}
	}
	return string(b)
}

// Callable returns the commands and subcommands that have not been removed.
func (t *Table) Callable() (callable []*Command) {
	for _, c := range t.all {
		if c.called != "" {
			callable = append(append(callable, c), c.Subcommands...)
		}
	}
	return callable
}
