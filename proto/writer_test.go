package proto

import (
	"math"
	"testing"
)

func TestRepliesTakeTheShapeOfTheirVersion(t *testing.T) {
	for _, tc := range []struct {
		write        func(*Writer)
		resp2, resp3 string
	}{
		{(*Writer).Null, "$-1\r\n", "_\r\n"},
		{(*Writer).NullArray, "*-1\r\n", "_\r\n"},
		{func(w *Writer) { w.Error("ERR a\r\n+OK") }, "-ERR a  +OK\r\n", "-ERR a  +OK\r\n"},
		{func(w *Writer) { w.Bool(true) }, ":1\r\n", "#t\r\n"},
		{func(w *Writer) { w.Double(1.5) }, "$3\r\n1.5\r\n", ",1.5\r\n"},
		{func(w *Writer) { w.Verbatim("txt", "a") }, "$1\r\na\r\n", "=5\r\ntxt:a\r\n"},
		{func(w *Writer) { w.Map(1); w.Int(10); w.Int(-1) }, "*2\r\n:10\r\n:-1\r\n", "%1\r\n:10\r\n:-1\r\n"},
		{func(w *Writer) { w.Pairs(1); w.Pair(); w.OK(); w.OK() }, "*2\r\n+OK\r\n+OK\r\n", "*1\r\n*2\r\n+OK\r\n+OK\r\n"},
		{func(w *Writer) { w.Table(1); w.Row(); w.OK(); w.OK() }, "*1\r\n*2\r\n+OK\r\n+OK\r\n", "%1\r\n+OK\r\n+OK\r\n"},
		{func(w *Writer) { m := w.Mark(); w.Int(100); w.Insert(m, (*Writer).Set, 1) }, "*1\r\n:100\r\n", "~1\r\n:100\r\n"},
	} {
		for resp3, want := range map[bool]string{false: tc.resp2, true: tc.resp3} {
			w := Writer{RESP3: resp3}
			tc.write(&w)
			if string(w.Buf) != want {
				t.Errorf("wrote %q, want %q", w.Buf, want)
			}
			for cut := range len(w.Buf) {
				if _, n, err := ParseReply(w.Buf[:cut]); n != 0 || err != nil {
					t.Errorf("ParseReply(%q) = %d, %v; want incomplete", w.Buf[:cut], n, err)
				}
			}
			if _, n, err := ParseReply(w.Buf); n != len(w.Buf) {
				t.Errorf("ParseReply(%q) = %d, %v", w.Buf, n, err)
			}
		}
	}
}

func TestNestedRepliesKeepTheirOrder(t *testing.T) {
	r, _, err := ParseReply([]byte("*2\r\n*2\r\n$1\r\na\r\n$-1\r\n:7\r\n"))
	if err != nil || string(r.Items[0].Items[0].Text) != "a" || !r.Items[0].Items[1].IsNull() || r.Items[1].Int != 7 {
		t.Errorf("got %+v, %v", r, err)
	}
}

func TestFloatsPrintAsInC(t *testing.T) {
	for want, f := range map[string]float64{
		"0": 0, "-0": math.Copysign(0, -1), "0.10000000000000001": 0.1, "7363491679752193": 7363491679752193,
		"1e+17": 1e17, "1.0000000000000001e-05": 1e-5, "-inf": math.Inf(-1), "123456789012.5": 123456789012.5,
	} {
		if got := string(AppendFloat(nil, f)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestOnlyCanonicalIntegersParse(t *testing.T) {
	for text, want := range map[string]int64{"0": 0, "-7": -7, "9223372036854775807": math.MaxInt64, "-9223372036854775808": math.MinInt64} {
		if got, ok := ParseInt(text); !ok || got != want {
			t.Errorf("ParseInt(%q) = %d, %v", text, got, ok)
		}
	}
	for _, text := range []string{"", "-", "-0", "01", "+1", " 1", "1x", "9223372036854775808", "-9223372036854775809", "18446744073709551617"} {
		if _, ok := ParseInt(text); ok {
			t.Errorf("ParseInt(%q) succeeded", text)
		}
	}
}
