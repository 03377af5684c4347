//go:build interop

package interop

import (
	"testing"

	"sluice/test/harness"
)

// withListener has client S hear of every event, and compare after every move.
func withListener(moves []move) []move {
	heard := []move{{client: "S", args: []string{"PSUBSCRIBE", "__keyevent*"}}}
	for _, m := range moves {
		if !isSubscriber(m.client) {
			heard = append(heard, m, move{client: "S", args: []string{"PING"}})
		}
	}
	return heard
}

func TestRandomConversationsSendRedisNotifications(t *testing.T) {
	g, setting := loadGrammar(t), []string{"--notify-keyspace-events", "AEn"}
	d := newDuel(t, harness.Start(t, durableAndSharded.Args(setting...)...), 2, setting...)
	for seed := *firstSeed; seed < *firstSeed+max(*seedCount/3, 1); seed++ {
		if err := d.playAndShrink(withListener(g.conversation(seed, conversationLength))); err != nil {
			t.Errorf("replay with -seed %d -seeds 1, or as this transcript:\n%v", seed, err)
		}
	}
}
