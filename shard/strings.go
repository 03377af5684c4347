package shard

import (
	"bytes"
	"slices"
)

// maxStringOffset is far beyond any string that a command can make. It keeps
// a damaged record from asking for all of memory.
const maxStringOffset = 1 << 36

// text is the value of a string key.
type text struct {
	bytes  []byte
	shared bool // with a clone, so the bytes may not be changed in place
}

func (t *text) Size() int { return 32 + cap(t.bytes) }

func (t *text) Clone() *text {
	t.shared = true
	return &text{t.bytes, true}
}

// A String is a handle on a key that is a string or is missing.
type String struct{ Key }

var emptyText text

// String looks up a string.
func (tx *Tx) String(key []byte) (s String, err error) {
	err = s.findKind(tx, key, KindString)
	return s, err
}

// Bytes returns the string, which is valid until its next change.
func (s *String) Bytes() []byte { return view(s.entry, &emptyText).bytes }

// SetString makes the key a string, whatever it was. Its expiry stays.
func (k *Key) SetString(data []byte) {
	if k.Exists() && k.Kind() != KindString {
		expiresAt := k.ExpiresAt()
		k.Delete()
		if expiresAt != 0 {
			defer k.changeExpiry(expiresAt)
		}
	}
	t := open[text](k, KindString)
	size := t.Size()
	if room := cap(t.bytes); !t.shared && len(data) <= room && room <= 2*len(data)+16 {
		t.bytes = append(t.bytes[:0], data...)
	} else {
		*t = text{bytes: bytes.Clone(data)}
	}
	k.log(opSetString, [][]byte{data})
	k.end(t.Size()-size, false)
}

// WriteAt overwrites the string from an offset on, padding it with zeros up to
// there if it is shorter.
func (s *String) WriteAt(offset int, data []byte) {
	t := open[text](&s.Key, KindString)
	size := t.Size()
	if t.shared {
		*t = text{bytes: bytes.Clone(t.bytes)}
	}
	if length, end := len(t.bytes), offset+len(data); end > length {
		t.bytes = slices.Grow(t.bytes, end-length)[:end]
		clear(t.bytes[length:max(length, offset)])
	}
	copy(t.bytes[offset:], data)
	s.log(opWriteString, [][]byte{data}, uint64(offset))
	s.end(t.Size()-size, false)
}
