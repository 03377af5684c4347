package stream

import (
	"iter"

	"github.com/tidwall/btree"
)

// A tree is an ordered set of items that mostly arrive in order. The zero value
// is an empty tree.
type tree[T interface{ before(T) bool }] struct {
	items *btree.BTreeG[T] // nil until needed
}

func (t *tree[T]) len() int {
	if t.items == nil {
		return 0
	}
	return t.items.Len()
}

func (t *tree[T]) set(item T) (old T, replaced bool) {
	if t.items == nil {
		t.items = btree.NewBTreeGOptions(T.before, btree.Options{Degree: 16, NoLocks: true})
	}
	return t.items.Load(item) // Set, with a short cut for the highest item
}

func (t *tree[T]) get(key T) (item T, found bool) {
	if t.items == nil {
		return item, false
	}
	return t.items.Get(key)
}

func (t *tree[T]) delete(key T) (item T, found bool) {
	if t.items == nil {
		return item, false
	}
	return t.items.Delete(key)
}

// ends returns the lowest and the highest item of a tree that has any.
func (t *tree[T]) ends() (lowest, highest T) {
	lowest, _ = t.items.Min()
	highest, _ = t.items.Max()
	return lowest, highest
}

// from yields the items from key on, in order.
func (t *tree[T]) from(key T) iter.Seq[T] {
	return func(yield func(T) bool) {
		if t.items != nil {
			t.items.Ascend(key, yield)
		}
	}
}

// clone takes constant time. Each side copies a node before it first changes it.
func (t *tree[T]) clone() tree[T] {
	if t.len() == 0 {
		return tree[T]{}
	}
	return tree[T]{t.items.Copy()}
}
