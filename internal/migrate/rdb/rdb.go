// Package rdb reads and writes Redis's snapshot files, and the payloads of DUMP
// and RESTORE.
//
// [Read] takes versions 1 to 12 and Valkey's 80, and passes what it finds to a
// [Sink] in small batches, so that its memory does not depend on the size of a
// collection. It allocates by the bytes that have arrived, never by a length
// that the input announces. A [Writer] makes version 10, which Redis 7.0 loads.
//
// The package knows nothing of the engine.
package rdb

import (
	"cmp"
	"fmt"
)

const (
	redisMagic  = "REDIS"  // then four digits
	valkeyMagic = "VALKEY" // then three

	// HeaderSize is the length of the magic with the version.
	HeaderSize = 9

	writtenVersion  = 10
	newestVersion   = 12
	valkeyVersion   = 80
	checksumVersion = 5 // the first to end with a checksum
)

// The bytes that begin a record other than a key.
const (
	opSlotImport = 243 // Valkey's
	opSlotInfo   = 244
	opFunction   = 245
	opFunctionRC = 246 // of 7.0's release candidates
	opModuleAux  = 247
	opIdle       = 248
	opFrequency  = 249
	opAux        = 250
	opResizeDB   = 251
	opExpireMs   = 252
	opExpireSec  = 253
	opSelectDB   = 254
	opEndOfFile  = 255
)

// The bytes that begin a key, and say how its value is encoded.
const (
	typeString               = 0
	typeList                 = 1
	typeSet                  = 2
	typeSortedSetText        = 3
	typeHash                 = 4
	typeSortedSet            = 5
	typeModuleRC             = 6
	typeModule               = 7
	typeHashZipmap           = 9
	typeListZiplist          = 10
	typeSetIntset            = 11
	typeSortedSetZiplist     = 12
	typeHashZiplist          = 13
	typeListZiplists         = 14
	typeStream1              = 15
	typeHashListpack         = 16
	typeSortedSetListpack    = 17
	typeListListpacks        = 18
	typeStream2              = 19
	typeSetListpack          = 20
	typeStream3              = 21
	typeTimedHashRC          = 22 // the timed ones have expiries for their fields
	typeTimedHashListpackRC  = 23
	typeTimedHash            = 24
	typeTimedHashListpack    = 25
	typeValkeyTimedHash      = 22
	lastTypeSharedWithValkey = typeStream3
)

// A Kind is the type of a value, whatever its encoding.
type Kind uint8

// The kinds of value.
const (
	String Kind = iota
	List
	Set
	Hash
	SortedSet
	Stream
)

// A Key describes the value that follows it.
type Key struct {
	DB        int
	Name      []byte
	Kind      Kind
	ExpiresAt int64 // Unix milliseconds; 0 for never
}

// An ID names a stream's entry.
type ID struct{ Ms, Seq uint64 }

func (id ID) compare(other ID) int {
	return cmp.Or(cmp.Compare(id.Ms, other.Ms), cmp.Compare(id.Seq, other.Seq))
}

// StreamState is all that a stream has besides its entries.
type StreamState struct {
	LastID       ID
	MaxDeletedID ID
	EntriesAdded uint64
	Groups       []Group
}

// A Group is a stream's consumer group.
type Group struct {
	Name        string
	LastID      ID
	EntriesRead int64 // -1 if unknown
	Consumers   []Consumer
	Pending     []Pending // in ascending order of ID
}

// A Consumer is a member of a group.
type Consumer struct {
	Name   string
	SeenAt int64 // Unix milliseconds
}

// Pending is an entry that was delivered and has not been acknowledged.
type Pending struct {
	ID          ID
	Consumer    int   // an index into the group's Consumers
	DeliveredAt int64 // Unix milliseconds
	Deliveries  uint64
}

// A Sink receives the content of a file. What it is passed is valid only during
// the call, or for a Key until End. Its first error ends the reading.
type Sink interface {
	// Aux receives a field that describes the file.
	Aux(name, value []byte) error
	// Begin starts a key. The calls for its kind follow, and then End. A
	// collection may turn out to be empty.
	Begin(key *Key) error
	// Items receives a string, or some elements of a list, members of a set, or
	// fields of a hash, each followed by its value.
	Items(items [][]byte) error
	// Members receives some members of a sorted set. No score is NaN.
	Members(members [][]byte, scores []float64) error
	// Entry receives a stream's entries, in ascending order.
	Entry(id ID, fields [][]byte) error
	// StreamState follows a stream's entries, and agrees with them.
	StreamState(state *StreamState) error
	End() error
	// Unsupported is told of what the other methods cannot express. If it
	// returns nil, that is left out.
	Unsupported(what *Unsupported) error
}

// Unsupported describes sound input that a [Sink] has no way to receive.
type Unsupported struct {
	Feature Feature
	Detail  string // such as a module's name; may be empty
	Key     *Key   // nil if it belongs to none
}

// A Feature is a kind of [Unsupported] input.
type Feature string

// The features.
const (
	ModuleValue Feature = "a module's value"
	ModuleData  Feature = "a module's own data"
	Functions   Feature = "a library of functions"
	// FieldExpiries is told once for a hash. Its fields are passed on all the same.
	FieldExpiries Feature = "expiry times of hash fields"
	// UnknownVersion is read as the newest known one, which works until something
	// new turns up in it.
	UnknownVersion Feature = "an unknown RDB version"
)

// String describes the input, without its key.
func (u *Unsupported) String() string {
	if u.Detail == "" {
		return string(u.Feature)
	}
	return fmt.Sprintf("%s (%s)", u.Feature, u.Detail)
}

// An Error says where the reading stopped, and why.
type Error struct {
	Offset int64
	Key    *Key // the one being read, or nil
	// Err is a [Damage], or the error of the source or the sink.
	Err error
}

func (e *Error) Error() string {
	if e.Key == nil {
		return fmt.Sprintf("offset %d: %v", e.Offset, e.Err)
	}
	return fmt.Sprintf("offset %d, key %.200q in database %d: %v", e.Offset, e.Key.Name, e.Key.DB, e.Err)
}

func (e *Error) Unwrap() error { return e.Err }

// Damage is input that no server could have written.
type Damage string

func (d Damage) Error() string { return "damaged: " + string(d) }
