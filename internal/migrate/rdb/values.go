package rdb

import (
	"fmt"
	"math"
	"strconv"
)

// A batch of strings that are stored one by one ends at either of these.
const (
	batchItems = 512
	batchBytes = 32 << 10
)

// An encoding is one way to store a value of some kind.
type encoding struct {
	kind Kind
	read func(*reader)
}

var encodings = [...]encoding{
	typeString: {String, func(r *reader) { r.strings(1); r.emit() }},

	typeList:          {List, oneByOne((*reader).addString)},
	typeListZiplist:   {List, packedAs(ziplist)},
	typeListZiplists:  {List, nodes(packedAs(ziplist))},
	typeListListpacks: {List, nodes((*reader).listNode)},

	typeSet:         {Set, oneByOne((*reader).addString)},
	typeSetIntset:   {Set, packedAs(intset)},
	typeSetListpack: {Set, packedAs(listpack)},

	typeHash:                {Hash, oneByOne((*reader).addField)},
	typeHashZipmap:          {Hash, packedAs(zipmap)},
	typeHashZiplist:         {Hash, packedAs(ziplist)},
	typeHashListpack:        {Hash, packedAs(listpack)},
	typeTimedHashRC:         {Hash, oneByOne((*reader).addTimedField)},
	typeTimedHash:           {Hash, afterTime(oneByOne((*reader).addTimedField))},
	typeTimedHashListpackRC: {Hash, (*reader).timedListpack},
	typeTimedHashListpack:   {Hash, afterTime((*reader).timedListpack)},

	typeSortedSetText:     {SortedSet, oneByOne((*reader).addTextMember)},
	typeSortedSet:         {SortedSet, oneByOne((*reader).addMember)},
	typeSortedSetZiplist:  {SortedSet, packedAs(ziplist)},
	typeSortedSetListpack: {SortedSet, packedAs(listpack)},

	typeStream1: {Stream, func(r *reader) { r.stream(1) }},
	typeStream2: {Stream, func(r *reader) { r.stream(2) }},
	typeStream3: {Stream, func(r *reader) { r.stream(3) }},
}

var valkeyTimedHash = encoding{Hash, oneByOne((*reader).addValkeyField)}

func (r *reader) encodingOf(valueType byte) encoding {
	switch {
	case r.valkey && valueType == typeValkeyTimedHash:
		return valkeyTimedHash
	case r.valkey && valueType > lastTypeSharedWithValkey, int(valueType) >= len(encodings):
		return encoding{}
	}
	return encodings[valueType]
}

// value reads the value of r.key.
func (r *reader) value(valueType byte) {
	if !r.ok() {
		return
	}
	r.inKey, r.timed = true, false
	switch e := r.encodingOf(valueType); {
	case valueType == typeModule:
		r.module(ModuleValue)
	case valueType == typeModuleRC:
		r.check(fmt.Errorf("a value that only the module %s can read or skip", moduleName(r.length())))
	case e.read == nil:
		r.damaged("unknown type of value %d", valueType)
	default:
		r.key.Kind = e.kind
		if r.check(r.sink.Begin(&r.key)) {
			e.read(r)
		}
		if r.ok() {
			r.check(r.sink.End())
		}
	}
	r.inKey = !r.ok()
}

// emit passes the batch on.
func (r *reader) emit() {
	switch items := r.batch.items; {
	case !r.ok() || len(items) == 0:
	case r.key.Kind == SortedSet:
		r.check(r.sink.Members(items, r.scores))
	default:
		r.check(r.sink.Items(items))
	}
	r.batch.reset()
	r.scores = r.scores[:0]
}

// oneByOne reads a count, then that many things that add puts in the batch.
func oneByOne(add func(*reader)) func(*reader) {
	return func(r *reader) {
		r.batch.reset()
		for n := r.length(); n > 0 && r.ok(); n-- {
			if add(r); len(r.batch.items) >= batchItems || len(r.batch.text) >= batchBytes {
				r.emit()
			}
		}
		r.emit()
	}
}

