package session_test

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"testing"

	"sluice/internal/acl"
	"sluice/internal/acl/needs"
	"sluice/internal/command"
	"sluice/internal/journal/faultfs"
	"sluice/internal/session"
)

// shortestCall returns the words of a request with as many arguments as cmd needs.
func shortestCall(cmd *session.Command) []string {
	words := strings.Split(cmd.Name, "|")
	for !cmd.Accepts(len(words)) {
		words = append(words, "0")
	}
	return words
}

func TestNoCommandSlipsPastTheRules(t *testing.T) {
	s := openLogged(t, faultfs.New(), 2)
	s.do("ACL SETUSER nobody on nopass ~* &*", "ACL SETUSER scripter on nopass ~* &* +eval")
	for _, cmd := range table.All() {
		if !cmd.HasFunction() || cmd.Flags.Has(command.BeforeAuth) {
			continue
		}
		call := strings.Join(shortestCall(cmd), " ")
		expect := func(want string, requests ...string) {
			if got := s.do(requests...); !strings.Contains(got, want) {
				t.Errorf("%q got %q, want %q", requests, got, want)
			}
		}
		expect("no permissions to run the '"+cmd.Name+"' command", "AUTH nobody x", call)
		if !cmd.Flags.Has(command.Unqueued | command.NoMulti) {
			expect("-NOPERM ACLs rules changed", "MULTI", "AUTH nobody x", call, "EXEC")
		}
		if !cmd.Flags.Has(command.NoScript) {
			expect("can't run this command", "AUTH scripter x", `EVAL "return redis.pcall(unpack(ARGV))" 0 `+call)
		}
	}
}

func TestEveryCommandIsCoveredByACategoryOrByKeyPatterns(t *testing.T) {
	beforeAuth := strings.Fields("auth hello quit reset post host:")
	// As in Redis, these show names or numbers whatever a user's key patterns.
	listing := strings.Fields("scan q.scan randomkey dbsize")
	harmless := regexp.MustCompile(`^(time|acl\|(whoami|cat|genpass)|memory\|.*|.*\|help)$`)
	const telling = acl.AllCategories &^ (acl.Fast | acl.Slow | acl.Blocking | acl.Reads | acl.Writes)
	for _, cmd := range table.All() {
		categories, hasKeys := cmd.Needs.Categories, cmd.Keys.First > 0 || cmd.Keys.More != nil
		switch {
		case cmd.Needs.Open != slices.Contains(beforeAuth, cmd.Name):
			t.Errorf("%s: only the greetings may run before AUTH", cmd.Name)
		case cmd.HasFunction() && categories&telling == 0 && !harmless.MatchString(cmd.Name):
			t.Errorf("%s is in no category but %v: give it the Admin flag, or a family", cmd.Name, categories.Names())
		case cmd.Flags.Has(command.Read|command.Write) && !hasKeys && categories&acl.Dangerous == 0 && !slices.Contains(listing, cmd.Name):
			t.Errorf("%s uses keys that it does not name, so it must be dangerous", cmd.Name)
		}
	}
	for _, name := range needs.Named() {
		if !slices.ContainsFunc(table.All(), func(cmd *session.Command) bool { return cmd.Name == name }) {
			t.Errorf("package needs knows of %s, which is no command", name)
		}
	}
}

var keyOfLine = regexp.MustCompile(`^(?:SELECT \d+ |op \d+ in \d+ on ")([^ "]+)`)

func TestEveryWriteNeedsTheRightToWriteWhatItChanges(t *testing.T) {
	for _, example := range writeExamples {
		cmd, _ := table.Resolve(bytes.Fields([]byte(example)))
		switch {
		case strings.Contains(example, ";"), cmd.Flags.Has(command.Scripting): // each of their commands is checked
		case cmd.Keys.First == 0 && cmd.Keys.More == nil: // dangerous, as the test above holds
		case strings.Contains(example, "Q.NACK work $doomed"): // Q.LEASE named the dead-letter key
		case cmd.Name == "xreadgroup": // Redis counts it as reading
		default:
			t.Run(example, func(t *testing.T) {
				s := openLogged(t, faultfs.New(), 1)
				request := s.fill().Replace(example)
				before := strings.Split(s.state(), "\n")
				s.do(request)
				after := strings.Split(s.state(), "\n")

				var needed acl.Request
				cmd.Needs.Fill(&needed, bytes.Fields([]byte(request)))
				for _, line := range slices.Concat(before, after) {
					key := keyOfLine.FindStringSubmatch(line)[1]
					covers := func(k acl.Key) bool { return string(k.Name) == key && k.Access&acl.Write != 0 }
					if slices.Contains(before, line) != slices.Contains(after, line) && !slices.ContainsFunc(needed.Keys, covers) {
						t.Errorf("it changes %s without the right to write it", key)
					}
				}
			})
		}
	}
}
