package main

import (
	"errors"
	"strings"

	"sluice/bench/load"
)

func streamRows() []row {
	jobs := func(*contender) load.Workload { return load.StreamJobs(16) }
	measure := func(c *contender) error {
		if err := createGroup(c); err != nil {
			return err
		}
		return throughput(jobs)(c)
	}
	return group("streams", func(r *row) { r.measure = measure }, []row{
		{name: "stream-jobs", title: "XADD, XREADGROUP, XACK, pipeline 16"},
		{name: "stream-jobs-everysec", title: "XADD, XREADGROUP, XACK, pipeline 16, log on, everysec", fsync: "everysec"},
		{name: "stream-jobs-pending", title: "XADD, XREADGROUP, XACK, pipeline 16, with a million entries pending in the group",
			versus: itself, setup: leavePending},
	})
}

func createGroup(c *contender) error {
	_, err := c.Conn.Do("XGROUP", "CREATE", load.Stream, load.Group, "$", "MKSTREAM")
	if errors.Is(err, load.ErrReply) && strings.Contains(err.Error(), "BUSYGROUP") {
		return nil
	}
	return err
}

// leavePending has a consumer read a million entries and acknowledge none.
func leavePending(c *contender) error {
	if err := createGroup(c); err != nil {
		return err
	}
	pair := load.AppendCommand(nil, "XADD", load.Stream, "*", "job", "stalled")
	pair = load.AppendCommand(pair, "XREADGROUP", "GROUP", load.Group, "stalled", "STREAMS", load.Stream, ">")
	if err := c.Conn.Pipeline(million, 2, func(dst []byte, _ int) []byte { return append(dst, pair...) }); err != nil {
		return err
	}
	return c.expect(million, "EVAL", "return redis.call('XPENDING', KEYS[1], ARGV[1])[1]", "1", load.Stream, load.Group)
}
