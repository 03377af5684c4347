package commit

import (
	"errors"
	"os"
	"sync/atomic"
	"syscall"
)

// A wakeup is a signal to one goroutine, which sleeps in a read from a pipe. The
// kernel then wakes that very thread. A channel would wake an idle one to look for
// the goroutine, and that one another, which costs more than a write to the log.
type wakeup struct {
	read, write     int
	pending, asleep atomic.Bool
	sent, received  [1]byte
}

func (w *wakeup) open() error {
	var fds [2]int
	if err := syscall.Pipe(fds[:]); err != nil {
		return os.NewSyscallError("pipe", err)
	}
	w.read, w.write = fds[0], fds[1]
	syscall.CloseOnExec(w.read)
	syscall.CloseOnExec(w.write)
	return nil
}

// close is for when the goroutine has ended. Later signals do nothing.
func (w *wakeup) close() error { return errors.Join(syscall.Close(w.read), syscall.Close(w.write)) }

// signal ends the current or the next wait. Any goroutine may call it.
func (w *wakeup) signal() {
	if w.pending.Store(true); w.asleep.CompareAndSwap(true, false) {
		transferByte(syscall.Write, w.write, w.sent[:])
	}
}

func (w *wakeup) wait() {
	for !w.pending.Swap(false) {
		// Whoever clears asleep owes a byte, unless it is the sleeper itself.
		if w.asleep.Store(true); !w.pending.Load() || !w.asleep.CompareAndSwap(true, false) {
			transferByte(syscall.Read, w.read, w.received[:])
		}
	}
}

// transferByte can only be interrupted: the pipe is open, and never holds two bytes.
func transferByte(transfer func(int, []byte) (int, error), fd int, b []byte) {
	for {
		if _, err := transfer(fd, b); !errors.Is(err, syscall.EINTR) {
			return
		}
	}
}
