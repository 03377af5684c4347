package session_test

import (
	"strings"
	"testing"

	"sluice/internal/command"
	"sluice/internal/control"
	"sluice/internal/session"
)

var table = session.NewTable(control.Commands(control.Options{}))

func TestEveryRowIsWellFormed(t *testing.T) {
	for _, c := range table.All() {
		top, _, isSub := strings.Cut(c.Name, "|")
		switch {
		case !isSub && table.Find(strings.ToUpper(top)) != c:
			t.Errorf("%s is not what its name finds", c.Name)
		case !c.HasFunction() && (c.Subcommands == nil || c.Accepts(1)):
			t.Errorf("%s can be called, but has no function", c.Name)
		case c.Flags.Has(command.Write) && c.Flags.Has(command.Read), c.Flags.Has(command.Grows) && !c.Flags.Has(command.Write):
			t.Errorf("%s has flags that contradict each other", c.Name)
		case c.Flags.Has(command.Write|command.Read) && c.Keys.First == 0 && c.Keys.More == nil && !c.Flags.Has(command.Global|command.Long):
			t.Errorf("%s uses keys, but holds no shard", c.Name)
		case session.Unsupported[top] != "":
			t.Errorf("%s is both supported and not", c.Name)
		}
	}
}