// nodes reads a count, then that many parts of a value.
func nodes(node func(*reader)) func(*reader) {
	return func(r *reader) {
		for n := r.length(); n > 0 && r.ok(); n-- {
			node(r)
		}
	}
}

func packedAs(l layout) func(*reader) { return func(r *reader) { r.packedNode(l) } }

func (r *reader) packedNode(l layout) {
	r.unpack(l)
	switch kind := r.key.Kind; {
	case (kind == Hash || kind == SortedSet) && len(r.batch.items)%2 != 0:
		r.damaged("a %s of pairs has an odd number of items", l.name)
	case kind == SortedSet:
		r.splitScores()
	}
	r.emit()
}

// unpack makes the items of the next string the batch.
func (r *reader) unpack(l layout) {
	r.batch.reset()
	if r.packed = r.appendString(r.packed[:0]); !l.unpack(&r.batch, r.packed) {
		r.damaged("a malformed %s", l.name)
	}
}

func (r *reader) listNode() {
	const oneElement, packed = 1, 2
	switch container := r.length(); container {
	case oneElement:
		r.strings(1)
		r.emit()
	case packed:
		r.packedNode(listpack)
	default:
		r.damaged("a list has a node of kind %d", container)
	}
}

func (r *reader) addField() {
	r.addString()
	r.addString()
}

// afterTime passes over the earliest expiry of a hash's fields.
func afterTime(read func(*reader)) func(*reader) {
	return func(r *reader) {
		r.time()
		read(r)
	}
}

func (r *reader) addTimedField() {
	r.noteFieldExpiry(r.length() != 0)
	r.addField()
}

func (r *reader) addValkeyField() {
	const never = -1
	r.addField()
	r.noteFieldExpiry(r.time() != never)
}

// timedListpack reads fields that are each followed by a value and an expiry.
func (r *reader) timedListpack() {
	r.unpack(listpack)
	triples, pairs := r.batch.items, r.batch.items[:0]
	for ; len(triples) >= 3; triples = triples[3:] {
		r.noteFieldExpiry(string(triples[2]) != "0")
		pairs = append(pairs, triples[0], triples[1])
	}
	if len(triples) > 0 {
		r.damaged("a hash's last field is incomplete")
	}
	r.batch.items = pairs
	r.emit()
}

func (r *reader) noteFieldExpiry(expires bool) {
	if expires && !r.timed {
		r.timed = true
		r.unsupported(FieldExpiries, "")
	}
}

func (r *reader) addMember() {
	r.addString()
	r.addScore(math.Float64frombits(r.uint64()))
}

func (r *reader) addTextMember() {
	const notANumber, infinity, minusInfinity = 253, 254, 255
	r.addString()
	switch size := r.byte(); size {
	case notANumber:
		r.addScore(math.NaN())
	case infinity:
		r.addScore(math.Inf(1))
	case minusInfinity:
		r.addScore(math.Inf(-1))
	default:
		r.packed = r.appendRaw(r.packed[:0], uint64(size))
		r.addTextScore(r.packed)
	}
}

// splitScores takes the scores out of a batch in which they follow their members.
func (r *reader) splitScores() {
	pairs, members := r.batch.items, r.batch.items[:0]
	for ; len(pairs) > 0; pairs = pairs[2:] {
		r.addTextScore(pairs[1])
		members = append(members, pairs[0])
	}
	r.batch.items = members
}

func (r *reader) addTextScore(text []byte) {
	score, err := strconv.ParseFloat(string(text), 64)
	if err != nil {
		score = math.NaN()
	}
	r.addScore(score)
}

func (r *reader) addScore(score float64) {
	if math.IsNaN(score) {
		r.damaged("a score is not a number")
	}
	r.scores = append(r.scores, score)
}
