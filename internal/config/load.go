package config

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"sluice/internal/paths"
)

// PasswordEnv names the environment variable that may hold the password. It
// overrides the configuration file, and is overridden by the command line.
const PasswordEnv = "SLUICE_REQUIREPASS"

// Load returns these when the arguments ask for text rather than a server.
var (
	ErrHelp    = errors.New("help requested")
	ErrVersion = errors.New("version requested")
)

// Load builds settings from the arguments that follow the program's name:
//
//	[file] [--name value ...] [--name=value] [-]
//
// The file applies first, then standard input if "-" asks for it, then
// [PasswordEnv], then the flags in order.
func Load(args []string) (*Settings, error) {
	given, err := splitArgs(args)
	if err != nil {
		return nil, err
	}
	l := loader{settings: Default()}
	if given.file != "" {
		if err := l.readFile(given.file); err != nil {
			return nil, err
		}
		if l.settings.File, err = paths.Absolute(given.file); err != nil {
			return nil, err
		}
	}
	if given.stdin {
		lines, err := decodeLines(os.Stdin)
		if err != nil {
			return nil, fmt.Errorf("cannot read the configuration on standard input: %w", err)
		}
		if err := l.applyLines("standard input", lines); err != nil {
			return nil, err
		}
	}
	if password := os.Getenv(PasswordEnv); password != "" {
		l.settings.RequirePass, l.settings.RequirePassFile = password, ""
	}
	for _, flag := range given.flags {
		if err := l.apply("--", flag); err != nil {
			return nil, err
		}
	}
	l.settings.findInputsInDir()
	if err := l.settings.validate(); err != nil {
		return nil, err
	}
	// From here on the folder stays the same, whatever happens to links.
	if dir, err := paths.Resolve(l.settings.Dir); err == nil {
		l.settings.Dir = dir
	} else if l.settings.Durable() {
		return nil, fmt.Errorf("dir %q: %w", l.settings.Dir, withoutPath(err))
	}
	return l.settings, nil
}

// findInputsInDir serves configurations written for Redis, which reads these
// files after it has moved to dir.
func (s *Settings) findInputsInDir() {
	exists := func(path string) bool { _, err := os.Lstat(path); return err == nil }
	for _, path := range []*string{
		&s.ACLFile, &s.TLSCertFile, &s.TLSKeyFile, &s.TLSCACertFile, &s.TLSCACertDir, &s.TLSClientCertFile, &s.TLSClientKeyFile,
	} {
		if inDir := paths.Join(s.Dir, *path); *path != "" && !filepath.IsAbs(*path) && !exists(*path) && exists(inDir) {
			*path = inDir
		}
	}
}

// A directive is a line of a file, or a flag with its values.
type directive struct {
	name string
	args []string
}

// A loader applies directives in order.
type loader struct {
	settings *Settings
	reading  []os.FileInfo // the chain of includes, to catch a cycle
	sawSave  bool
}

// readFile applies every line of a file.
func (l *loader) readFile(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return fmt.Errorf("cannot read configuration file %q: %w", path, withoutPath(err))
	}
	if slices.ContainsFunc(l.reading, func(outer os.FileInfo) bool { return os.SameFile(outer, info) }) {
		return fmt.Errorf("%q includes itself", path)
	}
	l.reading = append(l.reading, info)
	defer func() { l.reading = l.reading[:len(l.reading)-1] }()

	lines, err := readLines(path)
	if err != nil {
		return fmt.Errorf("cannot read configuration file %q: %w", path, withoutPath(err))
	}
	return l.applyLines(shownPath(path), lines)
}

func (l *loader) applyLines(source string, lines []string) error {
	for i, line := range lines {
		words, err := splitLine(line)
		if err == nil && len(words) > 0 {
			err = l.apply("", directive{words[0], words[1:]})
		}
		if err != nil {
			return fmt.Errorf("%s:%d: %w", source, i+1, err)
		}
	}
	return nil
}

// apply carries out one directive. Errors spell its name with the given dashes.
func (l *loader) apply(dashes string, d directive) error {
	name := strings.ToLower(d.name)
	err := l.set(name, d.args)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, errUnknown) && dashes == "" && len(d.args) == 0:
		// Not named: a word alone on a line may be a password that went astray.
		return errors.New("expected a setting's name, a space and a value")
	case errors.Is(err, errUnknown):
		err = fmt.Errorf("%w%s", err, suggestion(dashes, name))
	case len(d.args) > 1 && slices.ContainsFunc(d.args[1:], isComment):
		err = fmt.Errorf("%w (a comment needs a line of its own)", err)
	}
	return fmt.Errorf("%s%s: %w", dashes, shownName(d.name), err)
}

func (l *loader) set(name string, args []string) error {
	if name == "include" {
		return l.include(args)
	}
	if name == "user" {
		return l.settings.addUser(args)
	}
	def, ok := lookup(name)
	if !ok {
		return l.settings.applyForeign(name, args)
	}
	if name == "save" {
		// Save points add up, except that the first replaces the default and
		// an empty one clears them all.
		kept := ""
		if l.sawSave && (len(args) == 0 || strings.TrimSpace(strings.Join(args, "")) != "") {
			kept = l.settings.Save
		}
		args, l.sawSave = append([]string{kept}, args...), true
	}
	l.settings.DirGiven = l.settings.DirGiven || name == "dir"
	l.settings.AppendOnlyGiven = l.settings.AppendOnlyGiven || name == "appendonly"
	err := def.set(l.settings, args)
	if errors.Is(err, errArity) {
		return fmt.Errorf("%w, expected <%s>", err, def.syntax)
	}
	return err
}

// include reads a file, or every file that matches a pattern, in name order.
func (l *loader) include(args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("%w, expected <path>", errArity)
	}
	if !paths.IsPattern(args[0]) {
		return l.readFile(args[0])
	}
	matches, err := paths.Glob(args[0])
	if err != nil {
		return err
	}
	for _, path := range matches {
		if info, err := os.Stat(path); err == nil && info.IsDir() {
			continue
		}
		if err := l.readFile(path); err != nil {
			return err
		}
	}
	return nil
}

// shownName cuts name off where it stops looking like one: what follows, as
// in "requirepass=secret", may be a password.
func shownName(name string) string {
	const limit = 48
	for i, r := range name {
		inName := r == '-' || r == '_' || '0' <= r && r <= '9' || 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z'
		if !inName || i == limit {
			return strconv.QuoteToASCII(name[:i] + string(r) + "...")
		}
	}
	return name
}

// shownPath quotes a path only if it would not print as it is.
func shownPath(path string) string {
	if quoted := strconv.Quote(path); quoted[1:len(quoted)-1] != path {
		return quoted
	}
	return path
}

// suggestion names the directive nearest to a misspelt one, if any is near.
func suggestion(dashes, name string) string {
	best, bound := "", min(3, 1+len(name)/2)
	for _, known := range directiveNames() {
		if len(name) >= len(known)+bound {
			continue
		}
		if d := editDistance(name, known); d < bound {
			best, bound = known, d
		}
	}
	if best == "" {
		return "; see --help"
	}
	return fmt.Sprintf("; did you mean %s%s?", dashes, best)
}

// editDistance is the Levenshtein distance between a and b, in bytes.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
