package queues

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"sluice/test/harness"
)

const (
	crashJobs     = 600
	crashAttempts = 4
	leaseTime     = 40 * time.Millisecond
	retryDelay    = 10 * time.Millisecond
)

var jobQueues = []string{"mail", "images", "reports"}

// poisonous jobs always fail.
func poisonous(job int) bool { return job%10 == 0 }

// A grant is a lease as its worker saw it.
type grant struct {
	id       string
	attempt  int
	received time.Time
	// heldUntil is the earliest that the job may be leased again.
	heldUntil     time.Time
	acked         bool
	ackUnanswered bool
}

// A ledger is what the workers have seen.
type ledger struct {
	mu     sync.Mutex
	grants map[int][]grant // by job
	total  int
}

func (l *ledger) add(job int, g grant) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.grants[job] = append(l.grants[job], g)
	l.total++
}

func (l *ledger) len() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.total
}

// work runs one worker until it dies, or the server does.
func (l *ledger) work(ctx context.Context, t *testing.T, srv *harness.Server, random *rand.Rand) {
	c, err := srv.Connect()
	if err != nil {
		return
	}
	defer c.Close()
	lease := []any{"Q.LEASE", 0.02, len(jobQueues), jobQueues, "LEFT", "FOR", leaseTime.Milliseconds(),
		"COUNT", 2, "FAIR", "MAXATTEMPTS", crashAttempts, "DEAD", "dead"}
	for alive := true; alive && ctx.Err() == nil; {
		asked := time.Now()
		if c.Write(harness.AppendCommand(nil, lease...)) != nil || random.IntN(30) == 0 {
			return // dies with its request under way
		}
		reply, err := c.Read()
		received := time.Now()
		if reply.IsError() {
			t.Errorf("Q.LEASE: %s", reply)
		}
		if err != nil || len(reply.Elems) == 0 {
			return
		}
		for _, item := range reply.Elems[1].Elems {
			key, job := reply.Elems[0].Text, item.Elems[1].Int()
			g := grant{id: item.Elems[0].Text, attempt: item.Elems[2].Int(), received: received, heldUntil: asked.Add(leaseTime)}
			switch alive = alive && random.IntN(8) > 0; {
			case !alive:
			case poisonous(job) || random.IntN(4) == 0:
				if retry := time.Now().Add(retryDelay); retry.Before(g.heldUntil) {
					g.heldUntil = retry
				}
				_, err := c.Try("Q.NACK", key, g.id, "DELAY", retryDelay.Milliseconds())
				alive = err == nil
			default:
				ended, err := c.Try("Q.ACK", key, g.id)
				g.acked, g.ackUnanswered, alive = ended.Matches(":1"), err != nil, err == nil
			}
			l.add(job, g)
		}
	}
}

// staff keeps some workers running until the returned function is called.
func (l *ledger) staff(t *testing.T, srv *harness.Server, seed int) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var wg sync.WaitGroup
	for i := range 4 {
		random := rand.New(rand.NewPCG(uint64(seed), uint64(i)))
		wg.Go(func() {
			for ctx.Err() == nil {
				l.work(ctx, t, srv, random)
			}
		})
	}
	stop = func() {
		cancel()
		wg.Wait()
	}
	t.Cleanup(stop)
	return stop
}

