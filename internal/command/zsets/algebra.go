package zsets

import (
	"cmp"
	"iter"
	"math"
	"slices"

	"sluice/internal/command"
	"sluice/internal/command/members"
	"sluice/shard"
	"sluice/shard/set"
	"sluice/shard/zset"
)

// A zoperand is an input of ZUNION, ZINTER or ZDIFF: a sorted set, or a plain
// one whose members all score 1.
type zoperand struct {
	sorted *zset.Set
	plain  *set.Set // if sorted is nil
	weight float64
}

func viewZOperand(c *command.Call, key []byte) (zoperand, error) {
	k := c.Data.Key(key)
	switch k.Kind() {
	case shard.KindSortedSet, shard.KindNone:
		return zoperand{sorted: (&shard.SortedSet{Key: k}).View(), weight: 1}, nil
	case shard.KindSet:
		return zoperand{plain: (&shard.Set{Key: k}).View(), weight: 1}, nil
	default:
		return zoperand{}, shard.ErrWrongType
	}
}

func (z zoperand) len() int {
	if z.sorted == nil {
		return z.plain.Len()
	}
	return z.sorted.Len()
}

// score returns a member's weighted score. It is NaN for zero times infinity.
func (z zoperand) score(member []byte) (score float64, found bool) {
	if z.sorted == nil {
		return z.weight, z.plain.Has(member)
	}
	score, found = z.sorted.Score(member)
	return float64(score * z.weight), found // the conversion forbids a fused multiply-add
}

// all yields the members with their weighted scores, and 0 for NaN.
func (z zoperand) all(yield func(scoredMember) bool) {
	if z.sorted == nil {
		z.plain.All()(func(member []byte) bool { return yield(scoredMember{string(member), z.weight}) })
		return
	}
	z.sorted.Range(0, false)(func(member string, score float64) bool {
		return yield(scoredMember{member, zeroIfNaN(float64(score * z.weight))})
	})
}

func zeroIfNaN(f float64) float64 {
	if math.IsNaN(f) {
		return 0
	}
	return f
}

// A zaggregate says how a member's scores in several operands become one.
type zaggregate uint8

const (
	aggregateSum zaggregate = iota
	aggregateMin
	aggregateMax
)

func parseAggregate(arg []byte) (zaggregate, error) {
	switch {
	case command.Is(arg, "sum"):
		return aggregateSum, nil
	case command.Is(arg, "min"):
		return aggregateMin, nil
	case command.Is(arg, "max"):
		return aggregateMax, nil
	}
	return 0, command.ErrSyntax
}

// fold combines the result so far with a score. Only the score may be NaN.
func (a zaggregate) fold(result, score float64) float64 {
	switch {
	case a == aggregateSum:
		return zeroIfNaN(result + score)
	case a == aggregateMin && score < result, a == aggregateMax && score > result:
		return score
	}
	return result
}

// A zformula is the arguments of ZUNION, ZINTER, ZDIFF or one of their variants.
type zformula struct {
	operands   []zoperand
	aggregate  zaggregate
	withScores bool
	limit      int
}

// zclauses says which options a command takes.
type zclauses struct{ weights, withScores, limit bool }

// parseZFormula reads "numkeys key... [option...]" from an index on.
func parseZFormula(c *command.Call, at int, takes zclauses) (f zformula, err error) {
	n, err := command.ParseInt(c.Args[at])
	if err != nil {
		return f, err
	}
	if n < 1 {
		return f, command.Errorf("ERR at least 1 input key is needed for '%s' command", c.Spec.Name)
	}
	keys := command.Counted(c.Args, at, 0)
	if keys == nil {
		return f, command.ErrSyntax
	}
	f.operands = make([]zoperand, n)
	for i, key := range keys {
		if f.operands[i], err = viewZOperand(c, key); err != nil {
			return f, err
		}
	}
	for o := c.OptionsFrom(at + 1 + n); o.More() && err == nil; {
		switch {
		case takes.weights && o.FollowedBy("weights", n):
			err = f.parseWeights(&o)
		case takes.weights && o.Valued("aggregate"):
			f.aggregate, err = parseAggregate(o.Next())
		case takes.withScores && o.Flag("withscores"):
			f.withScores = true
		case takes.limit && o.Valued("limit"):
			f.limit, err = members.ParseCardinalityLimit(o.Next())
		default:
			err = command.ErrSyntax
		}
	}
	return f, err
}

