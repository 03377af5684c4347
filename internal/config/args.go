package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// A commandLine is the arguments, sorted by their part.
type commandLine struct {
	file  string
	stdin bool // holds more configuration
	flags []directive
}

// splitArgs reads a command line as redis-server does, and --name=value besides.
func splitArgs(args []string) (c commandLine, err error) {
	for i, arg := range args {
		awaitsValue := len(c.flags) > 0 && len(c.flags[len(c.flags)-1].args) == 0
		switch {
		case arg == "--help", arg == "-h" && !awaitsValue:
			return c, ErrHelp
		case arg == "--version", arg == "-v" && !awaitsValue:
			return c, ErrVersion
		case arg == "-" && (i == 0 || i == len(args)-1):
			c.stdin = true
		case strings.HasPrefix(arg, "--") && (!awaitsValue || c.endsInBareSave() || namesDirective(arg[2:])):
			flags, err := splitFlag(arg[2:])
			if err != nil {
				return c, fmt.Errorf("--%s: %w", shownName(flagName(arg[2:])), err)
			}
			c.flags = append(c.flags, flags...)
		case len(c.flags) > 0:
			last := &c.flags[len(c.flags)-1]
			last.args = append(last.args, arg)
		case strings.HasPrefix(arg, "-"):
			return c, fmt.Errorf("%s: settings take two dashes, as in --port 6379; see --help", shownName(arg))
		case i > 0:
			return c, errors.New("a file must come first, and settings take two dashes, as in --port 6379; see --help")
		default:
			c.file = arg
		}
	}
	for i, flag := range c.flags {
		if flag.isBareSave() {
			c.flags[i].args = []string{""}
		}
	}
	return c, nil
}

func (d directive) isBareSave() bool { return strings.EqualFold(d.name, "save") && len(d.args) == 0 }

func (c *commandLine) endsInBareSave() bool { return c.flags[len(c.flags)-1].isBareSave() }

// flagName returns the name with which the text after two dashes begins.
func flagName(text string) string {
	if end := strings.IndexAny(text, blanks+"=\r\n"); end >= 0 {
		return text[:end]
	}
	return text
}

// namesDirective tells a flag from a value with two dashes, so that a flag whose
// value went missing, as an unset variable does, cannot swallow the next one.
func namesDirective(text string) bool {
	return slices.Contains(directiveNames(), strings.ToLower(flagName(text)))
}

// splitFlag reads the text after two dashes: a name, name=value, or whole lines
// of a file, as in "--appendonly yes" passed as one argument.
func splitFlag(text string) (flags []directive, err error) {
	name := flagName(text)
	if value, joined := strings.CutPrefix(text[len(name):], "="); joined {
		return []directive{{name, []string{value}}}, nil
	}
	if name == text || name == "" {
		return []directive{{name: text}}, nil
	}
	for line := range strings.SplitSeq(lineEndings.Replace(text), "\n") {
		words, err := splitLine(line)
		if err != nil {
			return nil, err
		}
		if len(words) > 0 {
			flags = append(flags, directive{words[0], words[1:]})
		}
	}
	return flags, nil
}
