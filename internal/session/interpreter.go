package session

import (
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"sluice/internal/command"
	"sluice/internal/script"
	"sluice/shard"
)

// scripts is what the running scripts share.
type scripts struct {
	cache script.Cache

	// A script is busy once it is past busy-reply-threshold. Its shards are then
	// stalled. These count the busy ones: all, and those that hold no shard.
	busy, busyKeyless atomic.Int32
	stalled           atomic.Bool // one of them holds every shard

	mu           sync.Mutex
	interpreters []*interpreter // only ever appended to
}

// An interpreter runs the scripts of one [Runner].
type interpreter struct {
	service *Service
	lua     *script.Runner
	host    scriptHost
	// Setting a timer can wake a thread, which costs as much as a short script. So
	// the watchdog is left running from one script to the next.
	watchdog *time.Timer
	epoch    time.Time // what the times below count from

	mu      sync.Mutex // guards the rest, which other goroutines watch
	running bool
	shards  shard.Mask
	busyAt  time.Duration // or never
	ringsAt time.Duration // the watchdog; or never
	busy    bool
	wrote   bool // the script can no longer be killed
	killed  bool
}

const never = time.Duration(math.MaxInt64)

// interpreter returns the runner's own, which it makes when first asked.
func (r *Runner) interpreter() *interpreter {
	if r.lua == nil {
		r.lua = &interpreter{service: r.service, lua: script.NewRunner(r.service.logger), epoch: time.Now(), ringsAt: never}
		r.lua.watchdog = time.AfterFunc(never, r.lua.ring)
		r.lua.watchdog.Stop()
		s := &r.service.scripts
		s.mu.Lock()
		defer s.mu.Unlock()
		s.interpreters = append(s.interpreters, r.lua)
	}
	return r.lua
}

func (in *interpreter) begin(shards shard.Mask, threshold time.Duration) {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.running, in.shards, in.wrote, in.killed = true, shards, false, false
	if in.busyAt = never; threshold > 0 {
		now := time.Since(in.epoch)
		if in.busyAt = now + min(threshold, never-now); in.busyAt < in.ringsAt {
			in.setWatchdog(now)
		}
	}
}

func (in *interpreter) setWatchdog(now time.Duration) {
	in.ringsAt = in.busyAt
	in.watchdog.Reset(in.busyAt - now)
}

func (in *interpreter) ring() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.ringsAt = never
	switch now := time.Since(in.epoch); {
	case !in.running || in.busy || in.busyAt == never:
	case now < in.busyAt: // it was set for an earlier script
		in.setWatchdog(now)
	default:
		in.service.logger.Warn("a script is past busy-reply-threshold; SCRIPT KILL ends it unless it has written")
		in.countBusy(+1)
		in.service.engine.Stall(in.shards)
	}
}

func (in *interpreter) end() {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.running = false
	in.lua.ClearInterrupt()
	if in.busy {
		in.service.engine.Unstall(in.shards)
		in.countBusy(-1)
	}
}

func (in *interpreter) countBusy(delta int32) {
	s := &in.service.scripts
	in.busy = delta > 0
	s.busy.Add(delta)
	switch in.shards {
	case 0:
		s.busyKeyless.Add(delta)
	case in.service.engine.All():
		s.stalled.Store(in.busy)
	}
}

// mayWrite is asked before a script's first write, which a kill must not follow.
func (in *interpreter) mayWrite() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	in.wrote = !in.killed
	return in.wrote
}

// interrupt ends the script. The interpreter is locked.
func (in *interpreter) interrupt() {
	in.killed = true
	in.lua.Interrupt()
}

// eachRunning visits the interpreters that have a script, each while it is locked.
func (s *scripts) eachRunning(visit func(*interpreter)) {
	s.mu.Lock()
	all := slices.Clip(s.interpreters)
	s.mu.Unlock()
	for _, in := range all {
		if in.mu.Lock(); in.running {
			visit(in)
		}
		in.mu.Unlock()
	}
}

// kill ends every busy script that has not written.
func (s *scripts) kill() error {
	var killed, spared bool
	s.eachRunning(func(in *interpreter) {
		switch {
		case !in.busy:
		case in.wrote:
			spared = true
		default:
			killed = true
			in.interrupt()
		}
	})
	switch {
	case killed:
		return nil
	case spared:
		return command.Error("UNKILLABLE Sorry the script already executed write commands against the dataset. " +
			"You can either wait the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command.")
	}
	return command.Error("NOTBUSY No scripts in execution right now.")
}

// endWithin ends the scripts that keep [Service.Stopping] waiting, until held is
// closed and none is left.
func (s *scripts) endWithin(grace time.Duration, held <-chan struct{}) (whole bool) {
	whole = true
	for deadline := time.Now().Add(grace); ; time.Sleep(time.Millisecond) {
		running := false
		s.eachRunning(func(in *interpreter) {
			if running = true; !in.busy && !time.Now().After(deadline) {
				return
			}
			if log := in.service.log; in.wrote && log != nil {
				log.Seal()
				whole = false
			}
			in.interrupt()
		})
		select {
		case <-held:
			if !running {
				return whole
			}
		default:
		}
	}
}
