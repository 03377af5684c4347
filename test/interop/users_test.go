//go:build interop

package interop

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"sluice/test/harness"
)

func TestCategoriesAreThoseOfRedis(t *testing.T) {
	ours, theirs := harness.Start(t).Dial(t), harness.SpawnRedis(t).Dial(t)
	known := theirs.Do("COMMAND", "LIST").Strings()
	shared := slices.DeleteFunc(ours.Do("COMMAND", "LIST").Strings(), func(name string) bool {
		return !slices.Contains(known, name) || len(ours.Do("COMMAND", "INFO", name).Elems[0].Elems[9].Elems) > 0
	})
	for _, category := range theirs.Do("ACL", "CAT").Strings() {
		got, want := ours.Do("ACL", "CAT", category).Strings(), theirs.Do("ACL", "CAT", category).Strings()
		for _, name := range shared {
			if in := slices.Contains(got, name); in != slices.Contains(want, name) {
				t.Errorf("%s is in @%s: %v", name, category, in)
			}
		}
	}
	for _, name := range known {
		ours.Check("+OK", "ACL", "SETUSER", "migrated", "-"+name)
	}
}

func TestRandomUsersAreJudgedAsRedisJudgesThem(t *testing.T) {
	ours, theirs := harness.Start(t).Dial(t), harness.SpawnRedis(t).Dial(t)
	rules := strings.Fields(`+@all +@all +@read +@write -@write +@list -@set -@fast +@pubsub -@blocking +xgroup -xgroup|create
		+select|0 -get ~l? ~*1 %R~* %W~* %R~[sz]* %W~?2 %R~?2 %W~[kbx]* resetkeys &n* &* (+@all_%W~*) (+@read_~[hx]*)`)
	grammar := loadGrammar(t)
	for seed := range uint64(len(grammar.topics) * 4) {
		rng := rand.New(rand.NewPCG(seed, 1))
		user := []string{"ACL", "SETUSER", "u", "reset", "+@all"}
		for range 1 + rng.IntN(5) {
			user = append(user, strings.ReplaceAll(pick(rng, rules...), "_", " "))
		}
		ours.Check(theirs.Do(user).String(), user)
		for _, m := range grammar.conversation(seed, 200) {
			if m.source == nil || strings.HasPrefix(m.args[0], "SORT") { // Redis checks SORT's patterns only as it runs
				continue
			}
			if got, want := ours.Do("ACL", "DRYRUN", "u", m.args), theirs.Do("ACL", "DRYRUN", "u", m.args); got.String() != want.String() {
				t.Errorf("%s on %q:\n got %s\nwant %s", user[3:], m.args, got, want)
			}
		}
	}
}

func TestClientSignsInWithAURL(t *testing.T) {
	srv := harness.Start(t, "--requirepass", "admin", "--user", "app", "on", ">secret", "~app:*", "+@all", "-@dangerous")
	options, err := redis.ParseURL("redis://app:secret@" + srv.Addr + "/1")
	if err != nil {
		t.Fatal(err)
	}
	client := redis.NewClient(options)
	defer client.Close()
	expect(t, client.RPush(t.Context(), "app:jobs", "job"), 1)
	if err := client.RPush(t.Context(), "other", "job").Err(); !redis.HasErrorPrefix(err, "NOPERM") {
		t.Errorf("a push to another's key gave %v", err)
	}
}
