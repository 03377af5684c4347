package command

import (
	"time"

	"sluice/shard"
	"sluice/shard/list"
)

// ParsePopCount reads the count that may follow a pop's key.
func ParsePopCount(c *Call) (count int, counted bool, err error) {
	switch len(c.Args) {
	case 2:
		return 1, false, nil
	case 3:
		count, err = ParseAtLeast(c.Args[2], 0, ErrNotPositive)
		return count, true, err
	}
	return 0, false, ErrSyntax
}

// A multiPop is the arguments of LMPOP, ZMPOP and their blocking forms.
type multiPop struct {
	Keys    [][]byte
	End     list.End
	Count   int
	timeout time.Duration
}

// ParseMultiPop reads "[timeout] numkeys key... left|right [COUNT count]",
// with the given words for the two ends.
func ParseMultiPop(c *Call, left, right string) (p multiPop, err error) {
	at := 1
	if c.Spec.Flags.Has(Blocking) {
		at++
	}
	if _, err = ParseAtLeast(c.Args[at], 1, Error("ERR numkeys should be greater than 0")); err != nil {
		return p, err
	}
	if Counted(c.Args, at, 1) == nil {
		return p, ErrSyntax
	}
	p.Keys, p.Count = Counted(c.Args, at, 0), 1
	o := c.OptionsFrom(at + 1 + len(p.Keys))
	if o.Flag(right) {
		p.End = list.Right
	} else if !o.Flag(left) {
		return p, ErrSyntax
	}
	if o.Valued("count") {
		if p.Count, err = ParseAtLeast(o.Next(), 1, Error("ERR count should be greater than 0")); err != nil {
			return p, err
		}
	}
	if o.More() {
		return p, ErrSyntax
	}
	if at > 1 {
		p.timeout, err = ParseTimeout(c.Args[1])
	}
	return p, err
}

// NothingToPop ends a command that found all its keys empty.
func (p *multiPop) NothingToPop(c *Call, kind shard.Kind) error {
	if c.Spec.Flags.Has(Blocking) {
		return c.WaitFor(kind, p.Keys, p.timeout)
	}
	c.Reply.NullArray()
	return nil
}
