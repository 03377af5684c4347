package production

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"sluice/test/harness"
)

const noKeyRights = "-NOPERM this user has no permissions to access one of the keys..."

func signIn(t *testing.T, srv *harness.Server, user, password string) *harness.Client {
	t.Helper()
	c := srv.Dial(t)
	c.Check("+OK", "AUTH", user, password)
	return c
}

// userWith returns a connection of a new user with the given rules.
func userWith(t *testing.T, srv *harness.Server, name, rules string) *harness.Client {
	t.Helper()
	srv.Dial(t).Check("+OK", "ACL", "SETUSER", name, "on", ">secret", strings.Fields(rules))
	return signIn(t, srv, name, "secret")
}

func TestQueueRightsCoverDeadLettersAndDestinations(t *testing.T) {
	srv := harness.Start(t, "--shards", "4")
	producer := userWith(t, srv, "producer", "+@queue +@list %W~jobs")
	worker := userWith(t, srv, "worker", "+@queue ~jobs %W~jobs:dead")
	producer.Check(":3", "RPUSH", "jobs", "a", "b", "c")
	for _, peek := range []string{"LPOP jobs", "Q.STAT jobs", "Q.PEEK jobs LEASED", "Q.LEASE 0 1 jobs LEFT FOR 9000", "Q.MOVE 0 1 jobs jobs LEFT LEFT"} {
		producer.Check(noKeyRights, strings.Fields(peek))
	}
	for _, leak := range []string{
		"Q.LEASE 0 1 jobs LEFT FOR 9000 MAXATTEMPTS 1 DEAD elsewhere", "Q.LEASE 0 2 jobs jobs:dead LEFT FOR 9000",
		"Q.MOVE 0 1 jobs elsewhere LEFT LEFT", "Q.REDRIVE jobs elsewhere", "Q.REDRIVE jobs:dead jobs",
	} {
		worker.Check(noKeyRights, strings.Fields(leak))
	}
	worker.Check(`["jobs" ...`, strings.Fields("Q.LEASE 0 1 jobs LEFT FOR 9000 MAXATTEMPTS 1 DEAD jobs:dead"))
	worker.Check("-NOPERM this user has no permissions to run the 'lpop' command", "LPOP", "jobs")
}

func TestEachCommandOfAPipelineIsChecked(t *testing.T) {
	srv := harness.Start(t, "--shards", "8")
	c := userWith(t, srv, "app", "+rpush ~mine:*")
	var pipeline []byte
	for i := range 40 {
		owner := map[bool]string{false: "mine", true: "theirs"}[i == 25]
		pipeline = harness.AppendCommand(pipeline, "RPUSH", fmt.Sprint(owner, ":", i), "job")
	}
	c.SendRaw(string(pipeline))
	for i := range 40 {
		c.Expect(map[bool]string{false: ":1", true: noKeyRights}[i == 25])
	}
	srv.Dial(t).Check(`[["count" :1 "reason" "key" "context" "toplevel" "object" "theirs:25" "username" "app" ...`, "ACL", "LOG")
}

func TestWaiterIsTurnedAwayWhenItsRightsAreWithdrawn(t *testing.T) {
	harness.EachLayout(t, func(t *testing.T, srv *harness.Server) {
		admin, first := srv.Dial(t), userWith(t, srv, "app", "+@all ~a ~b ~c")
		second, third := signIn(t, srv, "app", "secret"), signIn(t, srv, "app", "secret")
		first.Send("BLMOVE", "a", "b", "LEFT", "LEFT", 0)
		srv.WaitBlocked(t, 1)
		second.Send("BLPOP", "a", 0)
		third.Send("Q.LEASE", 0, 1, "c", "LEFT", "FOR", 9000)
		srv.WaitBlocked(t, 3)

		// The push is in the same unit of work, and must pass the first waiter by.
		admin.Do("MULTI")
		admin.Do("RPUSH", "a", "job")
		admin.Do("ACL", "SETUSER", "app", "resetkeys", "~a", "~c")
		admin.Check("[:1 +OK]", "EXEC")
		first.Expect(noKeyRights)
		second.Expect(`["a" "job"]`)
		first.Check("+PONG", "PING")

		admin.Check(":1", "ACL", "DELUSER", "app")
		admin.Check(":1", "RPUSH", "c", "kept")
		third.ExpectClosed()
		first.ExpectClosed()
		admin.Check(`"kept"`, "LPOP", "c")
	})
}

