package control

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"sluice/internal/session"
)

var update = flag.Bool("update", false, "rewrite the list in docs/commands.md")

// commandListing renders the command table as the documentation shows it.
func commandListing() string {
	table := session.NewTable(Commands(Options{}))
	var groups []string
	names := map[string][]string{}
	for _, c := range publicCommands(table) {
		if names[c.Group] == nil {
			groups = append(groups, c.Group)
		}
		var subs []string
		for _, sub := range c.Subcommands {
			if name := sub.Name[len(c.Name)+1:]; name != "help" {
				subs = append(subs, name)
			}
		}
		slices.Sort(subs)
		names[c.Group] = append(names[c.Group], strings.ToUpper(strings.TrimSpace(c.Name+" "+strings.Join(subs, "/"))))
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
