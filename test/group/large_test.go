package group

import (
	"math/rand/v2"
	"testing"

	"sluice/proto"
)

func TestALargeElementOutlivesItsLeaderAndTheLog(t *testing.T) {
	t.Parallel()
	element := make([]byte, 3*proto.Large) // also more than a leader proposes at once
	_, _ = rand.NewChaCha8([32]byte{}).Read(element)
	g := newTrial(t, steady...)
	old := g.Leader(t)
	c := old.Dial(t)
	c.Check(":1", "RPUSH", "q", element)
	c.Check("+OK", "SAVE")
	old.Kill()
	g.Leader(t, old)
	old.Revive(t)
	if popped := g.reinstate(old).Do("BLPOP", "q", 0).Elems[1].Text; popped != string(element) {
		t.Errorf("%d bytes came back, and not the %d that were pushed", len(popped), len(element))
	}
}
