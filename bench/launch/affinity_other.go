//go:build !linux

package launch

import "errors"

var errNeedsLinux = errors.New("the benchmarks need Linux")

// CPUs needs Linux.
func CPUs() ([]int, error) { return nil, errNeedsLinux }

// Confine needs Linux.
func Confine([]int) error { return errNeedsLinux }
