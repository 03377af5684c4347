//go:build interop

package interop

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"sluice/test/harness"
)

// normalize removes from a reply what two correct servers may disagree on.
func normalize(m move, r harness.Reply) harness.Reply {
	if r.IsError() {
		return r
	}
	switch m.compare {
	case "unordered":
		return r.Sorted(1)
	case "pairs":
		return r.Sorted(2)
	case "shape", "popped":
		return shape(r)
	case "clock":
		return withoutClock(r)
	case "time":
		// Absolute times in the grammar are from 4e9 s on, and relative ones end before.
		name := strings.ToUpper(m.args[max(0, len(m.args)-2)])
		exact := name == "EXPIRETIME" && r.Int() >= 4e9 || name == "PEXPIRETIME" && r.Int() >= 4e12
		if r.Int() > 0 && !exact {
			return shape(r)
		}
	}
	return r
}

func shape(r harness.Reply) harness.Reply {
	out := harness.Reply{Kind: r.Kind, Null: r.Null}
	if r.Kind == '+' {
		out.Text = r.Text
	}
	for _, e := range r.Elems {
		out.Elems = append(out.Elems, shape(e))
	}
	return out
}

// normalizePushes orders what a subscriber received by subscription, since the
// order among subscriptions is free. Within one it is kept.
func normalizePushes(m move, replies []harness.Reply) {
	if len(m.args) == 1 && strings.HasSuffix(m.args[0], "UNSUBSCRIBE") {
		// The names come in any order, while the counts beside them run down.
		var names []harness.Reply
		for _, r := range replies {
			if len(r.Elems) != 3 {
				return
			}
			names = append(names, r.Elems[1])
		}
		for i, name := range (harness.Reply{Elems: names}).Sorted(1).Elems {
			replies[i].Elems[1] = name
		}
	} else if m.args == nil || m.args[0] == "EXISTS" { // or invalidations, which go by key
		subscription := func(r harness.Reply) string { return fmt.Sprint(r.Elems[:min(2, len(r.Elems))]) }
		slices.SortStableFunc(replies, func(a, b harness.Reply) int { return cmp.Compare(subscription(a), subscription(b)) })
	}
}

// finishScan fetches the pages after the first and returns their sorted union as
// one last page.
func finishScan(c *harness.Client, args []string, page harness.Reply) (harness.Reply, error) {
	cursorAt, stride := 2, 2
	switch strings.ToUpper(args[0]) {
	case "SCAN":
		cursorAt, stride = 1, 1
	case "SSCAN":
		stride = 1
	}
	if len(page.Elems) != 2 {
		return page, nil
	}
	if args[cursorAt] != "0" { // what another cursor means is each server's own affair
		return harness.Reply{Kind: page.Kind}, nil
	}
	args = slices.Clone(args)
	union := harness.Reply{Kind: page.Elems[1].Kind}
	seen := map[string]bool{}
	for range 10_000 {
		for entry := range slices.Chunk(page.Elems[1].Elems, stride) {
			if !seen[entry[0].Text] {
				seen[entry[0].Text] = true
				union.Elems = append(union.Elems, entry...)
			}
		}
		if args[cursorAt] = page.Elems[0].Text; args[cursorAt] == "0" {
			page.Elems[1] = union.Sorted(stride)
			return page, nil
		}
		var err error
		if page, err = c.Try(args); err != nil || len(page.Elems) != 2 {
			return page, err
		}
	}
	return page, fmt.Errorf("%s does not end", args[0])
}

// putBack undoes an SPOP, so that the servers stay alike.
func putBack(c *harness.Client, args []string, popped harness.Reply) error {
	members := popped.Strings()
	if popped.Kind == '$' && !popped.Null {
		members = []string{popped.Text}
	}
	if len(members) == 0 {
		return nil
	}
	added, err := c.Try("SADD", args[1], members)
	if err == nil && !added.Matches(":"+strconv.Itoa(len(members))) {
		err = fmt.Errorf("SPOP answered %s, but putting that back answered %s", popped, added)
	}
	return err
}
