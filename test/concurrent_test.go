package test

import (
	"errors"
	"sync"
	"testing"

	"sluice/test/harness"
)

// together runs the functions side by side and fails the test if any fails.
func together(t *testing.T, work ...func() error) {
	t.Helper()
	errs := make([]error, len(work))
	var wg sync.WaitGroup
	for i, f := range work {
		wg.Go(func() { errs[i] = f() })
	}
	wg.Wait()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// pipeline sends the commands in one write and returns their replies. An error
// reply is an error.
func pipeline(c *harness.Client, commands ...[]string) ([]harness.Reply, error) {
	var batch []byte
	for _, command := range commands {
		batch = harness.AppendCommand(batch, command)
	}
	if err := c.Write(batch); err != nil {
		return nil, err
	}
	replies := make([]harness.Reply, len(commands))
	for i := range replies {
		var err error
		if replies[i], err = c.Read(); err != nil {
			return nil, err
		}
		if replies[i].IsError() {
			return nil, errors.New(commands[i][0] + ": " + replies[i].Text)
		}
	}
	return replies, nil
}
