package acl

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

var rules = Rules{Catalog: Catalog{
	{"get", Reads | String, false},
	{"set", Writes | String, false},
	{"lpush", Writes | List, false},
	{"select", Connection, false},
	{"auth", Connection, true},
	{"publish", PubSub, false},
	{"client", Slow, false},
	{"client|id", Connection, false},
	{"client|kill", Admin | Connection, false},
}}

func userOf(t *testing.T, text string) *User {
	t.Helper()
	u, err := rules.NewUser("u", words(text)...)
	if err != nil {
		t.Fatal(err)
	}
	return u
}

// requestOf reads a command, then any of r:key, w:key, rw:key, :key (no access),
// any (reads any key), c:channel, p:pattern and a first argument.
func requestOf(text string) *Request {
	parts := words(text)
	r := &Request{Command: slices.IndexFunc(rules.Catalog, func(c Command) bool { return c.Name == parts[0] })}
	for _, part := range parts[1:] {
		switch kind, name, found := strings.Cut(part, ":"); {
		case part == "any":
			r.AnyKey = "a pattern"
		case !found:
			r.FirstArg = []byte(part)
		case kind == "c", kind == "p":
			r.Channels, r.Patterns = append(r.Channels, []byte(name)), kind == "p"
		default:
			r.Keys = append(r.Keys, Key{[]byte(name), map[string]Access{"r": Read, "w": Write, "rw": ReadWrite}[kind]})
		}
	}
	return r
}

func TestRulesDecideWhatIsDenied(t *testing.T) {
	for _, c := range []struct{ rules, request, denied string }{
		{"", "get", "command get"},
		{"-auth", "auth", ""},
		{"+@string -set", "get", ""},
		{"+@string -set", "set", "command set"},
		{"-set +@string", "set", ""},
		{"+@all -@admin", "client|id", ""},
		{"+@all -@admin", "client|kill", "command client|kill"},
		{"+client -client|kill +client", "client|kill", ""},
		{"+select|0", "select 0", ""},
		{"+select|0", "select 1", "command select"},
		{"+select|0 -@connection", "select 0", "command select"},
		{"+select|0 -select", "select 0", "command select"},
		{"+@all ~a* ~b", "get r:ab r:b", ""},
		{"+@all ~a*", "get r:ab r:b r:c", "key b"},
		{"+@all %W~a", "lpush w:a", ""},
		{"+@all %W~a", "get r:a", "key a"},
		{"+@all %W~a", "get :a", ""},
		{"+@all %W~a %R~a", "set rw:a", ""},
		{"+@all %W~a %R~a*", "set rw:a", "key a"},
		{"+@all ~?*", "get r:a any", "key *"},
		{"+@all %R~*", "get r:a any", ""},
		{"+@all %W~* ~a", "get r:a any", "key *"},
		{"+@all &a*", "publish c:ab", ""},
		{"+@all &a*", "publish c:b", "channel b"},
		{"+@all &a*", "publish p:a*", ""},
		{"+@all &a*", "publish p:ab*", "channel ab*"},
		{"+get ~a (+set ~b)", "set w:b", ""},
		{"+get ~a (+set ~b)", "set w:a", "key a"},
		{"+get ~a (+get ~b)", "get r:a r:b", "key b"},
		{"(+get ~b) clearselectors", "get r:b", "command get"},
		{"+@all ~* &* reset", "get", "command get"},
	} {
		u, got := userOf(t, c.rules), ""
		if d := u.Check(requestOf(c.request)); d.Subject != Nothing {
			got = fmt.Sprint(d.Subject, " ", d.Object)
		}
		if got != c.denied || u.Unrestricted() {
			t.Errorf("%q on %q denies %q, want %q; unrestricted: %v", c.rules, c.request, got, c.denied, u.Unrestricted())
		}
	}
}

func TestBadRuleIsRefusedAndChangesNothing(t *testing.T) {
	u := userOf(t, "on >secret ~a +get")
	before := u.String()
	for rule, want := range map[string]reason{
		"+nothing": errUnknown, "+@nothing": errUnknown, "+client|nothing": errUnknown, "-select|0": errUnknown,
		"+get|a|b": errUnknown, "+client|id|x": errFirstArg, "+select|": errSyntax, "+select|a\nuser": errSyntax,
		"%~a": errSyntax, "%R": errSyntax, "~a b": errSyntax, "&a\x00": errSyntax, "what": errSyntax,
		"(on)": errSyntax, "(~a) +get)": errSyntax, "(+get": errUnmatched, "(~* ~a)": errAllKeys,
		"(&* &a)": errAllChannels, "<other": errNoPassword, "#abc": errDigest, "#" + strings.Repeat("A", 64): errDigest,
	} {
		_, err := rules.Apply(u, "off", "%W~b", "-get", ">more", rule)
		if err == nil || !strings.Contains(err.Error(), string(want)) || u.String() != before {
			t.Errorf("%q: got %v, want %q, and the user is %q", rule, err, want, u)
		}
	}
}

