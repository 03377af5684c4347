package netio_test

import (
	"testing"

	"sluice/test/harness"
)

// The element fits the server's socket but not the client's. A request that
// arrives after a close would make the kernel drop the rest of it.
func TestStopKeepsASocketOpenUntilItsRepliesHaveArrived(t *testing.T) {
	harness.EachTransport(t, func(t *testing.T, over harness.Transport) {
		element := overflow[:mib/2]
		srv := over.Start(t, "--event-loops", "1", "--shutdown-timeout", "3600")
		c, other := srv.Dial(t), srv.Dial(t)
		other.Check(":1", "RPUSH", "q", element)
		c.Send("BLPOP", "q", 0)
		harness.WaitUntil(t, "the element is popped", func() bool { return other.Do("LLEN", "q").Int() == 0 })
		stopped := make(chan error, 1)
		go func() { stopped <- srv.Stop() }()
		other.ExpectClosed()
		c.Send("PING")
		if got := c.Receive().Elems[1].Text; got != element {
			t.Fatalf("the element has %d bytes", len(got))
		}
		c.ExpectClosed()
		must(t, <-stopped)
	})
}
