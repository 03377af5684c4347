package harness

import (
	"fmt"
	"strconv"
	"testing"
)

// Layout is one way to arrange a server. No client may be able to tell two apart.
type Layout struct {
	Shards, Loops int
	Inline        bool // loops run commands on idle shards themselves
	Log           bool // the append-only log is on
}

// Layouts covers each shard count, and every pairing of shard path and log.
var Layouts = []Layout{
	{Shards: 1, Loops: 1, Inline: true},
	{Shards: 2, Loops: 2, Inline: false, Log: true},
	{Shards: 3, Loops: 1, Inline: false},
	{Shards: 8, Loops: 3, Inline: true, Log: true},
	{Shards: 64, Loops: 2, Inline: true},
}

// Args returns the flags that select the layout, followed by more.
func (l Layout) Args(more ...string) []string {
	return append([]string{
		"--shards", strconv.Itoa(l.Shards),
		"--event-loops", strconv.Itoa(l.Loops),
		"--shard-inline", yesNo(l.Inline),
		"--appendonly", yesNo(l.Log),
	}, more...)
}

func (l Layout) String() string {
	return fmt.Sprintf("shards=%d,loops=%d,inline=%s,log=%s", l.Shards, l.Loops, yesNo(l.Inline), yesNo(l.Log))
}

func yesNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}

// EachLayout runs test as a subtest on a new server of each layout, started
// with args besides.
func EachLayout(t *testing.T, test func(t *testing.T, srv *Server), args ...string) {
	t.Helper()
	for _, layout := range Layouts {
		t.Run(layout.String(), func(t *testing.T) { test(t, Start(t, layout.Args(args...)...)) })
	}
}
