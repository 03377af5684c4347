package sorting

import (
	"bytes"

	"sluice/shard"
)

// A pattern leads from an element to a value: "#" to the element itself,
// "job:*" to a string, and "job:*->due" to a field of a hash.
type pattern struct {
	itself, varies bool // with neither, it leads nowhere
	before, after  []byte
	field          []byte
	key            []byte // scratch
}

func parsePattern(text []byte) (p pattern) {
	p.itself = string(text) == "#"
	p.before, p.after, p.varies = bytes.Cut(text, []byte("*"))
	if after, field, _ := bytes.Cut(p.after, []byte("->")); len(field) > 0 {
		p.after, p.field = after, field
	}
	return p
}

// follow returns the value for an element. It aliases the keyspace.
func (p *pattern) follow(data shard.Data, element []byte) (value []byte, found bool) {
	switch {
	case p.itself:
		return element, true
	case !p.varies:
		return nil, false
	}
	p.key = append(append(append(p.key[:0], p.before...), element...), p.after...)
	switch k := data.Key(p.key); {
	case p.field == nil && k.Kind() == shard.KindString:
		return (&shard.String{Key: k}).Bytes(), true
	case p.field != nil && k.Kind() == shard.KindHash:
		return (&shard.Hash{Key: k}).View().Get(p.field)
	}
	return nil, false
}
