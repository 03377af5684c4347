// Package sorting has SORT and SORT_RO.
package sorting

import (
	"bytes"
	"cmp"
	"slices"

	"sluice/internal/command"
	"sluice/shard"
	"sluice/shard/list"
)

// Commands are the family's rows. A pattern can lead to any key, so they hold
// every shard.
var Commands = []command.Spec{
	{Name: "sort", Arity: -2, Flags: command.Write | command.Grows | command.Long,
		Keys: command.KeySpec{First: 1, Last: 1, Step: 1, More: destination}, Run: func(c *command.Call) error { return sort(c, true) }},
	{Name: "sort_ro", Arity: -2, Flags: command.Read | command.Long,
		Keys: command.OneKey, Run: func(c *command.Call) error { return sort(c, false) }},
}

// A query is the options of SORT.
type query struct {
	by            *pattern // nil to sort by the elements themselves
	unsorted      bool
	alpha, desc   bool
	offset, count int // count is negative for all
	get           []pattern
	store         [][]byte // the destination, if there is one
}

func parseQuery(o command.Options, mayStore bool) (q query, err error) {
	for q.count = -1; o.More() && err == nil; {
		switch {
		case o.Flag("asc"):
			q.desc = false
		case o.Flag("desc"):
			q.desc = true
		case o.Flag("alpha"):
			q.alpha = true
		case o.FollowedBy("limit", 2):
			q.offset, q.count, err = command.ParseRange(o.Next(), o.Next())
		case mayStore && o.Valued("store"):
			q.store = [][]byte{o.Next()}
		case o.Valued("by"):
			by := parsePattern(o.Next())
			q.by, q.unsorted = &by, q.unsorted || !by.varies
		case o.Valued("get"):
			q.get = append(q.get, parsePattern(o.Next()))
		default:
			err = command.ErrSyntax
		}
	}
	return q, err
}

func destination(args [][]byte) [][]byte {
	q, _ := parseQuery(args[2:], true)
	return q.store
}

// OpenEndedOption names the option by which a call of SORT or SORT_RO can read
// keys that it does not name, if there is one.
func OpenEndedOption(args [][]byte) string {
	switch q, _ := parseQuery(args[2:], true); {
	case q.by != nil && q.by.varies:
		return "BY option of SORT"
	case slices.ContainsFunc(q.get, func(p pattern) bool { return p.varies }):
		return "GET option of SORT"
	}
	return ""
}

// An item is an element with what it is sorted by.
type item struct {
	element []byte
	score   float64
	text    []byte // with ALPHA; nil if its key is missing
}

// itemsOf returns the elements of a list, set or sorted set, in its own order.
// They alias the value.
func itemsOf(k shard.Key) (items []item, err error) {
	switch k.Kind() {
	case shard.KindNone:
	case shard.KindList:
		for _, element := range (&shard.List{Key: k}).Values(0, list.Right) {
			items = append(items, item{element: element})
		}
	case shard.KindSet:
		for member := range (&shard.Set{Key: k}).View().All() {
			items = append(items, item{element: member})
		}
	case shard.KindSortedSet:
		for member := range (&shard.SortedSet{Key: k}).View().Range(0, false) {
			items = append(items, item{element: []byte(member)})
		}
	default:
		return nil, shard.ErrWrongType
	}
	return items, nil
}

// weigh gives each item what it is sorted by.
func (q *query) weigh(data shard.Data, items []item) error {
	for i := range items {
		it := &items[i]
		weight, found := it.element, true
		if q.by != nil {
			weight, found = q.by.follow(data, it.element)
		}
		var err error
		switch {
		case found && q.alpha:
			if it.text = weight; weight == nil {
				it.text = []byte{}
			}
		case len(weight) > 0 && weight[0] != 0:
			weight, _, _ = bytes.Cut(weight, []byte{0}) // Redis reads a C string
			if it.score, err = command.ParseFloat(bytes.TrimLeft(weight, command.CSpaces)); err != nil {
				return command.Error("ERR One or more scores can't be converted into double")
			}
		}
	}
	return nil
}

func (q *query) compare(a, b item) int {
	if q.desc {
		a, b = b, a
	}
	switch {
	case !q.alpha && a.score != b.score:
		return cmp.Compare(a.score, b.score)
	case !q.alpha:
		return bytes.Compare(a.element, b.element)
	case a.text == nil && b.text != nil:
		return -1
	case a.text != nil && b.text == nil:
		return 1
	}
	return bytes.Compare(a.text, b.text)
}

// selection returns the items that the query picks from a key, in order.
func (q *query) selection(c *command.Call) ([]item, error) {
	k := c.Data.Key(c.Key())
	items, err := itemsOf(k)
	if err != nil {
		return nil, err
	}
	if q.unsorted && k.Kind() == shard.KindSet { // a set has no order to keep, or to reverse
		if q.store != nil || c.Mode == command.Nested {
			q.unsorted, q.by, q.alpha = false, nil, true
		} else {
			q.desc = false
		}
	}
	if !q.unsorted {
		if err := q.weigh(c.Data, items); err != nil {
			return nil, err
		}
		slices.SortStableFunc(items, q.compare)
	} else if q.desc {
		slices.Reverse(items)
	}
	if items = items[min(max(q.offset, 0), len(items)):]; q.count >= 0 {
		items = items[:min(q.count, len(items))]
	}
	return items, nil
}

func sort(c *command.Call, mayStore bool) error {
	q, err := parseQuery(c.OptionsFrom(2), mayStore)
	if err != nil {
		return err
	}
	items, err := q.selection(c)
	if err != nil {
		return err
	}
	if q.get == nil {
		q.get = []pattern{{itself: true}}
	}
	if q.store != nil {
		return q.storeItems(c, items)
	}
	start := c.Reply.Mark()
	c.Reply.Array(len(items) * len(q.get))
	for _, it := range items {
		for i := range q.get {
			if value, found := q.get[i].follow(c.Data, it.element); !found {
				c.Reply.Null()
			} else if c.Reply.Bulk(value); c.Oversize(start) {
				return command.ErrOversize
			}
		}
	}
	return nil
}

func (q *query) storeItems(c *command.Call, items []item) error {
	var values [][]byte
	var size int64
	for _, it := range items {
		for i := range q.get {
			value, _ := q.get[i].follow(c.Data, it.element)
			if size += int64(len(value)) + 1; size > c.Settings.ProtoMaxBulkLen {
				return command.Error("ERR the stored list would exceed proto-max-bulk-len")
			}
			values = append(values, bytes.Clone(value)) // it may be the destination's own
		}
	}
	target := shard.List{Key: c.Data.Key(q.store[0])}
	if target.Delete(); len(values) > 0 { // whatever its kind
		target.Push(list.Right, values...)
	}
	c.Reply.Int(len(values))
	return nil
}
