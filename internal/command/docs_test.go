package command

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the list in docs/commands.md")

// commandListing renders the command table as the documentation shows it.
func commandListing() string {
	var groups []string
	names := map[string][]string{}
	for _, c := range publicCommands() {
		if names[c.group] == nil {
			groups = append(groups, c.group)
		}
		var subs []string
		for _, sub := range c.subcommands {
			if name := sub.name[len(c.name)+1:]; name != "help" {
				subs = append(subs, name)
			}
		}
		slices.Sort(subs)
		names[c.group] = append(names[c.group], strings.ToUpper(strings.TrimSpace(c.name+" "+strings.Join(subs, "/"))))
	}
	listing := "| Group | Commands |\n| --- | --- |\n"
	for _, group := range groups {
		slices.Sort(names[group])
		listing += fmt.Sprintf("| %s | `%s` |\n", group, strings.Join(names[group], "` `"))
	}
	return listing
}

func TestDocsListExactlyTheCommandTable(t *testing.T) {
	const path, begin, end = "../../docs/commands.md", "<!-- commands -->\n", "<!-- /commands -->"
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	before, rest, _ := strings.Cut(string(page), begin)
	listed, after, found := strings.Cut(rest, end)
	switch want := commandListing(); {
	case !found:
		t.Fatalf("%s has lost its markers", path)
	case *update:
		if err := os.WriteFile(path, []byte(before+begin+want+end+after), 0o644); err != nil {
			t.Fatal(err)
		}
	case listed != want:
		t.Errorf("%s is out of date; run this test with -update. It should list:\n%s", path, want)
	}
}

func TestEveryRowIsWellFormed(t *testing.T) {
	for _, c := range table {
		top, _, isSub := strings.Cut(c.name, "|")
		switch {
		case !isSub && find([]byte(strings.ToUpper(top))) != c:
			t.Errorf("%s is not what its name finds", c.name)
		case c.run == nil && (c.subcommands == nil || c.accepts(1)):
			t.Errorf("%s can be called, but has no function", c.name)
		case c.flags.has(write) && c.flags.has(read), c.flags.has(grows) && !c.flags.has(write):
			t.Errorf("%s has flags that contradict each other", c.name)
		case c.flags.has(write|read) && c.keys.first == 0 && c.keys.more == nil && !c.flags.has(global|long):
			t.Errorf("%s uses keys, but holds no shard", c.name)
		case unsupported[top] != "":
			t.Errorf("%s is both supported and not", c.name)
		}
	}
}
