package group

import (
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"sluice/test/harness"
)

// A ledger accounts for every job of a load that is too heavy for a history.
// Each job is pushed to a queue and, in the same transaction, to a list that
// nobody pops, which shows exactly what the server has kept.
type ledger struct {
	queue, kept string

	mu                    sync.Mutex
	acknowledged, refused []string
	delivered             map[string]int
	popsInDoubt           int
}

func newLedger(prefix string) *ledger {
	return &ledger{queue: prefix + "jobs", kept: prefix + "kept", delivered: map[string]int{}}
}

// produce pushes a pipeline of jobs. tag tells them from all others.
func (l *ledger) produce(c *client, tag string) error {
	const pipeline, commandsEach, backlog = 8, 4, 100
	var jobs []string
	var commands [][]any
	for i := range pipeline {
		jobs = append(jobs, fmt.Sprint(tag, ".", i))
		commands = append(commands, transaction([]any{"LPUSH", l.queue, jobs[i]}, []any{"RPUSH", l.kept, jobs[i]})...)
	}
	replies, err := c.do(commands...)
	done := len(replies) / commandsEach
	l.mu.Lock()
	l.acknowledged = append(l.acknowledged, jobs[:done]...)
	if errors.Is(err, errRefused) {
		l.refused = append(l.refused, jobs[done:]...)
	}
	l.mu.Unlock()
	if err == nil && replies[len(replies)-1].Elems[0].Int() > backlog {
		time.Sleep(5 * time.Millisecond)
	}
	return err
}

// consume takes a job as Sidekiq does.
func (l *ledger) consume(c *client) error {
	replies, err := c.do([]any{"BRPOP", l.queue, 0.05})
	l.mu.Lock()
	defer l.mu.Unlock()
	if errors.Is(err, errInDoubt) {
		l.popsInDoubt++
	} else if err == nil && !replies[0].Null {
		l.delivered[replies[0].Elems[1].Text]++
	}
	return err
}

// A balance is what became of a ledger's jobs.
type balance struct{ jobs, popsInDoubt, dropped, repeated int }

func (b *balance) add(o balance) {
	*b = balance{b.jobs + o.jobs, b.popsInDoubt + o.popsInDoubt, b.dropped + o.dropped, b.repeated + o.repeated}
}

func (b balance) String() string {
	return fmt.Sprintf("%d jobs acknowledged, %d pops in doubt, %d jobs dropped, %d repeated", b.jobs, b.popsInDoubt, b.dropped, b.repeated)
}

// check reads what is left, and holds it against the promises of a value of pops-in-doubt.
func (l *ledger) check(t *testing.T, c *client, popsInDoubt string) balance {
	t.Helper()
	var lists []harness.Reply
	harness.Eventually(t, func() (err error) { // at one instant, since a push in doubt may still be on its way
		lists, err = c.do(transaction([]any{"LRANGE", l.queue, 0, -1}, []any{"LRANGE", l.kept, 0, -1})...)
		return err
	})
	lists = lists[len(lists)-1].Elems
	for _, job := range lists[0].Strings() {
		l.delivered[job]++
	}
	b, kept := balance{jobs: len(l.acknowledged), popsInDoubt: l.popsInDoubt}, map[string]bool{}
	for _, job := range lists[1].Strings() {
		if kept[job] {
			t.Fatalf("the push of %s was applied twice", job)
		}
		if kept[job] = true; l.delivered[job] == 0 {
			b.dropped++
		}
	}
	for _, job := range l.acknowledged {
		if !kept[job] {
			t.Fatalf("the acknowledged push of %s is lost", job)
		}
	}
	for _, job := range l.refused {
		if kept[job] {
			t.Fatalf("the refused push of %s took effect", job)
		}
	}
	for job, times := range l.delivered {
		if b.repeated += times - 1; !kept[job] {
			t.Fatalf("%s was delivered, but its push is lost", job)
		}
	}
	if popsInDoubt == "drop" && (b.repeated > 0 || b.dropped > b.popsInDoubt) || popsInDoubt == "return" && b.dropped > 0 {
		t.Fatalf("under pops-in-doubt %s: %v", popsInDoubt, b)
	}
	return b
}
