package lua

import (
	"fmt"
	"hash/maphash"
	"math"
	"math/bits"
	"math/rand/v2"
	"unsafe"

	"sluice/internal/script/number"
)

// A Value is any Lua value, in two words and with no allocation of its own. The
// zero Value is nil. Compare with Same: one string has many representations.
//
//	            p             n
//	nil         nil           0
//	number      &numberTag    the bits of the float64
//	string      the bytes     length<<32 | hash<<4 | kind
//	any other   the object    kind
//
// A string's hash is 0 until it is needed. Constants and table keys carry theirs,
// so looking up a field hashes nothing.
//
// This file has the package's only uses of unsafe. An interface would allocate
// for numbers and strings, and a safe struct would be twice the size.
type Value struct {
	p unsafe.Pointer
	n uint64
}

// A Kind is a type of Lua's.
type Kind uint8

// The kinds. A script never sees the unexported ones.
const (
	KindNil Kind = iota
	KindBool
	KindNumber
	KindString
	KindTable
	KindFunction
	KindCoroutine
	KindNull // the one userdata: cjson.null
	kindCell
	// A for loop's place in the table p, which is n>>kindBits.
	kindEntryCursor
	kindElementCursor
)

func (k Kind) String() string {
	return [...]string{"nil", "boolean", "number", "string", "table", "function", "thread", "userdata"}[k]
}

const (
	kindBits    = 4
	kindMask    = 1<<kindBits - 1
	lengthShift = 32
	hashMask    = 1<<lengthShift - 1 - kindMask
	maxString   = math.MaxInt32
	valueSize   = int(unsafe.Sizeof(Value{}))
)

// Only the addresses of these are used.
var numberTag, falseTag, trueTag, nullTag, emptyTag byte

// The seeds keep a script's input from choosing keys that collide.
var stringSeed, wordSeed = maphash.MakeSeed(), rand.Uint64()

var (
	// Nil is the zero Value.
	Nil Value
	// Null is true, and equal only to itself.
	Null = Value{unsafe.Pointer(&nullTag), uint64(KindNull)}
)

// Bool returns a boolean.
func Bool(b bool) Value {
	if b {
		return Value{unsafe.Pointer(&trueTag), uint64(KindBool)}
	}
	return Value{unsafe.Pointer(&falseTag), uint64(KindBool)}
}

// Number returns a number.
func Number(f float64) Value { return Value{unsafe.Pointer(&numberTag), math.Float64bits(f)} }

// Int returns n as a number.
func Int(n int) Value { return Number(float64(n)) }

// Constant returns a string that is part of the program and so is charged to no
// run. See [VM.NewString] for any other.
func Constant(s string) Value { return stringOf(s).hashed() }

func stringOf(s string) Value {
	if s == "" {
		return Value{unsafe.Pointer(&emptyTag), uint64(KindString)}
	}
	return Value{unsafe.Pointer(unsafe.StringData(s)), uint64(len(s))<<lengthShift | uint64(KindString)}
}

// stringOver returns a string that aliases b.
func stringOver(b []byte) Value { return stringOf(unsafe.String(unsafe.SliceData(b), len(b))) }

// Value returns t as a Value.
func (t *Table) Value() Value { return Value{unsafe.Pointer(t), uint64(KindTable)} }

// Value returns f as a Value.
func (f *Function) Value() Value { return Value{unsafe.Pointer(f), uint64(KindFunction)} }

// Value returns c as a Value.
func (c *Coroutine) Value() Value { return Value{unsafe.Pointer(c), uint64(KindCoroutine)} }

func (c *cell) value() Value { return Value{unsafe.Pointer(c), uint64(kindCell)} }

func (t *Table) cursor(kind Kind, place int) Value {
	return Value{unsafe.Pointer(t), uint64(place)<<kindBits | uint64(kind)}
}

// Kind returns the type of v.
func (v Value) Kind() Kind {
	if v.IsNumber() {
		return KindNumber
	}
	return Kind(v.n & kindMask)
}

func (v Value) is(k Kind) bool { return v.n&kindMask == uint64(k) && !v.IsNumber() }

// IsNil reports whether v is nil.
func (v Value) IsNil() bool { return v.p == nil }

// IsTrue reports whether v is neither nil nor false.
func (v Value) IsTrue() bool { return v.p != nil && v.p != unsafe.Pointer(&falseTag) }

