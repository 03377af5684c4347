package shard

import (
	"testing"
	"time"
)

func TestAStoredTimeIsNotRoundedUpByAnotherMillisecond(t *testing.T) {
	for phase := time.Duration(0); phase < time.Millisecond; phase += 7 * time.Microsecond {
		start := time.UnixMilli(stampEpochMs).Add(phase)
		e := &Engine{epoch: epochBefore(start)}
		tx := &Tx{engine: e, now: start.Add(1234 * time.Microsecond), timed: true}
		due := tx.Now() + 50
		rings := e.epoch.Add(time.Duration(tx.tickAt(due)) * time.Millisecond)
		if late := rings.Sub(time.UnixMilli(due)); late < 0 || late > 100*time.Microsecond || e.epoch.After(start) {
			t.Fatalf("started %v into a millisecond, the timer rings %v late", phase, late)
		}
	}
}
