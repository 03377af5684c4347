package script

import (
	"bytes"
	"strings"

	"sluice/internal/script/lua"
	"sluice/internal/script/number"
	"sluice/proto"
)

// maxReplyDepth bounds the nesting of a script's reply.
const maxReplyDepth = 1000

// The fields by which a table stands for a reply other than an array.
var (
	okField, errField, mapField, setField = lua.Constant("ok"), lua.Constant("err"), lua.Constant("map"), lua.Constant("set")
	doubleField, bigNumberField           = lua.Constant("double"), lua.Constant("big_number")

	verbatimField, formatField, stringField = lua.Constant("verbatim_string"), lua.Constant("format"), lua.Constant("string")
)

// A replyReader turns a command's encoded reply into a Lua value.
type replyReader struct {
	vm      *lua.VM
	encoded []byte // what is still unread
}

func (r *replyReader) value() lua.Value {
	vm := r.vm
	if e := r.encoded; len(e) == len(":0\r\n") && proto.Kind(e[0]) == proto.Integer { // what most writes return
		r.encoded = nil
		return lua.Int(int(e[1] - '0'))
	}
	token, n, err := proto.NextToken(r.encoded)
	if err != nil || n == 0 {
		throw(vm, "the command's reply is malformed")
	}
	r.encoded = r.encoded[n:]
	if token.Kind == proto.Null {
		return lua.Nil
	}
	if token.IsNull() {
		return lua.Bool(false)
	}
	switch count := int(token.Int); token.Kind {
	case proto.Integer:
		return lua.Int(count)
	case proto.Boolean:
		return lua.Bool(count != 0)
	case proto.Status:
		return field(vm, okField, vm.NewStringFromBytes(token.Text))
	case proto.Error:
		return errorTable(vm, string(token.Text))
	case proto.BigNumber:
		return field(vm, bigNumberField, vm.NewStringFromBytes(token.Text))
	case proto.Double:
		f, _ := number.Parse(string(token.Text))
		return field(vm, doubleField, lua.Number(f))
	case proto.Verbatim:
		format, text, _ := bytes.Cut(token.Text, []byte(":"))
		verbatim := field(vm, stringField, vm.NewStringFromBytes(text))
		vm.Set(verbatim.AsTable(), formatField, vm.NewStringFromBytes(format))
		return field(vm, verbatimField, verbatim)
	case proto.Array, proto.Push:
		return r.array(count)
	case proto.Map:
		return field(vm, mapField, r.entries(count, true))
	case proto.Set:
		return field(vm, setField, r.entries(count, false))
	default:
		return vm.NewStringFromBytes(token.Text)
	}
}

// array, like entries, keeps its table on the stack, where it counts as in use.
func (r *replyReader) array(count int) lua.Value {
	t := r.vm.NewTable(count, 0)
	r.vm.Push(t.Value())
	for i := range count {
		r.vm.SetAt(t, i+1, r.value())
	}
	return r.vm.Pop()
}

// entries reads a map, or a set as the keys of a table.
func (r *replyReader) entries(count int, isMap bool) lua.Value {
	t := r.vm.NewTable(0, count)
	r.vm.Push(t.Value())
	for range count {
		key, value := r.value(), lua.Bool(true)
		if isMap {
			value = r.value()
		}
		r.vm.Set(t, key, value)
	}
	return r.vm.Pop()
}

// writeReply writes a script's result. If it raises an error, it has written part.
func (r *Runner) writeReply(out *proto.Writer, result lua.Value) {
	w := replyWriter{r.vm, out, r.resp3, len(out.Buf)}
	r.vm.Push(result)
	w.value(result, 0)
}

// A replyWriter turns a Lua value into a reply. It runs no metamethods.
type replyWriter struct {
	vm      *lua.VM
	out     *proto.Writer
	resp3   bool // chosen by redis.setresp
	charged int  // how much of out.Buf is accounted for
}

// expect charges the script for what has been written, and for n bytes to come.
// A small value can make a huge reply, by using a table or a string many times.
func (w *replyWriter) expect(n int) {
	if size := len(w.out.Buf) + n; size > w.charged {
		w.vm.Keep(size - w.charged)
		w.charged = size
	}
}

// text returns a field of t if that is a string, which is about to be written.
func (w *replyWriter) text(t *lua.Table, name lua.Value) (string, bool) {
	s, ok := t.Get(name).AsString()
	w.expect(len(s))
	return s, ok
}

func (w *replyWriter) value(v lua.Value, depth int) {
	switch v.Kind() {
	case lua.KindString:
		s, _ := v.AsString()
		w.expect(len(s))
		w.out.BulkString(s)
	case lua.KindNumber:
		f, _ := v.AsNumber()
		w.out.Int64(number.Truncate(f))
	case lua.KindBool:
		if w.resp3 {
			w.out.Bool(v.IsTrue())
		} else if v.IsTrue() {
			w.out.Int(1)
		} else {
			w.out.Null()
		}
	case lua.KindTable:
		w.table(v.AsTable(), depth+1)
	default:
		w.out.Null()
	}
}

func (w *replyWriter) table(t *lua.Table, depth int) {
	if depth > maxReplyDepth {
		w.vm.Throw(lua.Constant("reached lua stack limit"))
	}
	w.vm.Poll()
	if w.expect(0); t.HasFields() && (w.scalar(t) || w.collection(t, depth)) {
		return
	}
	elements := t.Elements()
	for i, v := range elements {
		if v.IsNil() {
			elements = elements[:i]
			break
		}
	}
	w.out.Array(len(elements))
	for _, v := range elements {
		w.value(v, depth)
	}
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// scalar writes t if it stands for a reply that has no elements.
func (w *replyWriter) scalar(t *lua.Table) bool {
	if text, ok := w.text(t, errField); ok {
		w.out.Error(text)
	} else if text, ok := w.text(t, okField); ok {
		w.out.Status(text)
	} else if f, ok := t.Get(doubleField).AsNumber(); ok {
		w.out.Double(f)
	} else if digits, ok := w.text(t, bigNumberField); ok {
		w.out.BigNumber(oneLine.Replace(digits))
	} else if verbatim := t.Get(verbatimField).AsTable(); verbatim != nil {
		format, hasFormat := verbatim.Get(formatField).AsString()
		text, hasText := w.text(verbatim, stringField)
		if !hasFormat || !hasText {
			return false
		}
		w.out.Verbatim((format[:min(len(format), 3)] + "   ")[:3], text)
	} else {
		return false
	}
	return true
}

// collection writes t if it stands for a map or a set.
func (w *replyWriter) collection(t *lua.Table, depth int) bool {
	if entries := t.Get(mapField).AsTable(); entries != nil {
		w.out.Map(entries.Count())
		for key, value := range entries.All {
			w.value(key, depth)
			w.value(value, depth)
		}
	} else if members := t.Get(setField).AsTable(); members != nil {
		w.out.Set(members.Count())
		for member := range members.All {
			w.value(member, depth)
		}
	} else {
		return false
	}
	return true
}
