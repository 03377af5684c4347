package durability

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"sluice/test/harness"
)

// wantAfterCrash kills the server, and reads a list from its successor.
func wantAfterCrash(t *testing.T, srv *harness.Process, want string, read ...any) *harness.Process {
	t.Helper()
	srv.Kill()
	srv = srv.Restart(t, "--shards", "3")
	srv.Dial(t).Check(want, read...)
	return srv
}

func TestReplyStuckInSocketsAtACrashIsLostUnlessPopsInDoubtReturn(t *testing.T) {
	// More than a client that does not read can acknowledge.
	large := strings.Repeat("x", 1<<20)
	for policy, want := range map[string]string{"drop": ":1", "return": ":2"} {
		t.Run(policy, func(t *testing.T) {
			t.Parallel()
			srv := harness.Spawn(t, "--appendonly", "yes", "--pops-in-doubt", policy)
			worker, producer := srv.Dial(t), srv.Dial(t)
			worker.Send("BLPOP", "jobs", 0)
			srv.WaitBlocked(t, 1)
			worker.Send("BLPOP", "other", 0) // coming back for more proves nothing by itself
			producer.Check(":2", "RPUSH", "jobs", large, "next")
			producer.Check("+OK", "SAVE")
			srv = wantAfterCrash(t, srv, want, "LLEN", "jobs")
			wantAfterCrash(t, srv, want, "LLEN", "jobs").Dial(t).Check(`"next"`, "LINDEX", "jobs", -1)
		})
	}
}

func TestEveryBlockingPopInDoubtGoesBackWhereItCameFrom(t *testing.T) {
	t.Parallel()
	srv := harness.Spawn(t, "--appendonly", "yes", "--pops-in-doubt", "return")
	c, worker := srv.Dial(t), srv.Dial(t)
	c.Check(":5", "RPUSH", "list", "a", "b", "c", "d", "e")
	c.Check(":3", "ZADD", "set", 1.5, "x", 2, "y", "inf", "z")
	c.Check("+OK", "SET", "large", strings.Repeat("x", 200<<10)) // the replies behind it cannot arrive
	if err := worker.Conn.(*net.TCPConn).SetReadBuffer(4 << 10); err != nil {
		t.Fatal(err)
	}
	worker.SendRaw("GET large\r\nBLPOP list 0\r\nBLMPOP 0 1 list RIGHT COUNT 2\r\nBLPOP list 0\r\nBZPOPMAX set 0\r\nBZMPOP 0 1 set MIN COUNT 2\r\n")
	harness.WaitUntil(t, "all is popped", func() bool { return c.Do("EXISTS", "set").Int() == 0 })
	c.Check(`["c"]`, "LRANGE", "list", 0, -1)
	srv = wantAfterCrash(t, srv, `["a" "b" "c" "d" "e"]`, "LRANGE", "list", 0, -1)
	srv.Dial(t).Check(`["x" "1.5" "y" "2" "z" "inf"]`, "ZRANGE", "set", 0, -1, "WITHSCORES")
}

func TestPopKnownToHaveArrivedStaysPoppedAfterACrash(t *testing.T) {
	for name, afterwards := range map[string]func(*harness.Client){
		"the worker is silent":   func(*harness.Client) {},
		"the worker waits again": func(c *harness.Client) { c.Send("BLPOP", "jobs", 0) },
		"the worker leaves":      (*harness.Client).Close,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			srv := harness.Spawn(t, "--appendonly", "yes", "--pops-in-doubt", "return")
			c, worker := srv.Dial(t), srv.Dial(t)
			c.Check(":1", "RPUSH", "jobs", "a")
			worker.Check(`["jobs" "a"]`, "BLPOP", "jobs", 0)
			afterwards(worker)
			harness.Eventually(t, func() error {
				if bytes := srv.InfoInt(t, "used_memory_dataset"); bytes > 0 {
					return fmt.Errorf("%d bytes are still kept", bytes)
				}
				return nil
			})
			c.Check(":1", "RPUSH", "later", "b") // its frame follows that of the arrival
			wantAfterCrash(t, srv, ":0", "LLEN", "jobs")
		})
	}
}

func TestPopPutBackForAClosedConnectionDoesNotReturnAgain(t *testing.T) {
	t.Parallel()
	srv := harness.Spawn(t, "--appendonly", "yes", "--pops-in-doubt", "return")
	c, worker := srv.Dial(t), srv.Dial(t)
	c.Check(":1", "RPUSH", "jobs", strings.Repeat("x", 16<<20))
	worker.Send("BLPOP", "jobs", 0)
	harness.WaitUntil(t, "it is popped", func() bool { return c.Do("LLEN", "jobs").Int() == 0 })
	worker.Close()
	harness.WaitUntil(t, "it is back", func() bool { return c.Do("LLEN", "jobs").Int() == 1 })
	wantAfterCrash(t, srv, ":1", "LLEN", "jobs")
}
