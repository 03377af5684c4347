package shard

import (
	"testing"
	"testing/synctest"
	"time"

	"sluice/shard/list"
)

func (r *queueRig) standBy() {
	r.unit(func(tx *Tx) {
		tx.Cut(r)
		tx.StandBy()
	})
}

func TestOnStandbyOnlyTheLogChangesTheKeys(t *testing.T) {
	withQueueRig(t, func(r *queueRig) {
		state := func() (exists bool, queue QueueStat) {
			r.unit(func(tx *Tx) {
				k, q := tx.Key([]byte("k")), tx.Key([]byte("q"))
				exists, queue = k.Exists(), q.Queue()
			})
			return exists, queue
		}
		r.unit(func(tx *Tx) {
			k, q := tx.Key([]byte("k")), tx.Key([]byte("q"))
			k.SetString([]byte("v"))
			k.ExpireAt(tx.After(1000))
			q.PutBack(list.Left, []byte("job"), 0)
			l, _ := tx.List([]byte("q"))
			l.Lease(1, Terms{Due: tx.After(1000)}, func(LeaseID, []byte, uint32) {})
		})
		r.standBy()
		frames := len(r.frames)
		time.Sleep(time.Minute)
		exists, queue := state()
		if r.standBy(); !exists || queue.Leased != 1 || len(r.frames) != frames {
			t.Fatalf("on standby: the key exists: %v; the queue: %+v; %d new frames", exists, queue, len(r.frames)-frames)
		}

		r.unit(func(tx *Tx) { tx.Lead(0) })
		time.Sleep(10 * time.Millisecond)
		synctest.Wait()
		r.unit(func(tx *Tx) {
			if _, total := tx.Stats(); total.Expired != 1 || total.Leased != 0 {
				t.Errorf("the new leader's timers have left %+v", total)
			}
		})
	})
}

func TestALeadersReadWaitsForAFrameOfItsOwn(t *testing.T) {
	withQueueRig(t, func(r *queueRig) {
		tx := r.engine.NewTx()
		read := func() uint64 {
			tx.Hold([]Name{{Key: []byte("k")}}, 0)
			defer tx.Release()
			return tx.Finish()
		}
		r.standBy()
		r.unit(func(tx *Tx) { tx.Lead(0) })
		first := read()
		tx.Cut(r)
		second := read()
		tx.Cut(r)
		if first == 0 || second != first+1 || uint64(len(r.frames)) != second {
			t.Errorf("two reads wait for frames %d and %d, and %d were cut", first, second, len(r.frames))
		}
		r.unit((*Tx).StandBy)
		if frame := read(); frame != 0 {
			t.Errorf("on standby, a unit waits for frame %d", frame)
		}
	})
}

func TestALeadersTimeGoesOnFromTheLogs(t *testing.T) {
	withQueueRig(t, func(r *queueRig) {
		const ahead = 60_000
		logged := time.Now().UnixMilli() + ahead
		r.standBy()
		r.unit(func(tx *Tx) {
			tx.Lead(logged)
			k := tx.Key([]byte("k"))
			k.SetString([]byte("v"))
			k.ExpireAt(tx.After(10_000))
			if tx.Now() != logged {
				t.Errorf("the time is %d ms from the log's", tx.Now()-logged)
			}
		})
		for _, step := range []struct {
			sleep   time.Duration
			expired uint64
		}{{10 * time.Second, 0}, {200 * time.Millisecond, 1}} {
			time.Sleep(step.sleep)
			r.unit(func(tx *Tx) {
				if _, total := tx.Stats(); total.Expired != step.expired {
					t.Errorf("%d keys have expired, want %d", total.Expired, step.expired)
				}
			})
		}
		for last := logged; r.engine.Clock() != time.Now().UnixMilli(); time.Sleep(time.Minute) {
			if now := r.engine.Clock(); now <= last || now > logged+101*ahead {
				t.Fatalf("the time has gone from %d to %d, and the wall clock is at %d", last, now, time.Now().UnixMilli())
			}
			last = r.engine.Clock()
		}
	})
}