// IsNumber reports whether v is a number.
func (v Value) IsNumber() bool { return v.p == unsafe.Pointer(&numberTag) }

// IsString reports whether v is a string.
func (v Value) IsString() bool { return v.is(KindString) }

// IsText reports whether v is a string or a number, which converts to one.
func (v Value) IsText() bool { return v.IsNumber() || v.IsString() }

// These are for a Value whose kind has been checked.
func (v Value) float() float64        { return math.Float64frombits(v.n) }
func (v Value) text() string          { return unsafe.String((*byte)(v.p), int(v.n>>lengthShift)) }
func (v Value) table() *Table         { return (*Table)(v.p) }
func (v Value) function() *Function   { return (*Function)(v.p) }
func (v Value) coroutine() *Coroutine { return (*Coroutine)(v.p) }
func (v Value) cell() *cell           { return (*cell)(v.p) }
func (v Value) place() int            { return int(v.n >> kindBits) }
func (v Value) address() uintptr      { return uintptr(v.p) }
func (v *Value) setFloat(f float64)   { v.n = math.Float64bits(f) }

// AsNumber returns v if it is a number.
func (v Value) AsNumber() (float64, bool) { return v.float(), v.IsNumber() }

// AsString returns v if it is a string. Its bytes may be reused after the run.
func (v Value) AsString() (string, bool) {
	if v.IsString() {
		return v.text(), true
	}
	return "", false
}

// AsTable returns v if it is a table, or else nil.
func (v Value) AsTable() *Table {
	if v.is(KindTable) {
		return v.table()
	}
	return nil
}

// AsFunction returns v if it is a function, or else nil.
func (v Value) AsFunction() *Function {
	if v.is(KindFunction) {
		return v.function()
	}
	return nil
}

// AsCoroutine returns v if it is a coroutine, or else nil.
func (v Value) AsCoroutine() *Coroutine {
	if v.is(KindCoroutine) {
		return v.coroutine()
	}
	return nil
}

// ToNumber returns the value of a number, or of a string that spells one.
func (v Value) ToNumber() (float64, bool) {
	if v.IsString() {
		return number.Parse(v.text())
	}
	return v.AsNumber()
}

// ToString returns the text of a string or a number.
func (v Value) ToString() (string, bool) {
	if v.IsNumber() {
		var buf [number.MaxLength]byte
		return string(number.Append(buf[:0], v.float(), number.Precision)), true
	}
	return v.AsString()
}

// String is Lua's tostring without the metamethod.
func (v Value) String() string {
	switch kind := v.Kind(); kind {
	case KindNil:
		return "nil"
	case KindBool:
		if v.IsTrue() {
			return "true"
		}
		return "false"
	case KindNumber, KindString:
		s, _ := v.ToString()
		return s
	case KindNull:
		return "userdata: (nil)"
	default:
		return fmt.Sprintf("%s: %#x", kind, v.address())
	}
}

// Same is Lua's rawequal.
func (v Value) Same(w Value) bool {
	if v.IsNumber() {
		return w.IsNumber() && v.float() == w.float()
	}
	return v == w || v.sameText(w)
}

func (v Value) sameText(w Value) bool { return v.IsString() && w.IsString() && v.text() == w.text() }

// hashed returns a string with its hash filled in.
func (v Value) hashed() Value {
	if v.n&hashMask == 0 {
		const nonZero = 1 << (lengthShift - 1)
		v.n |= maphash.String(stringSeed, v.text())&hashMask | nonZero
	}
	return v
}

// asKey returns v in the form that tables store, in which equal keys have equal n.
func (v Value) asKey() Value {
	switch {
	case v.IsString():
		return v.hashed()
	case v.IsNumber() && v.float() == 0:
		return Number(0) // and not -0
	}
	return v
}

// hash is for the result of asKey.
func (v Value) hash() uint32 {
	if v.IsString() {
		return uint32(v.n) >> kindBits
	}
	const oddMultiplier = 0x9e3779b97f4a7c15
	high, low := bits.Mul64(bits.RotateLeft64(v.n, 32)^uint64(v.address())^wordSeed, oddMultiplier)
	return uint32(high ^ low>>32)
}

// AsIndex returns v if it is a whole number from 1 to 2^31-1.
func (v Value) AsIndex() (int, bool) {
	if !v.IsNumber() {
		return 0, false
	}
	i := int32(v.float())
	return int(i), float64(i) == v.float() && i > 0
}
