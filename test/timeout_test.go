package test

import (
	"fmt"
	"testing"
	"time"

	"sluice/test/harness"
)

// The client's clock starts before the server's, so a slow machine can only make
// a timeout look later: this test sets no upper bound.
func TestTimeoutsAreNeverEarly(t *testing.T) {
	// Fractions of a millisecond must round up, and the longer waits cross from one
	// level of the timing wheel to the next.
	const us = time.Microsecond
	timeouts := []time.Duration{1000 * us, 2000 * us, 7000 * us, 63000 * us, 65000 * us, 260000 * us}
	fractions := []time.Duration{1 * us, 900 * us, 1900 * us, 10500 * us}
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		var work []func() error
		wait := func(timeout time.Duration, command ...any) {
			c := srv.Dial(t)
			work = append(work, func() error {
				for range max(1, min(20, 50*time.Millisecond/timeout)) {
					start := time.Now()
					reply, err := c.Try(command...)
					if waited := time.Since(start); err != nil {
						return fmt.Errorf("%v: %w", command, err)
					} else if !reply.Null || waited < timeout {
						return fmt.Errorf("%v answered %s after %v", command, reply, waited)
					}
				}
				return nil
			})
		}
		for _, timeout := range timeouts {
			wait(timeout, "BLPOP", "a", "b", "c", timeout.Seconds())
			wait(timeout, "BLMOVE", "a", "b", "LEFT", "LEFT", timeout.Seconds())
			wait(timeout, "BZPOPMIN", "z", timeout.Seconds())
			wait(timeout, "XREAD", "BLOCK", timeout.Milliseconds(), "STREAMS", "s", "$")
		}
		for _, timeout := range fractions {
			wait(timeout, "BRPOP", "a", fmt.Sprintf("%f", timeout.Seconds()))
		}
		together(t, work...)
	})
}

func TestServedWaiterLeavesNoTimeoutForItsNextWait(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		waiter, producer := srv.Dial(t), srv.Dial(t)
		// If a slow machine lets the first wait time out, the second must hold all the same.
		waiter.Send("BLPOP", "first", 0.05)
		harness.WaitUntil(t, "the first wait has begun", func() bool {
			return srv.InfoInt(t, "blocked_clients") == 1 || !waiter.Silent()
		})
		producer.Check(":1", "RPUSH", "first", "v")
		waiter.Receive()
		waiter.Send("BLPOP", "second", 0)
		producer.Check("nil-array", "BLPOP", "never", 0.06) // outlasts the first wait's timer
		producer.Check(":1", "RPUSH", "second", "w")
		waiter.Expect(`["second" "w"]`)
	})
}

// This cannot be a transcript, because the key must be seen to outlive the WATCH.
func TestExpiryBreaksAWatch(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		c := srv.Dial(t)
		var left int // milliseconds
		for life := 20; left <= 0; life *= 2 {
			if time.Duration(life)*time.Millisecond > harness.Patience {
				t.Fatal("the key is always gone once it is watched")
			}
			c.Check("+OK", "UNWATCH")
			c.Check("+OK", "SET", "k", 1, "PX", life)
			c.Check("+OK", "WATCH", "k")
			left = c.Do("PTTL", "k").Int()
		}
		time.Sleep(time.Duration(left+2) * time.Millisecond) // asking would itself remove the key
		c.Check("+OK", "MULTI")
		c.Check("nil-array", "EXEC")
	})
}

func TestUntouchedKeysExpireByThemselves(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		c := srv.Dial(t)
		for i := range 20 {
			c.Check("+OK", "SET", i, "v", "PX", 1+i)
		}
		c.Check("+OK", "SET", "kept", "v", "EX", 1000)
		harness.WaitUntil(t, "one key is left", func() bool { return c.Do("DBSIZE").Int() == 1 })
		c.Check(`"v"`, "GET", "kept")
	})
}
