package shard

import (
	"runtime"
	"syscall"
)

// yield ends a turn of background work. Where that work shares a core with an
// event loop, the kernel would otherwise let it use up its whole time slice.
func yield() {
	runtime.Gosched()
	_, _, _ = syscall.RawSyscall(syscall.SYS_SCHED_YIELD, 0, 0, 0) // it cannot fail
}
