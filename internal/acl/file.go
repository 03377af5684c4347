package acl

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"sluice/internal/paths"
)

// A Definition is a line that defines a user.
type Definition struct {
	Place string   // where it stands, for errors
	Words []string // "user", the name, the rules
}

// Definitions returns those in the lines of a file, which may have comments.
func Definitions(path string, lines []string) (found []Definition) {
	for i, line := range lines {
		if w := words(line); len(w) > 0 && !strings.HasPrefix(w[0], "#") {
			found = append(found, Definition{fmt.Sprintf("%s:%d", path, i+1), w})
		}
	}
	return found
}

// Define returns the users that definitions describe, with the default user
// given if they describe none. Its errors quote no passwords.
func (r Rules) Define(definitions []Definition, otherwise *User) ([]*User, error) {
	var users []*User
	var problems []error
	seen := map[string]bool{}
	for _, d := range definitions {
		u, err := r.define(d.Words)
		if err == nil && seen[u.name] {
			err = fmt.Errorf("Duplicate user '%s' found", u.name) // Redis's words
		}
		if err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", d.Place, err))
			continue
		}
		users, seen[u.name] = append(users, u), true
	}
	if !seen[DefaultName] {
		users = append(users, otherwise)
	}
	return users, errors.Join(problems...)
}

func (r Rules) define(words []string) (*User, error) {
	if len(words) < 2 || !strings.EqualFold(words[0], "user") {
		return nil, errors.New("should start with user keyword followed by the username")
	}
	u, err := r.NewUser(words[1], words[2:]...)
	bad, ok := errors.AsType[*RuleError](err)
	switch {
	case !ok:
		return u, err
	case errors.Is(bad.Reason, errUnknown):
		return nil, fmt.Errorf("%q: %w", bad.Rule, bad.Reason)
	}
	// It could be a password, or part of one that has a space in it.
	at := slices.IndexFunc(words[2:], func(word string) bool { return word == bad.Rule || strings.HasPrefix(bad.Rule, word+" ") })
	return nil, fmt.Errorf("rule %d of user %q: %w", at+1, words[1], bad.Reason)
}

// Save replaces a file with the definitions of users, in one step. The file
// keeps its permissions, and a link to it stays a link.
func Save(path string, users []*User) error {
	path, err := paths.Resolve(path)
	if err != nil {
		return err
	}
	var text strings.Builder
	for _, u := range users {
		text.WriteString(u.String() + "\n")
	}
	f, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".tmp-*")
	if err != nil {
		return err
	}
	_, err = f.WriteString(text.String())
	if old, missing := os.Stat(path); missing == nil {
		err = errors.Join(err, f.Chmod(old.Mode().Perm()))
	}
	if err = errors.Join(err, f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
