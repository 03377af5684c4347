package acl

import (
	"slices"
	"strings"
)

// A Selector is a set of commands, keys and channels. A request is allowed if
// one of its user's selectors allows all of it.
type Selector struct {
	// The commands are all or none, and then rules in order. allowed is the
	// outcome for each of the catalog's, as of the last compile.
	allCommands bool
	rules       []commandRule
	allowed     []bool

	allKeys bool
	keys    []keyPattern

	allChannels bool
	channels    []string
}

// A commandRule allows or forbids a category, a command with its subcommands,
// or a command with one first argument.
type commandRule struct {
	allow    bool
	name     string // as written, less the sign: "@list", "client|id", "select|0"
	category Categories
}

type keyPattern struct {
	pattern string
	access  Access
}

// A reason says what is wrong with a rule, in Redis's words.
type reason string

func (r reason) Error() string { return string(r) }

const (
	errSyntax   reason = "Syntax error"
	errUnknown  reason = "Unknown command or category name in ACL"
	errFirstArg reason = "Allowing first-arg of a subcommand is not supported"
	errAllKeys  reason = "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not " +
		"have any effect. Try 'resetkeys' to start with an empty list of patterns"
	errAllChannels reason = "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does " +
		"not have any effect. Try 'resetchannels' to start with an empty list of channels"
)

// separators cannot be part of a name or pattern, because they would split it
// in a file.
const separators = " \t\n\v\f\r\x00"

func words(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(separators, r) })
}

func (s *Selector) clone() *Selector {
	c := *s
	c.rules, c.keys, c.channels = slices.Clone(s.rules), slices.Clone(s.keys), slices.Clone(s.channels)
	return &c
}

// apply changes s by a rule that is not empty.
func (s *Selector) apply(catalog Catalog, rule string) error {
	switch lower := strings.ToLower(rule); {
	case lower == "allkeys", lower == "~*", lower == "resetkeys":
		s.allKeys, s.keys = lower != "resetkeys", nil
	case lower == "allchannels", lower == "&*", lower == "resetchannels":
		s.allChannels, s.channels = lower != "resetchannels", nil
	case lower == "allcommands", lower == "+@all":
		s.allCommands, s.rules = true, nil
	case lower == "nocommands", lower == "-@all":
		s.allCommands, s.rules = false, nil
	case rule[0] == '~', rule[0] == '%':
		return s.addKeys(rule)
	case rule[0] == '&':
		return s.addChannels(rule[1:])
	case rule[0] == '+', rule[0] == '-':
		return s.addCommands(catalog, commandRule{allow: rule[0] == '+', name: lower[1:]})
	default:
		return errSyntax
	}
	return nil
}

func (s *Selector) addKeys(rule string) error {
	prefix, pattern, found := strings.Cut(rule, "~")
	access := map[string]Access{"": ReadWrite, "%R": Read, "%W": Write, "%RW": ReadWrite, "%WR": ReadWrite}[strings.ToUpper(prefix)]
	switch i := slices.IndexFunc(s.keys, func(k keyPattern) bool { return k.pattern == pattern }); {
	case s.allKeys:
		return errAllKeys
	case !found || access == 0 || strings.ContainsAny(pattern, separators):
		return errSyntax
	case i >= 0:
		s.keys[i].access |= access
	default:
		s.keys = append(s.keys, keyPattern{pattern, access})
	}
	if slices.Contains(s.keys, keyPattern{"*", ReadWrite}) { // it is written ~*, which no pattern may follow
		s.allKeys, s.keys = true, nil
	}
	return nil
}

func (s *Selector) addChannels(pattern string) error {
	switch {
	case s.allChannels:
		return errAllChannels
	case strings.ContainsAny(pattern, separators):
		return errSyntax
	case !slices.Contains(s.channels, pattern):
		s.channels = append(s.channels, pattern)
	}
	return nil
}

// addCommands appends a rule, and keeps the list short: the rules that it
// overrides go, and so does a rule for a command that changes nothing.
func (s *Selector) addCommands(catalog Catalog, rule commandRule) error {
	if err := rule.resolve(catalog); err != nil {
		return err
	}
	s.rules = slices.DeleteFunc(s.rules, func(old commandRule) bool { return covers(rule.name, old.name) })
	before := s.outcome(catalog)
	s.rules = append(s.rules, rule)
	if catalog.has(rule.name) && slices.Equal(before, s.outcome(catalog)) {
		s.rules = s.rules[:len(s.rules)-1]
	}
	return nil
}

func (r *commandRule) resolve(catalog Catalog) error {
	if name, ok := strings.CutPrefix(r.name, "@"); ok {
		if r.category = CategoryNamed(name); r.category == 0 {
			return errUnknown
		}
		return nil
	}
	if catalog.knows(r.name) {
		return nil
	}
	cut := strings.LastIndexByte(r.name, '|')
	if cut < 0 || !catalog.knows(r.name[:cut]) {
		return errUnknown
	}
	switch command, arg := r.name[:cut], r.name[cut+1:]; {
	case !r.allow && catalog.has(command):
		return errUnknown
	case strings.Contains(command, "|"):
		return errFirstArg
	case arg == "" || strings.ContainsAny(arg, separators):
		return errSyntax
	case catalog.hasSubcommands(command):
		return errUnknown
	}
	return nil
}

func (r commandRule) covers(cmd Command) bool {
	return cmd.Categories&r.category != 0 || covers(r.name, cmd.Name)
}

// outcome says for each command whether it is allowed with any arguments.
func (s *Selector) outcome(catalog Catalog) []bool {
	allowed := make([]bool, len(catalog))
	for i, cmd := range catalog {
		allowed[i] = s.allCommands
		for _, rule := range s.rules {
			if rule.covers(cmd) {
				allowed[i] = rule.allow
			}
		}
	}
	return allowed
}

// Commands returns the rules that give the selector's commands.
func (s *Selector) Commands() string {
	sign := map[bool]string{true: "+", false: "-"}
	rules := []string{sign[s.allCommands] + "@all"}
	for _, rule := range s.rules {
		rules = append(rules, sign[rule.allow]+rule.name)
	}
	return strings.Join(rules, " ")
}

// Keys returns the rules that give the selector's keys.
func (s *Selector) Keys() string {
	if s.allKeys {
		return "~*"
	}
	var rules []string
	for _, k := range s.keys {
		rules = append(rules, [...]string{Read: "%R~", Write: "%W~", ReadWrite: "~"}[k.access]+k.pattern)
	}
	return strings.Join(rules, " ")
}

// Channels returns the rules that give the selector's channels.
func (s *Selector) Channels() string {
	switch {
	case s.allChannels:
		return "&*"
	case len(s.channels) == 0:
		return ""
	}
	return "&" + strings.Join(s.channels, " &")
}

// String returns rules that make a new selector into this one.
func (s *Selector) String() string {
	channels := s.Channels()
	if !s.allChannels {
		channels = "resetchannels " + channels
	}
	return strings.Join(words(s.Keys()+" "+channels+" "+s.Commands()), " ")
}
