package config

import (
	"fmt"
	"strings"
)

// addUser keeps the words of a user directive. It is no row of the table, so
// that CONFIG GET never shows its passwords.
func (s *Settings) addUser(words []string) error {
	if len(words) == 1 { // --user "app on >secret"
		words = strings.Fields(words[0])
	}
	if len(words) == 0 {
		return fmt.Errorf("%w, expected <name rule ...>", errArity)
	}
	s.Users = append(s.Users, words)
	return nil
}

// ReadACLFile returns the lines of the aclfile, in any encoding that a
// configuration file may have.
func (s *Settings) ReadACLFile() ([]string, error) {
	lines, err := readLines(s.ACLFile)
	if err != nil {
		return nil, fmt.Errorf("cannot read aclfile %q: %w", s.ACLFile, err)
	}
	return lines, nil
}
