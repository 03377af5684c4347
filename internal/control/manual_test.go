package control

import (
	"testing"

	"sluice/internal/command/manual"
	"sluice/internal/session"
)

// fewest returns how many words a syntax needs, and whether it can take more.
func fewest(args []manual.Argument) (words int, open bool) {
	for _, arg := range args {
		n, more := fewest(arg.Parts)
		switch arg.Type {
		case "oneof":
			for i := range arg.Parts {
				length, _ := fewest(arg.Parts[i : i+1])
				n = min(n, length)
			}
		case "block", "pure-token":
		default:
			n = 1
		}
		if arg.Token != "" {
			n++
		}
		if !arg.Optional {
			words += n
		}
		open = open || more || arg.Optional || arg.Multiple
	}
	return words, open
}

func TestManualHasEveryCommandWithItsArity(t *testing.T) {
	for _, top := range publicCommands(session.NewTable(Commands(Options{}))) {
		for depth, commands := range [][]*session.Command{{top}, top.Subcommands} {
			for _, c := range commands {
				page := manual.Lookup(c.Name)
				words, open := fewest(page.Arguments())
				switch words += 1 + depth; {
				case page.Summary == "":
					t.Errorf("%s needs two lines in internal/command/manual/commands.txt", c.Name)
				case c.Subcommands == nil && (words != max(c.Arity, -c.Arity) || open && c.Arity > 0):
					t.Errorf("%s has arity %d, which does not fit %q", c.Name, c.Arity, page.Syntax)
				}
			}
		}
	}
}
