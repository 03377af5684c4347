package notify

import (
	"strings"
	"testing"

	"sluice/shard"
)

func TestEveryRuleNamesAnEventThatHasAClass(t *testing.T) {
	for name, r := range rules {
		if r.as != "" && classOf[r.as] == 0 {
			t.Errorf("%s is announced as %q, which no letter asks for", name, r.as)
		}
	}
}

// A change that is not announced must stay, as "-", for those who track the key.
func TestEffectsBecomeEvents(t *testing.T) {
	for _, tc := range []struct{ command, effects, want string }{
		{"set", "persist del new set", "set"},
		{"mset", "set set", "set set"},
		{"spop", "del", "spop del"},
		{"restore", "del new rpush rpush expire", "new restore"},
		{"sort", "del new rpush", "sortstore"},
		{"xclaim", "xgroup-setid", "-"},
		{"unheard-of", "expired new hset hset", "expired new hset"},
	} {
		var changes []shard.Change
		for effect := range strings.FieldsSeq(tc.effects) {
			changes = append(changes, shard.Change{Key: "k", Event: shard.Event(effect)})
		}
		var events []string
		for _, c := range Describe(tc.command, nil, changes) {
			if c.Event == shard.Touched {
				c.Event = "-"
			}
			events = append(events, string(c.Event))
		}
		if got := strings.Join(events, " "); got != tc.want {
			t.Errorf("%s with the effects %q gave %q, want %q", tc.command, tc.effects, got, tc.want)
		}
	}
}
