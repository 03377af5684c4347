//go:build !linux

package load

import "errors"

var errNeedsLinux = errors.New("the load generator needs Linux")

type poller struct{}

func newPoller() (*poller, error)                { return nil, errNeedsLinux }
func (*poller) close()                           {}
func (*poller) connect(int, int) (int, error)    { return 0, errNeedsLinux }
func (*poller) watchWrites(int, int, bool) error { return errNeedsLinux }
func (*poller) wait(bool) ([]int, error)         { return nil, errNeedsLinux }
