package manual

import (
	"reflect"
	"strings"
	"testing"
)

func TestSyntaxBecomesATree(t *testing.T) {
	got := Page{Syntax: "key... [GET pattern]... [NX | EX seconds] STREAMS (field value)..."}.Arguments()
	want := []Argument{
		{Name: "key", Type: "key", Multiple: true},
		{Name: "pattern", Type: "pattern", Token: "GET", Optional: true, Multiple: true, MultipleToken: true},
		{Name: "nx-or-seconds", Type: "oneof", Optional: true, Parts: []Argument{
			{Name: "nx", Type: "pure-token", Token: "NX"}, {Name: "seconds", Type: "integer", Token: "EX"},
		}},
		{Name: "field-value", Type: "block", Token: "STREAMS", Multiple: true, Parts: []Argument{
			{Name: "field", Type: "string"}, {Name: "value", Type: "string"},
		}},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestEveryPageIsWellFormed(t *testing.T) {
	for name, p := range pages() {
		count := func(symbol string) int { return strings.Count(p.Syntax, symbol) }
		if count("[") != count("]") || count("(") != count(")") || !strings.HasSuffix(p.Summary, ".") {
			t.Errorf("%s: %+v", name, p)
		}
	}
}