func TestEveryJobIsAcknowledgedOrDeadLetteredThroughCrashes(t *testing.T) {
	const lives = 6
	p := harness.Spawn(t, "--appendonly", "yes", "--shards", "4", "--queue-id-window", "86400")
	c := p.Dial(t)

	// These outlast the test: a delay, a second attempt under lease, and one given back.
	c.Check(":1", "Q.PUSH", "kept", "RIGHT", "ID", "late", "DELAY", farOff, "ELEMENTS", "late")
	delayed := c.Do("Q.PEEK", "kept", "DELAYED").String()
	c.Check(":1", "Q.PAUSE", "paused")
	c.Check(":2", "RPUSH", "kept", "held", "retried")
	keep := []any{"Q.LEASE", 0, 1, "kept", "LEFT", "FOR", farOff}
	c.Check(":1", "Q.NACK", "kept", grantedID(c.Do(keep...)))
	held := grantedID(c.Do(keep...))
	c.Check(":1", "Q.NACK", "kept", grantedID(c.Do(keep...)))

	l := &ledger{grants: map[int][]grant{}}
	random := rand.New(rand.NewPCG(1, 2))
	var due []time.Time // by job
	for life := range lives {
		for range crashJobs / lives {
			job, delay := len(due), random.IntN(3)*random.IntN(60)
			due = append(due, time.Now().Add(time.Duration(delay)*time.Millisecond-time.Millisecond))
			c.Check(":1", "Q.PUSH", jobQueues[job%len(jobQueues)], "RIGHT", "DELAY", delay, "ELEMENTS", job)
		}
		goal := l.len() + 20 + random.IntN(60)
		stop := l.staff(t, p.Server, life)
		if life%3 > 0 {
			compact(t, p.Server)
		}
		if life%3 == 2 { // otherwise the kill may come in the middle of it
			p.WaitInfo(t, "aof_rewrites", 1)
		}
		harness.WaitUntil(t, "the workers have got on", func() bool { return l.len() >= goal })
		p.Kill()
		stop()
		p = p.Restart(t, "--shards", strconv.Itoa(1+random.IntN(8)))
		c = p.Dial(t)
	}

	stop := l.staff(t, p.Server, lives)
	for _, key := range jobQueues {
		harness.WaitUntil(t, key+" is done", func() bool {
			return c.Do("Q.STAT", key).Matches(`["ready" :0 "leased" :0 "delayed" :0 ...`)
		})
	}
	stop()
	l.check(t, due, c.Do("LRANGE", "dead", 0, -1).Elems)

	c.Check(`["ready" :1 "leased" :1 "delayed" :1 ...`, "Q.STAT", "kept")
	c.Check(delayed, "Q.PEEK", "kept", "DELAYED")
	c.Check(":0", "Q.PUSH", "kept", "RIGHT", "ID", "late", "ELEMENTS", "again")
	c.Check(":1", "Q.CANCEL", "kept", "late")
	c.Check(":1", "Q.RESUME", "paused")
	c.Check(":1", "Q.NACK", "kept", held)
	for _, want := range []string{`["held" :3]`, `["retried" :2]`} {
		if got := fmt.Sprint(c.Do(keep...).Elems[1].Elems[0].Elems[1:]); got != want {
			t.Errorf("leased %s, want %s", got, want)
		}
	}
}

func (l *ledger) check(t *testing.T, due []time.Time, deadList []harness.Reply) {
	dead, ids := map[int]int{}, map[string]bool{}
	for _, job := range deadList {
		dead[job.Int()]++
	}
	for job, heldUntil := range due {
		grants := l.grants[job]
		slices.SortFunc(grants, func(a, b grant) int { return cmp.Compare(a.attempt, b.attempt) })
		last := grant{heldUntil: heldUntil}
		for _, g := range grants {
			switch {
			case ids[g.id]:
				t.Errorf("the id %s was used twice", g.id)
			case g.attempt == last.attempt || g.attempt > crashAttempts:
				t.Errorf("job %d had attempt %d after attempt %d", job, g.attempt, last.attempt)
			case last.acked:
				t.Errorf("job %d was leased after it was acknowledged", job)
			case g.received.Before(last.heldUntil):
				t.Errorf("attempt %d of job %d came %v early", g.attempt, job, last.heldUntil.Sub(g.received))
			}
			ids[g.id], last = true, g
		}
		switch {
		case dead[job] > 1 || dead[job] == 1 && last.acked:
			t.Errorf("job %d ended twice: dead-lettered %d times, after %+v", job, dead[job], grants)
		case dead[job] == 0 && !last.acked && !last.ackUnanswered:
			t.Errorf("job %d is lost, after %+v", job, grants)
		}
	}
}
