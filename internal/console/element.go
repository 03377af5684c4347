package console

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"unicode/utf8"

	"sluice/internal/visible"
	"sluice/proto"
)

const (
	// maxDump is how many bytes of a binary element are shown.
	maxDump = 1 << 10
	// maxNesting bounds the layout of JSON, whose size grows with the square of its depth.
	maxNesting = 24
)

// An element is ready to be shown as text, whatever its bytes.
type element struct {
	Format string `json:"format"` // json, text or binary
	Text   string `json:"text"`
	Size   int64  `json:"size"`
	Shown  int    `json:"shown"` // how many of those bytes Text stands for

	// Of leased and delayed ones.
	ID      string `json:"id,omitempty"`
	Due     int64  `json:"due,omitempty"`
	Attempt int64  `json:"attempt,omitempty"`
}

// parkedOf reads one item of Q.PEEK's reply.
func parkedOf(item []proto.Reply) element {
	e := elementOf(item[1].Token)
	e.ID, e.Due, e.Attempt = string(item[0].Text), item[2].Int, item[3].Int
	return e
}

// elementOf takes a bulk string that may have been cut short.
func elementOf(bulk proto.Token) element {
	data, whole := bulk.Text, int64(len(bulk.Text)) == bulk.Int
	for cut := 1; !whole && cut < utf8.UTFMax && len(data) > 0 && !utf8.Valid(data); cut++ {
		data = data[:len(data)-1] // the cut may have split a character
	}
	e := element{Format: "text", Size: bulk.Int, Shown: len(data)}
	var laidOut bytes.Buffer
	switch {
	case !utf8.Valid(data) || bytes.IndexByte(data, 0) >= 0:
		e.Format, e.Shown = "binary", min(len(bulk.Text), maxDump)
		e.Text = hex.Dump(bulk.Text[:e.Shown])
		return e
	case whole && hasShallowBrackets(data) && json.Indent(&laidOut, bytes.TrimSpace(data), "", "  ") == nil:
		e.Format, data = "json", laidOut.Bytes() // unlike decoding, this keeps large numbers and the order of keys
	}
	e.Text = visible.Prose(string(data))
	return e
}

// hasShallowBrackets reports whether data, if it is JSON, is an object or an array
// within maxNesting.
func hasShallowBrackets(data []byte) bool {
	depth, deepest, quoted := 0, 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			quoted = !quoted
		case c == '\\':
			i++
		case quoted:
		case c == '{' || c == '[':
			depth++
			deepest = max(deepest, depth)
		case c == '}' || c == ']':
			depth--
		}
	}
	return 0 < deepest && deepest <= maxNesting
}