func TestPasswords(t *testing.T) {
	for text, want := range map[string]bool{
		"on >a >b": true, "on >b >a <a": false, ">a": false, "on": false, "on nopass": true, "on nopass >b": false,
		"on >a resetpass": false, "on #ca978112ca1bbdcafac231b39a23dc4da786eff8147c4e72b9807785afee48bb": true,
	} {
		if userOf(t, text).Accepts([]byte("a")) != want {
			t.Errorf("%q: want %v", text, want)
		}
	}
}

// FuzzDescription holds that a user's line defines that user again, whatever
// rules made it. They are separated by commas here, so that they can have spaces.
func FuzzDescription(f *testing.F) {
	for _, seed := range []string{
		"on,>a,~a*,%R~b,&c,+@all,-@string,+get,-client,+client|id,-debug,+debug|sleep",
		"nopass,%R~*,%W~*,+select|0,(+get,~a),(&* +publish),sanitize-payload",
		"+@string,+get,-@string,+@list,-lpush,+@list,+cluster|info",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		u, err := rules.NewUser("u", strings.Split(text, ",")...)
		if err != nil {
			return
		}
		users, err := Rules{rules.Catalog, true}.Define(Definitions("file", strings.Split(u.String(), "\n")), nil)
		if err != nil || len(users) != 2 || users[0].Name() != "u" || !slices.Equal(users[0].Digests(), u.Digests()) {
			t.Fatalf("%q reads as %v, %v", u, users, err)
		}
		for _, cmd := range rules.Catalog {
			for _, rest := range []string{"", " 0", " r:a", " w:b", " c:c", " any"} {
				if r := requestOf(cmd.Name + rest); u.Check(r) != users[0].Check(r) {
					t.Fatalf("%q and %q differ on %s%s", u, users[0], cmd.Name, rest)
				}
			}
		}
	})
}

func TestErrorsInAFileGiveTheLineAndNoPassword(t *testing.T) {
	lines := []string{"# users", "user a on", "user a off", "user b on >hunter hunter2", "a", "user c +nothing", "user d <hunter"}
	_, err := rules.Define(Definitions("f", lines), nil)
	want := `f:3: Duplicate user 'a' found
f:4: rule 3 of user "b": Syntax error
f:5: should start with user keyword followed by the username
f:6: "+nothing": Unknown command or category name in ACL
f:7: rule 1 of user "d": ` + string(errNoPassword)
	if err == nil || err.Error() != want {
		t.Errorf("got %v\nwant %s", err, want)
	}
}

func TestSaveKeepsALinkAndPermissions(t *testing.T) {
	dir := t.TempDir()
	file, link := filepath.Join(dir, "file"), filepath.Join(dir, "link")
	for _, err := range []error{os.WriteFile(file, nil, 0o600), os.Chmod(file, 0o640), os.Symlink(file, link), Save(link, []*User{rules.DefaultUser("")})} {
		if err != nil {
			t.Fatal(err)
		}
	}
	text, _ := os.ReadFile(file)
	info, err := os.Stat(file)
	if err != nil || string(text) != "user default on nopass ~* &* +@all\n" || info.Mode().Perm() != 0o640 {
		t.Errorf("the file has %q: %v, %v", text, info, err)
	}
}

func TestClosedAccountHasNoRightsEvenIfItsNameReturns(t *testing.T) {
	u := userOf(t, "on nopass +@all")
	r := NewRegistry([]*User{rules.DefaultUser(""), u})
	old := r.Find("u")
	r.Replace([]*User{rules.DefaultUser("secret"), u})
	if !old.Closed() || old.User().Check(requestOf("get")).Subject != TheCommand || r.Find("u").Closed() {
		t.Errorf("the old account is %q", old.User())
	}
	if r.Remove(DefaultName) || r.Default().Closed() || r.Default().User().Open() {
		t.Errorf("the default account is %q", r.Default().User())
	}
}

func TestLogGroupsAndForgets(t *testing.T) {
	var l Log
	start := time.Now()
	for i, object := range []string{"a", "b", "c", "d", "b"} {
		l.Add(Incident{Denial: Denial{Subject: AKey, Object: object}}, "", start.Add(time.Duration(i)), 3)
	}
	l.Add(Incident{Denial: Denial{Subject: AKey, Object: "b"}}, "", start.Add(time.Hour), 3)
	var got []string
	for _, e := range l.Latest(10) {
		got = append(got, fmt.Sprint(e.Object, e.Count))
	}
	if want := []string{"b1", "b2", "d1"}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
