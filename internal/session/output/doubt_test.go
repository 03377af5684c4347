package output

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"sluice/internal/command"
	"sluice/shard"
)

func TestPopIsKnownOnceAcknowledgedAndFollowedOrOld(t *testing.T) {
	const size = len("+OK\r\n")
	for name, c := range map[string]struct {
		sent, unacknowledged int // of three replies
		waiting              bool
		after                time.Duration
		want                 []shard.DoubtID
	}{
		"the latest is new":         {sent: 3 * size, after: Grace - 1, want: []shard.DoubtID{1, 2}},
		"the latest is old":         {sent: 3 * size, after: Grace, want: []shard.DoubtID{1, 2, 3}},
		"the client waits again":    {sent: 3 * size, waiting: true, want: []shard.DoubtID{1, 2, 3}},
		"one byte is not sent":      {sent: 3*size - 1, after: Grace, want: []shard.DoubtID{1, 2}},
		"one byte has not arrived":  {sent: 3 * size, unacknowledged: 1, after: Grace, want: []shard.DoubtID{1, 2}},
		"only the first has":        {sent: 3*size - 1, unacknowledged: size, waiting: true, want: []shard.DoubtID{1}},
		"nothing has, however long": {sent: 3 * size, unacknowledged: 3 * size, waiting: true, after: time.Hour},
	} {
		synctest.Test(t, func(t *testing.T) {
			q := NewQueue(new(Pool), nil)
			for id := range shard.DoubtID(3) {
				start := q.Ungated().Mark()
				q.Writer.OK()
				q.NotePop(start, 0, &command.Taken{Kind: shard.KindList, Doubt: id + 1})
			}
			q.Advance(size + 1)
			q.Advance(c.sent - size - 1)
			time.Sleep(c.after)
			var got []shard.DoubtID
			q.Confirm(c.waiting, func() int { return c.unacknowledged }, func(id shard.DoubtID) { got = append(got, id) })
			if !slices.Equal(got, c.want) {
				t.Errorf("%s: settled %v, want %v", name, got, c.want)
			}
		})
	}
}
