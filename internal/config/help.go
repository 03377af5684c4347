package config

import (
	"fmt"
	"strings"
)

const usage = `Sluice is a sharded queue server that speaks the Redis protocol.

Usage:
  sluice [file] [--name value ...]   run the server; the file is a redis.conf
  sluice [file] [--name value] -     also read settings from standard input
  sluice top [flags]                 watch the queues of a running server
  sluice group COMMAND [flags]       show or change a running group
  sluice check [--repair] DIR        verify a data folder
  sluice detach DIR                  make a node's folder a single server's
  sluice health HOST:ADMIN-PORT      exit with 0 if a server is healthy
  sluice import PATH [flags]         load Redis's files into a new data folder
  sluice export [--dir DIR] FILE     write a data folder as an RDB file
  sluice --help | --version

Flags override the file. Sizes take a unit: 1k is 1000 bytes, 1kb is 1024, and
likewise m, mb, g and gb.
`

// Help returns the text of --help, which ends in a newline.
func Help() string {
	var b strings.Builder
	b.WriteString(usage)
	for _, sec := range sections {
		fmt.Fprintf(&b, "\n%s:\n", sec.title)
		for _, def := range sec.settings {
			fmt.Fprintf(&b, "  --%s <%s>\n", def.name, def.syntax)
			doc := strings.ReplaceAll(def.description(), "`", "")
			if initial := def.initial + def.derived; initial != "" {
				doc += " Default: " + initial
			}
			writeWrapped(&b, "        ", doc)
		}
	}
	return b.String()
}

func (def setting) description() string {
	if def.alias == "" {
		return def.doc
	}
	return def.doc + " Also spelled `" + def.alias + "`."
}

// writeWrapped writes text as indented lines that fit an 80-column terminal.
func writeWrapped(b *strings.Builder, indent, text string) {
	const width = 79
	line, sep := indent, ""
	for word := range strings.FieldsSeq(text) {
		if sep != "" && len(line)+len(sep)+len(word) > width {
			b.WriteString(line + "\n")
			line, sep = indent, ""
		}
		line, sep = line+sep+word, " "
	}
	b.WriteString(line + "\n")
}
