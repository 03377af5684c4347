package sets

import (
	"cmp"
	"iter"
	"slices"

	"sluice/internal/command"
	"sluice/internal/command/members"
	"sluice/proto"
	"sluice/shard"
	"sluice/shard/set"
)

// A setOperation yields what it makes of one or more sets. Only a union yields
// a member more than once.
type setOperation func(sets []*set.Set) iter.Seq[[]byte]

func setUnion(sets []*set.Set) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, s := range sets {
			for member := range s.All() {
				if !yield(member) {
					return
				}
			}
		}
	}
}

func setIntersection(sets []*set.Set) iter.Seq[[]byte] {
	slices.SortFunc(sets, func(a, b *set.Set) int { return cmp.Compare(a.Len(), b.Len()) })
	return func(yield func([]byte) bool) {
		for member := range sets[0].All() {
			lacks := func(s *set.Set) bool { return !s.Has(member) }
			if !slices.ContainsFunc(sets[1:], lacks) && !yield(member) {
				return
			}
		}
	}
}

func setDifference(sets []*set.Set) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for member := range sets[0].All() {
			has := func(s *set.Set) bool { return s.Has(member) }
			if !slices.ContainsFunc(sets[1:], has) && !yield(member) {
				return
			}
		}
	}
}

// viewSets returns the sets that keys hold. A missing key is an empty set.
func viewSets(c *command.Call, keys [][]byte) ([]*set.Set, error) {
	sets := make([]*set.Set, len(keys))
	for i, key := range keys {
		s, err := c.Data.Set(key)
		if err != nil {
			return nil, err
		}
		sets[i] = s.View()
	}
	return sets, nil
}

// apply returns the result for some keys, which shares no memory with them.
func (op setOperation) apply(c *command.Call, keys [][]byte) (*set.Set, error) {
	sets, err := viewSets(c, keys)
	if err != nil {
		return nil, err
	}
	result := new(set.Set)
	for member := range op(sets) {
		result.Add(member)
	}
	return result, nil
}

func replySet(w *proto.Writer, s *set.Set) {
	w.Set(s.Len())
	for member := range s.All() {
		w.Bulk(member)
	}
}

func combineSets(c *command.Call, op setOperation) error {
	result, err := op.apply(c, c.Args[1:])
	if err != nil {
		return err
	}
	replySet(c.Reply, result)
	return nil
}

func storeSets(c *command.Call, op setOperation) error {
	result, err := op.apply(c, c.Args[2:])
	if err != nil {
		return err
	}
	target := shard.Set{Key: c.Data.Key(c.Key())}
	target.Delete() // whatever its kind
	for member := range result.All() {
		target.Add(member)
	}
	c.Reply.Int(result.Len())
	return nil
}

func sintercard(c *command.Call) error {
	if _, err := command.ParseAtLeast(c.Args[1], 1, command.Error("ERR numkeys should be greater than 0")); err != nil {
		return err
	}
	keys := command.Counted(c.Args, 1, 0)
	if keys == nil {
		return command.Error("ERR Number of keys can't be greater than number of args")
	}
	limit := 0
	for o := c.OptionsFrom(2 + len(keys)); o.More(); {
		if !o.Valued("limit") {
			return command.ErrSyntax
		}
		var err error
		if limit, err = members.ParseCardinalityLimit(o.Next()); err != nil {
			return err
		}
	}
	sets, err := viewSets(c, keys)
	if err != nil {
		return err
	}
	count := 0
	for range setIntersection(sets) {
		if count++; count == limit {
			break
		}
	}
	c.Reply.Int(count)
	return nil
}
