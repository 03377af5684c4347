package test

import (
	"testing"

	"sluice/test/harness"
)

const busyReply = "-BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."

// askUntilBusy keeps a command outstanding, so the one that is finally refused
// arrived while the script was still within its threshold.
func askUntilBusy(t *testing.T, c *harness.Client) {
	t.Helper()
	harness.WaitUntil(t, "the server is busy", func() bool { return c.Do("GET", "other").Matches(busyReply) })
}

func TestLongScriptMakesOthersBusyUntilItIsKilled(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		runner, early, waiter := srv.Dial(t), srv.Dial(t), srv.Dial(t)
		waiter.Send("BLPOP", "q", 0)
		srv.WaitBlocked(t, 1)
		for _, script := range []string{
			"while true do end",
			"while true do redis.call('GET', 'k') end",
			"while true do pcall(function() while true do end end) end",
		} {
			runner.Send("EVAL", script, 0)
			askUntilBusy(t, early)

			late := srv.Dial(t)
			late.Check(busyReply, "RPUSH", "q", "refused")
			late.Check("+OK", "SCRIPT", "KILL")
			runner.Expect("-ERR Script killed by user with SCRIPT KILL....")
			runner.Check(":1", "EVAL", "return 1", 0)
			late.Check("-NOTBUSY No scripts in execution right now.", "SCRIPT", "KILL")
		}
		early.Check(":1", "RPUSH", "q", "v")
		waiter.Expect(`["q" "v"]`)
	}, "--busy-reply-threshold", "80")
}

func TestScriptThatHasWrittenEndsOnlyWithTheServer(t *testing.T) {
	p := harness.Spawn(t, "--busy-reply-threshold", "20")
	runner, operator := p.Dial(t), p.Dial(t)
	runner.Send("EVAL", "redis.call('SET', 'k', 'v'); while true do end", 0)
	askUntilBusy(t, operator)
	operator.Check("-UNKILLABLE ...", "SCRIPT", "KILL")
	operator.Send("SHUTDOWN", "NOSAVE")
	if code := p.Wait(t); code != 0 {
		t.Fatalf("exit code %d", code)
	}
}
