package script

import (
	"errors"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"sluice/internal/script/luavm"
	"sluice/proto"
)

const (
	// maxMessage bounds the bytes of a script's reply, and of one command's
	// arguments. Either can repeat a long string any number of times.
	maxMessage = 256 << 20
	// maxReplyDepth bounds the nesting of a script's reply.
	maxReplyDepth = 1000
)

// A replyReader turns a command's encoded reply into a Lua value.
type replyReader struct {
	L       *lua.LState
	encoded []byte // what is still unread
}

func (r *replyReader) value() lua.LValue {
	token, n, err := proto.NextToken(r.encoded)
	if err != nil || n == 0 {
		throw(r.L, "the command's reply is malformed")
	}
	r.encoded = r.encoded[n:]
	if token.Kind == proto.Null {
		return lua.LNil
	}
	if token.IsNull() {
		return lua.LFalse
	}
	switch count := int(token.Int); token.Kind {
	case proto.Integer:
		return luavm.Int(count)
	case proto.Boolean:
		return lua.LBool(count != 0)
	case proto.Status:
		return field("ok", lua.LString(token.Text))
	case proto.Error:
		return errorTable(string(token.Text))
	case proto.BigNumber:
		return field("big_number", lua.LString(token.Text))
	case proto.Double:
		f, _ := luavm.ParseNumber(string(token.Text))
		return field("double", lua.LNumber(f))
	case proto.Verbatim:
		format, text, _ := strings.Cut(string(token.Text), ":")
		t := field("string", lua.LString(text))
		t.RawSetString("format", lua.LString(format))
		return field("verbatim_string", t)
	case proto.Array, proto.Push:
		t := luavm.NewTable(count, 0)
		for i := range count {
			t.RawSetInt(i+1, r.value())
		}
		return t
	case proto.Map:
		t := luavm.NewTable(0, count)
		for range count {
			key := r.value()
			r.L.RawSet(t, key, r.value())
		}
		return field("map", t)
	case proto.Set:
		t := luavm.NewTable(0, count)
		for range count {
			r.L.RawSet(t, r.value(), lua.LTrue)
		}
		return field("set", t)
	default:
		return lua.LString(token.Text)
	}
}

var (
	errTooDeep = errors.New("ERR reached lua stack limit")
	errTooLong = errors.New("ERR the script's reply is too long")
	errKilled  = errors.New(killed)
)

// writeReply writes a script's result, or else one error in its place.
func (e *Engine) writeReply(out *proto.Writer, result lua.LValue) {
	start := out.Mark()
	w := replyWriter{Engine: e, out: out, limit: len(out.Buf) + maxMessage}
	if err := w.value(result, 0); err != nil {
		out.Rewind(start)
		out.Error(err.Error())
	}
}

// A replyWriter turns a Lua value into a reply. It runs no metamethods.
type replyWriter struct {
	*Engine
	out   *proto.Writer
	limit int // on len(out.Buf)
}

func (w *replyWriter) value(v lua.LValue, depth int) error {
	switch v := v.(type) {
	case lua.LString:
		if len(w.out.Buf)+len(v) > w.limit {
			return errTooLong
		}
		w.out.BulkString(string(v))
	case lua.LNumber:
		w.out.Int64(luavm.Truncate(float64(v)))
	case lua.LBool:
		if w.resp3 {
			w.out.Bool(bool(v))
		} else if v {
			w.out.Int(1)
		} else {
			w.out.Null()
		}
	case *lua.LTable:
		return w.table(v, depth+1)
	default:
		w.out.Null()
	}
	return nil
}

func (w *replyWriter) table(t *lua.LTable, depth int) error {
	switch {
	case depth > maxReplyDepth:
		return errTooDeep
	case len(w.out.Buf) > w.limit:
		return errTooLong
	case w.vm.Interrupted():
		return errKilled
	case w.scalar(t):
		return nil
	}
	if entries, ok := t.RawGetString("map").(*lua.LTable); ok {
		return w.entries(entries, true, depth)
	}
	if members, ok := t.RawGetString("set").(*lua.LTable); ok {
		return w.entries(members, false, depth)
	}
	n := 0
	for luavm.At(t, n+1) != lua.LNil {
		n++
	}
	w.out.Array(n)
	for i := range n {
		if err := w.value(luavm.At(t, i+1), depth); err != nil {
			return err
		}
	}
	return nil
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// scalar writes t if it stands for a reply that has no elements.
func (w *replyWriter) scalar(t *lua.LTable) bool {
	if text, ok := t.RawGetString("err").(lua.LString); ok {
		w.out.Error(string(text))
	} else if text, ok := t.RawGetString("ok").(lua.LString); ok {
		w.out.Status(string(text))
	} else if f, ok := t.RawGetString("double").(lua.LNumber); ok {
		w.out.Double(float64(f))
	} else if digits, ok := t.RawGetString("big_number").(lua.LString); ok {
		w.out.BigNumber(oneLine.Replace(string(digits)))
	} else if verbatim, ok := t.RawGetString("verbatim_string").(*lua.LTable); ok {
		format, hasFormat := verbatim.RawGetString("format").(lua.LString)
		text, hasText := verbatim.RawGetString("string").(lua.LString)
		if !hasFormat || !hasText {
			return false
		}
		w.out.Verbatim(string(format + "   ")[:3], string(text))
	} else {
		return false
	}
	return true
}

// entries writes t as a map, or its keys as a set.
func (w *replyWriter) entries(t *lua.LTable, isMap bool, depth int) error {
	t = w.vm.Contents(t)
	n := 0
	t.ForEach(func(_, _ lua.LValue) { n++ })
	if isMap {
		w.out.Map(n)
	} else {
		w.out.Set(n)
	}
	for key, value := t.Next(lua.LNil); key != lua.LNil; key, value = t.Next(key) {
		err := w.value(key, depth)
		if err == nil && isMap {
			err = w.value(value, depth)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
