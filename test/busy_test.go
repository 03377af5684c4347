package test

import (
	"strconv"
	"testing"
	"time"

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

func TestALoweredThresholdHoldsForTheNextScript(t *testing.T) {
	srv := harness.Start(t, "--shards", "1", "--busy-reply-threshold", "3600000")
	runner, other := srv.Dial(t), srv.Dial(t)
	runner.Check(":1", "EVAL", "return 1", 0)
	runner.Check("+OK", "CONFIG", "SET", "busy-reply-threshold", 20)
	runner.Send("EVAL", "while true do end", 0)
	askUntilBusy(t, other)
	other.Check("+OK", "SCRIPT", "KILL")
	runner.Expect("-ERR Script killed by user with SCRIPT KILL....")
}

func TestScriptThatHasWrittenEndsOnlyWithTheServer(t *testing.T) {
	p := harness.Spawn(t, "--busy-reply-threshold", "20")
	runner, operator := p.Dial(t), p.Dial(t)
	runner.Send("EVAL", "redis.call('SET', 'k', 'v'); redis.log(redis.LOG_WARNING, 'k is set'); while true do end", 0)
	p.WaitOutput(t, "k is set") // the threshold may pass before the first command
	askUntilBusy(t, operator)
	operator.Check("-UNKILLABLE ...", "SCRIPT", "KILL")
	operator.Send("SHUTDOWN", "NOSAVE")
	if code := p.Wait(t); code != 0 {
		t.Fatalf("exit code %d", code)
	}
}

// spinFor is Lua that runs for ARGV[1] milliseconds.
const spinFor = `local function now() local t = redis.call('TIME') return t[1]*1000 + t[2]/1000 end ` +
	`local stop = now() + ARGV[1] while now() < stop do end `

func TestDurationsInALongScriptCountFromWhenTheyAreGiven(t *testing.T) {
	srv := harness.Start(t)
	worker, c := srv.Dial(t), srv.Dial(t)
	c.Check("+OK", "SET", "mortal", "v", "EX", 1000)
	reply := c.Do("EVAL", "redis.call('GET', 'mortal') "+spinFor+
		"redis.call('SET', 'lock', 'v', 'PX', 100000) return redis.call('PEXPIRETIME', 'lock') >= math.floor(stop) + 100000", 0, 30)
	if !reply.Matches(":1") {
		t.Error("the expiry counted from the start of the script")
	}

	worker.Send("Q.LEASE", 0, 1, "q", "LEFT", "FOR", 100)
	srv.WaitBlocked(t, 1)
	stop := c.Do("EVAL", "redis.call('GET', 'mortal') "+spinFor+"redis.call('RPUSH', 'q', 'job') return math.floor(stop)", 0, 150)
	worker.Receive()
	worker.Check(`["q" "job"]`, "BLPOP", "q", 0)
	if earliest, _ := strconv.ParseInt(stop.Text, 10, 64); time.Now().UnixMilli() < earliest+100 {
		t.Error("the lease counted from the start of the script")
	}
}

func TestAServedWaiterDoesNotWaitForTheNextScriptOfThePipeline(t *testing.T) {
	srv := harness.Start(t, "--busy-reply-threshold", "20")
	waiter, runner, operator := srv.Dial(t), srv.Dial(t), srv.Dial(t)
	waiter.Send("BLPOP", "q", 0)
	srv.WaitBlocked(t, 1)
	pipeline := harness.AppendCommand(nil, "EVAL", "return redis.call('RPUSH', 'q', 'v')", 0)
	runner.SendRaw(string(harness.AppendCommand(pipeline, "EVAL", "while true do end", 0)))
	waiter.Expect(`["q" "v"]`)
	harness.WaitUntil(t, "the script is killed", func() bool { return operator.Do("SCRIPT", "KILL").Matches("+OK") })
}

func TestAKilledClientRunsNothingMore(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		victim, operator := srv.Dial(t), srv.Dial(t)
		id := victim.Do("CLIENT", "ID").Text
		operator.Check("+OK", "MULTI")
		operator.Check("+QUEUED", "EVAL", spinFor, 0, 30)
		operator.Check("+QUEUED", "CLIENT", "KILL", "ID", id)
		operator.Check("+QUEUED", "LLEN", "q")
		operator.Send("EXEC")
		for {
			if _, err := victim.Try("RPUSH", "q", "v"); err != nil {
				break
			}
		}
		atKill := operator.Receive().Elems[2].Text
		operator.Check(":"+atKill, "LLEN", "q")
	})
}

func TestStopEndsAScriptThatATransactionHasYetToStart(t *testing.T) {
	srv := harness.Start(t, "--busy-reply-threshold", "20")
	runner, operator := srv.Dial(t), srv.Dial(t)
	runner.Check("+OK", "MULTI")
	for range 3 {
		runner.Check("+QUEUED", "EVAL", "while true do end", 0)
	}
	runner.Send("EXEC")
	askUntilBusy(t, operator)
	if err := srv.Stop(); err != nil {
		t.Fatal(err)
	}
}

func TestALongScriptDoesNotAgeTheElementsPushedAtItsEndOrBehindIt(t *testing.T) {
	p := harness.Spawn(t, "--shards", "8", "--busy-reply-threshold", "0") // those behind it wait, however slow the machine
	runner, mover := p.Dial(t), p.Dial(t)
	mover.Send("BLMOVE", "source", "moved", "LEFT", "LEFT", 0)
	p.WaitBlocked(t, 1)
	script := "redis.call('RPUSH', 'source', 'v') redis.log(redis.LOG_WARNING, 'spinning') " + spinFor +
		"redis.call('RPUSH', 'scripted', 'v') return math.floor(stop)"
	runner.SendRaw(string(harness.AppendCommand(harness.AppendCommand(nil, "EVAL", script, 0, 1300), "RPUSH", "pipelined", "v")))
	p.WaitOutput(t, "spinning")
	kept := map[string]*harness.Client{"a": p.Dial(t), "b": p.Dial(t), "c": p.Dial(t), "d": p.Dial(t)}
	for key, c := range kept { // on several shards, whose goroutines wait for the script
		c.Send("RPUSH", key, "v")
	}
	stop := int64(runner.Receive().Int())
	runner.Expect(":1")
	keys := []string{"moved", "scripted", "pipelined"}
	for key, c := range kept {
		c.Expect(":1")
		keys = append(keys, key)
	}
	for _, key := range keys {
		oldest := int64(runner.Do("Q.STAT", key).Elems[9].Int())
		if most := time.Now().UnixMilli() - stop; oldest > most+1000 {
			t.Errorf("%s is said to be %d ms old, but is at most %d", key, oldest, most)
		}
	}
}
