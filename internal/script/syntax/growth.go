package syntax

import "slices"

// These keep the cost of a token the same in a source of any size.

// A Memo is a map that lets equal things be shared. When it would outgrow the
// processor's cache it starts afresh, since a miss there costs more than a copy.
type Memo[K comparable, V any] map[K]V

// Put may forget all earlier keys.
func (m Memo[K, V]) Put(key K, value V) {
	const most = 3000
	if len(m) == most {
		clear(m)
	}
	m[key] = value
}

// Append doubles a slice that is full. The built-in adds only a quarter to a long
// one, and so leaves four times its size as garbage.
func Append[S ~[]T, T any](s S, item T) S {
	if len(s) == cap(s) {
		s = slices.Grow(s, len(s))
	}
	return append(s, item)
}
