package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// DefaultName is the name of the user that every connection starts as.
const DefaultName = "default"

// A User is a name with passwords and rights. It never changes: rules make a
// new one.
type User struct {
	unrestricted bool // first, because every request reads it

	name      string
	enabled   bool
	removed   bool
	noPass    bool
	payload   string // Redis's flag about checking what RESTORE is given; Sluice always checks
	passwords []digest
	selectors []*Selector // the first takes the rules outside parentheses
	catalog   Catalog
}

type digest = [sha256.Size]byte

// Rules is what the meaning of a rule depends on.
type Rules struct {
	Catalog Catalog
	// AllChannels gives a new user or selector every channel, instead of none.
	AllChannels bool
}

// A RuleError reports a rule that cannot be applied.
type RuleError struct {
	Rule   string
	Reason error
}

func (e *RuleError) Error() string {
	if errors.Is(e.Reason, errUnmatched) {
		return fmt.Sprintf("%s starting at '%s'.", e.Reason, e.Rule)
	}
	return fmt.Sprintf("Error in ACL SETUSER modifier '%s': %s", e.Rule, e.Reason)
}

const (
	errName       reason = "Usernames can't contain spaces or null characters"
	errNoName     reason = "Usernames can't be empty"
	errUnmatched  reason = "Unmatched parenthesis in acl selector"
	errNoPassword reason = "The password you are trying to remove from the user does not exist"
	errDigest     reason = "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters"
)

// NewUser applies rules to a user who is switched off and may do nothing.
func (r Rules) NewUser(name string, rules ...string) (*User, error) {
	switch {
	case name == "":
		return nil, errNoName
	case strings.ContainsAny(name, separators):
		return nil, errName
	}
	return r.Apply(&User{name: name, selectors: []*Selector{r.newSelector()}}, rules...)
}

// DefaultUser returns the default user as it is unless something defines it: it
// may do everything, with the given password or, if that is empty, with any.
func (r Rules) DefaultUser(password string) *User {
	u, _ := r.NewUser(DefaultName, "on", "~*", "allchannels", "+@all") // these cannot fail
	return u.WithPassword(password)
}

func (r Rules) newSelector() *Selector { return &Selector{allChannels: r.AllChannels} }

// Apply returns what rules make of a user. A selector in parentheses may be
// spread over several.
func (r Rules) Apply(old *User, rules ...string) (*User, error) {
	u := *old
	u.catalog, u.passwords, u.selectors = r.Catalog, slices.Clone(old.passwords), slices.Clone(old.selectors)
	u.selectors[0] = old.selectors[0].clone()
	for i := 0; i < len(rules); i++ {
		rule := rules[i]
		if strings.HasPrefix(rule, "(") {
			length := slices.IndexFunc(rules[i:], func(word string) bool { return strings.HasSuffix(word, ")") })
			if length < 0 {
				return nil, &RuleError{rule, errUnmatched}
			}
			rule, i = strings.Join(rules[i:i+length+1], " "), i+length
		}
		if err := r.apply(&u, rule); err != nil {
			return nil, &RuleError{rule, err}
		}
	}
	root := u.selectors[0]
	root.allowed = root.outcome(r.Catalog)
	u.unrestricted = root.allKeys && root.allChannels && !slices.Contains(root.allowed, false)
	return &u, nil
}

func (r Rules) apply(u *User, rule string) error {
	switch lower := strings.ToLower(rule); {
	case rule == "":
	case lower == "on", lower == "off":
		u.enabled = lower == "on"
	case lower == "sanitize-payload", lower == "skip-sanitize-payload":
		u.payload = lower
	case lower == "nopass", lower == "resetpass":
		u.noPass, u.passwords = lower == "nopass", nil
	case lower == "clearselectors":
		u.selectors = u.selectors[:1]
	case lower == "reset":
		*u = User{name: u.name, payload: "sanitize-payload", selectors: []*Selector{r.newSelector()}, catalog: r.Catalog}
	case strings.ContainsAny(rule[:1], "><#!"):
		return u.changePasswords(rule[0], rule[1:])
	case rule[0] == '(':
		return r.addSelector(u, rule[1:len(rule)-1])
	default:
		return u.selectors[0].apply(r.Catalog, rule)
	}
	return nil
}

func (r Rules) addSelector(u *User, rules string) error {
	s := r.newSelector()
	for _, rule := range words(rules) {
		if strings.HasSuffix(rule, ")") { // in a file it would end the selector
			return errSyntax
		}
		if err := s.apply(r.Catalog, rule); err != nil {
			return err
		}
	}
	s.allowed = s.outcome(r.Catalog)
	u.selectors = append(u.selectors, s)
	return nil
}

func (u *User) changePasswords(sign byte, text string) error {
	sum := sha256.Sum256([]byte(text))
	if sign == '#' || sign == '!' {
		decoded, err := hex.DecodeString(text)
		if err != nil || len(decoded) != len(sum) || text != strings.ToLower(text) {
			return errDigest
		}
		sum = digest(decoded)
	}
	switch at := slices.Index(u.passwords, sum); {
	case sign == '>' || sign == '#':
		if u.noPass = false; at < 0 {
			u.passwords = append(u.passwords, sum)
		}
	case at < 0:
		return errNoPassword
	default:
		u.passwords = slices.Delete(u.passwords, at, at+1)
	}
	return nil
}

// WithPassword returns u with one password or, if that is empty, with no need
// of any. It is what the requirepass setting does to the default user.
func (u *User) WithPassword(password string) *User {
	changed := *u
	if changed.noPass, changed.passwords = password == "", nil; password != "" {
		changed.passwords = []digest{sha256.Sum256([]byte(password))}
	}
	return &changed
}

// Accepts reports whether a password lets a connection act as u. It compares
// digests, so that its time does not even tell the length.
func (u *User) Accepts(password []byte) bool {
	sum, matches := sha256.Sum256(password), 0
	for _, known := range u.passwords {
		matches += subtle.ConstantTimeCompare(sum[:], known[:])
	}
	return u.enabled && (u.noPass || matches > 0)
}

// Name returns the user's name.
func (u *User) Name() string { return u.name }

// NoPass reports whether any password will do.
func (u *User) NoPass() bool { return u.noPass }

// Open reports whether anyone can act as u.
func (u *User) Open() bool { return u.enabled && u.noPass }

// Flags returns the rules that give the user's switches.
func (u *User) Flags() []string {
	flags := []string{"off"}
	if u.enabled {
		flags[0] = "on"
	}
	if u.noPass {
		flags = append(flags, "nopass")
	}
	if u.payload != "" {
		flags = append(flags, u.payload)
	}
	return flags
}

// Digests returns the SHA-256 of each password, in hexadecimal.
func (u *User) Digests() (digests []string) {
	for _, sum := range u.passwords {
		digests = append(digests, hex.EncodeToString(sum[:]))
	}
	return digests
}

// Selectors returns the user's own rights, and those given in parentheses.
func (u *User) Selectors() (root *Selector, others []*Selector) {
	return u.selectors[0], u.selectors[1:]
}

// String returns the line that defines u in a file.
func (u *User) String() string {
	parts := append([]string{"user", u.name}, u.Flags()...)
	for _, sum := range u.Digests() {
		parts = append(parts, "#"+sum)
	}
	parts = append(parts, u.selectors[0].String())
	for _, s := range u.selectors[1:] {
		parts = append(parts, "("+s.String()+")")
	}
	return strings.Join(parts, " ")
}
