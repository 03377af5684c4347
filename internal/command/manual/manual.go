// Package manual has the syntax and a summary of each command, for COMMAND DOCS
// and the HELP subcommands. They are written in commands.txt.
package manual

import (
	_ "embed"
	"strings"
	"sync"
)

//go:embed commands.txt
var text string

// A Page describes one command.
type Page struct {
	Syntax  string // of what follows the name, in the notation of commands.txt
	Summary string
}

var pages = sync.OnceValue(func() map[string]Page {
	all := map[string]Page{}
	var name, syntax string
	for line := range strings.Lines(text) {
		switch words := strings.TrimSpace(line); {
		case words == "" || line[0] == '#':
		case line[0] == ' ':
			all[name] = Page{syntax, words}
		default:
			name, syntax, _ = strings.Cut(words, " ")
		}
	}
	return all
})

// Lookup returns the page of a command, such as "get" or "client|list". It is
// empty if there is none.
func Lookup(name string) Page {
	if strings.HasSuffix(name, "|help") {
		return Page{Summary: "Lists these subcommands."}
	}
	return pages()[name]
}
