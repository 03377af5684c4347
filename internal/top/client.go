package top

import (
	"context"
	"strconv"

	"sluice/internal/client"
)

// dial connects and selects the database. The connection closes when ctx ends.
func dial(ctx context.Context, opts *options) (*client.Conn, error) {
	c, err := opts.Dial(ctx)
	if err != nil || opts.db == 0 {
		return c, err
	}
	if _, err := c.Call("SELECT", strconv.Itoa(opts.db)); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}
