package shard

import (
	"slices"
	"sync"
	"time"

	"sluice/internal/wake"
)

// A Job is work that an event loop could not do without waiting for long.
type Job interface {
	// Run is called on a worker, with a Tx that holds nothing. It must release
	// what it holds, and post itself again if it is told [Busy].
	Run(tx *Tx)
}

// stallPause is how often those who must have a stalled shard ask again.
const stallPause = 5 * time.Millisecond

// A worker is a goroutine with a mailbox. Each shard has one, and the engine has
// a spare for long work that needs no shard.
type worker struct {
	id   int
	home Mask // its shard

	mu    sync.Mutex // guards jobs and taken
	jobs  []Job
	taken int
	wake  chan struct{} // holds a token while there may be jobs
}

func newWorker(id int, home Mask) *worker {
	return &worker{id: id, home: home, wake: make(chan struct{}, 1)}
}

// workerFor returns the worker for a job that needs some shards: that of one
// which long work has, if any, since the job must wait for it in any case.
func (e *Engine) workerFor(inTheWay, need Mask) *worker {
	switch {
	case inTheWay != 0:
		return e.shards[inTheWay.lowest()].worker
	case need != 0:
		return e.shards[need.lowest()].worker
	}
	return e.spare
}

func (w *worker) post(job Job) {
	w.mu.Lock()
	w.jobs = append(w.jobs, job)
	w.mu.Unlock()
	wake.Nudge(w.wake)
}

// take returns the oldest job, or nil. Jobs are taken one at a time so that none
// is stranded behind a script that stalls.
func (w *worker) take() (job Job) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.taken == len(w.jobs) {
		return nil
	}
	job, w.jobs[w.taken] = w.jobs[w.taken], nil
	if w.taken++; w.taken > len(w.jobs)/2 {
		w.jobs, w.taken = slices.Delete(w.jobs, 0, w.taken), 0
	}
	return job
}

// run runs jobs until the engine stops, and calls ring whenever clock fires.
func (w *worker) run(e *Engine, clock <-chan time.Time, ring func(*Tx)) {
	tx := &Tx{engine: e, worker: w}
	for {
		select {
		case <-w.wake:
		case <-clock:
			ring(tx)
		case <-e.stop:
			for w.runJobs(tx) {
			}
			return
		}
		if w.runJobs(tx) {
			wake.Nudge(w.wake)
		}
	}
}

// runJobs runs a few jobs, so that a full mailbox cannot hold up the timers,
// and reports whether there may be more.
func (w *worker) runJobs(tx *Tx) bool {
	const turn = 16
	for range turn {
		job := w.take()
		if job == nil {
			return false
		}
		job.Run(tx)
	}
	return true
}

// deputise answers the mailboxes of stalled shards, since the script has taken
// the worker of one of them.
func (e *Engine) deputise() {
	tx := &Tx{engine: e, worker: newWorker(e.spare.id+1, 0)}
	for {
		select {
		case <-e.stop:
			return
		case <-e.stalls:
		}
		for ; e.arbiter.stalledShards() != 0; time.Sleep(stallPause) {
			for s := range e.in(e.arbiter.stalledShards()) {
				for e.arbiter.stalledShards().covers(s.bit) && s.worker.runJobs(tx) {
				}
			}
		}
	}
}
