package config

import (
	"cmp"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the generated part of docs/configuration.md")

func TestEveryRedisDirectiveIsClassifiedOnce(t *testing.T) {
	known := make(map[string]int)
	for _, name := range directiveNames() {
		if known[name]++; known[name] > 1 {
			t.Errorf("%s is listed twice", name)
		}
	}
	lines, err := readLines("testdata/redis-directives.txt")
	check(t, err)
	for _, name := range lines {
		if name != "" && !isComment(name) && known[name] == 0 {
			t.Errorf("%s is not classified", name)
		}
	}
}

func TestHelpListsEverySettingWithinEightyColumns(t *testing.T) {
	help := Help()
	for _, def := range table {
		if !strings.Contains(help, "\n  --"+def.name+" <") {
			t.Errorf("--%s is missing", def.name)
		}
	}
	for line := range strings.Lines(help) {
		if len(line) > 81 {
			t.Errorf("too long: %s", line)
		}
	}
}

func TestTheReferencePageMatchesTheTable(t *testing.T) {
	const (
		path   = "../../docs/configuration.md"
		marker = "<!-- The rest of this page is generated: go test ./internal/config -update -->\n"
	)
	intro, got, found := strings.Cut(readFile(t, path), marker)
	switch want := reference(); {
	case !found:
		t.Fatalf("%s lacks the line %s", path, marker)
	case *update:
		writeFile(t, path, intro+marker+want)
	case got != want:
		t.Errorf("%s is out of date: run go test ./internal/config -update", path)
	}
}

// reference returns the generated part of the page.
func reference() string {
	var b strings.Builder
	row := func(cells ...string) {
		for _, cell := range cells {
			fmt.Fprintf(&b, "| %s ", strings.ReplaceAll(cell, "|", `\|`))
		}
		b.WriteString("|\n")
	}
	heading := func(title string, columns ...string) {
		fmt.Fprintf(&b, "\n## %s\n\n", title)
		row(columns...)
		row(slices.Repeat([]string{"---"}, len(columns))...)
	}
	code := func(words ...string) string {
		spans := make([]string, len(words))
		for i, word := range words {
			spans[i] = "`" + cmp.Or(word, `""`) + "`"
		}
		return strings.Join(spans, ", ")
	}

	for _, sec := range sections {
		heading(sec.title, "Setting", "Default", "`CONFIG SET`", "Meaning")
		for _, def := range sec.settings {
			initial := cmp.Or(def.derived, "none")
			if def.initial != "" {
				initial = code(def.initial)
			}
			change := [...]string{fixed: "no", restatable: "same value only", live: "yes"}[def.change]
			row(code(def.name+" <"+def.syntax+">"), initial, change, def.description())
		}
	}
	heading("Redis directives that stop start-up", "Directive", "Unless it is", "Why")
	for _, r := range refusals {
		row(code(r.name), code(r.harmless...), r.why+".")
	}
	heading("Redis directives that are ignored", "Why", "Directives")
	for _, group := range ignoredGroups {
		row(group.why+".", code(group.names...))
	}
	return b.String()
}
