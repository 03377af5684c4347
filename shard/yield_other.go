//go:build !linux

package shard

import "runtime"

// yield ends a turn of background work.
func yield() { runtime.Gosched() }
