package client

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"sluice/proto"
)

// answering returns a connection whose peer takes one write, answers and hangs up.
func answering(t *testing.T, answer string) *Conn {
	near, far := net.Pipe()
	go func() {
		defer far.Close()
		if _, err := far.Read(make([]byte, 1<<16)); err == nil {
			_, _ = io.WriteString(far, answer) // the client may stop reading
		}
	}()
	c := New(t.Context(), near)
	t.Cleanup(c.Close)
	return c
}

func render(r proto.Reply) string {
	text := fmt.Sprintf("%c%d%s", r.Kind, r.Int, r.Text)
	for _, item := range r.Items {
		text += " " + render(item)
	}
	return text
}

var ping = []string{"PING"}

func TestLongStringsAreCutAndWhatFollowsIsWhole(t *testing.T) {
	long := strings.Repeat("abc", 100_000)
	c := answering(t, fmt.Sprintf("*3\r\n$%d\r\n%s\r\n$-1\r\n*1\r\n$0\r\n\r\n+OK\r\n:7\r\n", len(long), long))
	c.Keep = 4
	replies, err := c.Do(ping, ping, ping)
	if got, want := render(proto.Reply{Token: proto.Token{Kind: '*'}, Items: replies}), "*0 *3 $300000abca $-1 *1 $0 +0OK :7"; got != want || err != nil {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestFailures(t *testing.T) {
	for answer, want := range map[string]error{
		"+OK\r\n-ERR no\r\n":                   Refusal("ERR no"),
		"-READONLY and goodbye\r\n":            Refusal("READONLY and goodbye"),
		"+OK\r\n":                              io.EOF,
		"$5\r\nab":                             io.ErrUnexpectedEOF,
		"HTTP/1.1 400 Bad Request\r\n":         ErrUnexpected,
		"*99999999999\r\n":                     ErrUnexpected,
		strings.Repeat("*1\r\n", 2*maxDepth):   ErrUnexpected,
		"+" + strings.Repeat("endless", 1<<14): ErrUnexpected,
	} {
		if _, err := answering(t, answer).Do(ping, ping); !errors.Is(err, want) {
			t.Errorf("%.40q: got %v, want %v", answer, err, want)
		}
	}
}

func TestQueuesThatMayNotBeReadAreSkipped(t *testing.T) {
	c := answering(t, "-NOPERM no\r\n*4\r\n$5\r\nnovel\r\n:1\r\n$6\r\npushed\r\n:2\r\n")
	got := map[string]Stat{}
	err := c.StatQueues([]string{"secret", "open"}, func(name string, s Stat) { got[name] = s })
	if err != nil || len(got) != 1 || got["open"] != (Stat{Pushed: 2}) {
		t.Errorf("got %v, %v", got, err)
	}
}
