package test

import (
	"bytes"
	"strings"
	"testing"

	"sluice/test/harness"
)

// mixedInput holds both request forms, empty requests, and payloads that look
// like protocol. It leaves the server as it found it.
const mixedInput = "*4\r\n$5\r\nRPUSH\r\n$1\r\nq\r\n$8\r\n*1\r\n$1\r\n\r\n$0\r\n\r\n" +
	"\r\n*0\r\nLPOP \"q\"\r\n" +
	"*3\r\n$5\r\nBLPOP\r\n$1\r\nq\r\n$1\r\n0\r\nPING\n"

var mixedReplies = []string{":2", `"*1\r\n$1\r\n"`, `["q" ""]`, "+PONG"}

func TestInputMaySplitAtAnyByte(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		c, other := srv.Dial(t), srv.Dial(t)
		send := func(pieces ...string) {
			for _, piece := range pieces {
				c.SendRaw(piece)
				// A round trip lets the server read this piece before the next is sent.
				other.Check("+PONG", "PING")
			}
			for _, want := range mixedReplies {
				c.Expect(want)
			}
		}
		for cut := 1; cut < len(mixedInput); cut++ {
			send(mixedInput[:cut], mixedInput[cut:])
		}
		send(strings.Split(mixedInput, "")...)
	})
}

func TestInlineCommands(t *testing.T) {
	c := harness.Start(t).Dial(t)
	for _, tc := range []struct{ line, want string }{
		{"PING\r\n", "+PONG"},
		{"ping\n", "+PONG"},
		{"\r\n\n  \t ECHO \t spaced  \r\n", `"spaced"`},
		{`ECHO "two words"` + "\r\n", `"two words"`},
		{`ECHO "\x41\n\"\\"` + "\r\n", `"A\n\"\\"`},
		{`ECHO 'it\'s \n'` + "\r\n", `"it's \\n"`},
		{`ECHO ""` + "\r\n", `""`},
		{"ECHO\r\n", "-ERR wrong number of arguments for 'echo' command"},
	} {
		c.SendRaw(tc.line)
		c.Expect(tc.want)
	}
}

func TestProtocolErrorClosesOnlyThatConnection(t *testing.T) {
	cases := []struct{ input, message string }{
		{"*x\r\n", "invalid multibulk length"},
		{"*99999999999999999999\r\n", "invalid multibulk length"},
		{"*1\r\n:1\r\n", "expected '$', got ':'"},
		{"*1\r\n$-1\r\n", "invalid bulk length"},
		{"*1\r\n$x\r\n", "invalid bulk length"},
		{"*1\r\n$99999999999\r\n", "invalid bulk length"},
		{"ECHO \"open\r\n", "unbalanced quotes in request"},
		{"ECHO 'a'b\r\n", "unbalanced quotes in request"},
	}
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		waiter, bystander := srv.Dial(t), srv.Dial(t)
		waiter.Send("BLPOP", "q", 0)
		srv.WaitBlocked(t, 1)
		for _, tc := range cases {
			c := srv.Dial(t)
			c.SendRaw("SET before 1\r\n" + tc.input + "SET after 1\r\n")
			c.Expect("+OK")
			c.Expect("-ERR Protocol error: " + tc.message)
			c.ExpectClosed()
			bystander.Check(":1", "DEL", "before", "after")
		}
		bystander.Check(":1", "RPUSH", "q", "v")
		waiter.Expect(`["q" "v"]`)
	})
}

func TestUnfinishedCommandHasNoEffect(t *testing.T) {
	srv := harness.Start(t)
	c := srv.Dial(t)
	c.SendRaw("*3\r\n$5\r\nRPUSH\r\n$1\r\nq\r\n$5\r\nhel")
	if err := c.CloseWrite(); err != nil {
		t.Fatal(err)
	}
	c.ExpectClosed()
	srv.Dial(t).Check(":0", "EXISTS", "q")
}

func TestLargeElementReachesWaiterIntact(t *testing.T) {
	element := make([]byte, 3<<20)
	for i := range element {
		element[i] = byte(i % 251)
	}
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		waiter := srv.Dial(t)
		waiter.Send("BLPOP", "q", 0)
		srv.WaitBlocked(t, 1)
		srv.Dial(t).Check(":1", "RPUSH", "q", element)
		if got := waiter.Receive().Strings(); len(got) != 2 || !bytes.Equal([]byte(got[1]), element) {
			t.Fatalf("the element changed on its way: %.80q", got)
		}
	})
}
