//go:build interop

package interop

import (
	"strings"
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

// withTracker has client S cache every key afresh after every move. It leaves out
// the commands for which docs/commands.md lists further invalidations.
func withTracker(moves []move) []move {
	read := move{client: "S", args: strings.Fields("EXISTS " + allKeys)}
	heard := []move{{client: "S", args: []string{"CLIENT", "TRACKING", "ON"}}, read}
	for _, m := range moves {
		if !isSubscriber(m.client) && !m.mentions("XGROUP", "XSETID", "SWAPDB") {
			heard = append(heard, m, read)
		}
	}
	return heard
}

func TestRandomConversationsSendRedisInvalidations(t *testing.T) {
	g, d := loadGrammar(t), newDuel(t, harness.Start(t, durableAndSharded.Args()...), 3)
	for seed := *firstSeed; seed < *firstSeed+max(*seedCount/3, 1); seed++ {
		if err := d.playAndShrink(withTracker(g.conversation(seed, conversationLength))); err != nil {
			t.Errorf("replay with -seed %d -seeds 1, or as this transcript:\n%v", seed, err)
		}
	}
}