func (f *zformula) parseWeights(o *command.Options) (err error) {
	for i := range f.operands {
		if f.operands[i].weight, err = command.ParseFloat(o.Next()); err != nil {
			return command.Error("ERR weight value is not a float")
		}
	}
	return nil
}

// smallestFirst orders the operands as Redis does, which decides how sums round.
func (f *zformula) smallestFirst() {
	slices.SortStableFunc(f.operands, func(a, b zoperand) int { return cmp.Compare(a.len(), b.len()) })
}

func (f *zformula) union() iter.Seq[scoredMember] {
	f.smallestFirst()
	scores := make(map[string]float64, f.operands[len(f.operands)-1].len())
	for _, operand := range f.operands {
		for m := range operand.all {
			if result, found := scores[m.member]; found {
				m.score = f.aggregate.fold(result, m.score)
			}
			scores[m.member] = m.score
		}
	}
	return func(yield func(scoredMember) bool) {
		for member, score := range scores {
			if !yield(scoredMember{member, score}) {
				return
			}
		}
	}
}

func (f *zformula) intersection() iter.Seq[scoredMember] {
	f.smallestFirst()
	return f.filter(func(m *scoredMember, score float64, found bool) bool {
		m.score = f.aggregate.fold(m.score, score)
		return found
	})
}

func (f *zformula) difference() iter.Seq[scoredMember] {
	return f.filter(func(_ *scoredMember, _ float64, found bool) bool { return !found })
}

// filter yields the members of the first operand that keep approves when shown
// what each of the other operands has for them.
func (f *zformula) filter(keep func(m *scoredMember, score float64, found bool) bool) iter.Seq[scoredMember] {
	return func(yield func(scoredMember) bool) {
		var (
			m      scoredMember
			member []byte
		)
		rejects := func(other zoperand) bool {
			score, found := other.score(member)
			return !keep(&m, score, found)
		}
		for m = range f.operands[0].all {
			member = append(member[:0], m.member...)
			if !slices.ContainsFunc(f.operands[1:], rejects) && !yield(m) {
				return
			}
		}
	}
}

// A zoperation is a way to combine sorted sets.
type zoperation struct {
	members  func(*zformula) iter.Seq[scoredMember]
	weighted bool
}

var (
	zunion = zoperation{(*zformula).union, true}
	zinter = zoperation{(*zformula).intersection, true}
	zdiff  = zoperation{(*zformula).difference, false}
)

// apply returns the result in the order of a sorted set.
func (op zoperation) apply(f *zformula) []scoredMember {
	return slices.SortedFunc(op.members(f), func(a, b scoredMember) int {
		if a.score != b.score {
			return cmp.Compare(a.score, b.score)
		}
		return cmp.Compare(a.member, b.member)
	})
}

func (op zoperation) reply(c *command.Call) error {
	f, err := parseZFormula(c, 1, zclauses{weights: op.weighted, withScores: true})
	if err != nil {
		return err
	}
	result := op.apply(&f)
	members.StartArray(c.Reply, len(result), f.withScores)
	for _, m := range result {
		m.write(c.Reply, f.withScores)
	}
	return nil
}

func (op zoperation) store(c *command.Call) error {
	f, err := parseZFormula(c, 2, zclauses{weights: op.weighted})
	if err != nil {
		return err
	}
	storeSortedSet(c, op.apply(&f))
	return nil
}

func zintercard(c *command.Call) error {
	f, err := parseZFormula(c, 1, zclauses{limit: true})
	if err != nil {
		return err
	}
	count := 0
	for range f.intersection() {
		if count++; count == f.limit {
			break
		}
	}
	c.Reply.Int(count)
	return nil
}