func TestSubscriberIsClosedWhenItLosesAChannel(t *testing.T) {
	srv := harness.Start(t)
	admin, loser := srv.Dial(t), userWith(t, srv, "app", "+@pubsub &news &jobs:*")
	keeper := signIn(t, srv, "app", "secret")
	loser.Check(`["psubscribe" "jobs:*" :1]`, "PSUBSCRIBE", "jobs:*")
	keeper.Check(`["subscribe" "jobs:1" :1]`, "SUBSCRIBE", "jobs:1")
	admin.Check("+OK", "ACL", "SETUSER", "app", "resetchannels", "&jobs:?")
	admin.Check(":1", "PUBLISH", "jobs:1", "hello")
	loser.ExpectClosed()
	keeper.Expect(`["message" "jobs:1" "hello"]`)
}

func TestSortFollowsPatternsOnlyForThoseWhoMayReadEverything(t *testing.T) {
	srv := harness.Start(t)
	c := userWith(t, srv, "app", "+@all ~mine*")
	srv.Dial(t).Check("+OK", "SET", "secret:1", "text")
	c.Check(":1", "RPUSH", "mine", 1)
	c.Check(`["1"]`, "SORT", "mine", "BY", "nosort", "GET", "#")
	c.Check("-ERR GET option of SORT denied due to insufficient ACL permissions.", "SORT", "mine", "GET", "secret:*")
	c.Check("-ERR BY option of SORT denied...", "SORT_RO", "mine", "BY", "secret:*")
	for _, options := range []string{"STORE theirs", "STORE mine2 STORE theirs"} {
		c.Check(noKeyRights, "SORT", "mine", strings.Fields(options))
	}
	userWith(t, srv, "reader", "+@all %R~*").Check(`["text"]`, "SORT_RO", "mine", "GET", "secret:*")
}

func TestUsersComeFromDirectivesAndFollowRequirepass(t *testing.T) {
	srv := harness.Start(t, "--requirepass", "first", "--user", "app", "on", ">secret", "~app:*", "+@all", "-@dangerous", "-debug")
	app := signIn(t, srv, "app", "secret")
	app.Check(`"app"`, "ACL", "WHOAMI")
	app.Check("-NOPERM...", "FLUSHALL")
	app.Check("+RESET", "RESET")
	app.Check("-NOAUTH...", "GET", "app:1")

	admin := signIn(t, srv, "default", "first")
	admin.Check("+OK", "CONFIG", "SET", "requirepass", "second", "slowlog-log-slower-than", 0)
	admin.Check("+OK", "ACL", "SETUSER", "default", ">third")
	admin.Check("+OK", "CONFIG", "SET", "timeout", 0)
	app.Check(wrongPass, "AUTH", "first")
	app.Check("+OK", "AUTH", "third")
	for _, shown := range []harness.Reply{admin.Do("SLOWLOG", "GET", -1), admin.Do("ACL", "LOG"), admin.Do("CONFIG", "GET", "user*")} {
		if text := shown.String() + srv.Output(); strings.Contains(text, "third") || strings.Contains(text, "secret") {
			t.Errorf("a password shows in %s", text)
		}
	}
	admin.Check("+OK", "CONFIG", "SET", "requirepass", "first") // for the harness
}

func TestACLFileIsLoadedWholeOrNotAtAll(t *testing.T) {
	path := filepath.Join(t.TempDir(), "users.acl")
	write := func(text string) {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("\ufeff# Saved on Windows\r\nuser app on >secret ~* +@all\r\n")
	srv := harness.Start(t, "--aclfile", path, "--requirepass", "admin")
	admin, app := signIn(t, srv, "default", "admin"), signIn(t, srv, "app", "secret")
	srv.Dial(t).Check("-NOAUTH...", "PING")

	write("user other on nopass\nuser app +nonsense\n")
	admin.Check("-ERR "+path+`:2: "+nonsense": Unknown command...`, "ACL", "LOAD")
	admin.Check(`["app" "default"]`, "ACL", "USERS")
	if output, code := harness.Run(t, "--port", harness.FreePort(t), "--aclfile", path); code == 0 || !strings.Contains(output, path+":2") {
		t.Errorf("a server with a bad file exits with %d and %q", code, output)
	}

	admin.Check("+OK", "ACL", "SETUSER", "app", "-set", "(+set ~mine)")
	admin.Check("+OK", "ACL", "SAVE")
	saved := admin.Do("ACL", "LIST").String()
	admin.Check("+OK", "ACL", "SETUSER", "unsaved")
	app.Check("+OK", "ACL", "LOAD")
	app.ExpectClosed()
	admin.Check(saved, "ACL", "LIST")
	signIn(t, srv, "app", "secret").Check(noKeyRights, "SET", "theirs", 1)
}
