package client

import (
	"slices"
	"strconv"

	"sluice/proto"
)

const (
	// BatchSize is both Q.SCAN's COUNT and the depth of a Q.STAT pipeline: small
	// enough that other clients do not notice one batch.
	BatchSize = 500
	// ScanStart is the cursor that begins a scan, and ends it.
	ScanStart = "0"
)

// A Stat is the reply to Q.STAT.
type Stat struct {
	Ready, Leased, Delayed, Waiters, OldestMs int64
	Paused                                    bool
	Pushed, Taken, Acked, Returned, Dead      int64
}

// Size returns the number of elements in any state.
func (s Stat) Size() int64 { return s.Ready + s.Leased + s.Delayed }

// Vacant reports whether Q.SCAN would leave the name out.
func (s Stat) Vacant() bool { return s.Size() == 0 && s.Waiters == 0 && !s.Paused }

// Traffic returns how many elements were pushed and taken since an earlier Stat.
// It is none if the counts have started again.
func (s Stat) Traffic(earlier Stat) (in, out int64) {
	if s.Pushed < earlier.Pushed || s.Taken < earlier.Taken {
		return 0, 0
	}
	return s.Pushed - earlier.Pushed, s.Taken - earlier.Taken
}

// ScanQueues takes one step of Q.SCAN. It leaves out names longer than Keep.
func (c *Conn) ScanQueues(cursor, pattern string) (next string, names []string, err error) {
	reply, err := c.Call("Q.SCAN", cursor, "MATCH", pattern, "COUNT", strconv.Itoa(BatchSize))
	if err != nil {
		return "", nil, err
	}
	parts := reply.Items
	if len(parts) != 2 || parts[0].Kind != proto.Bulk || parts[1].Kind != proto.Array {
		return "", nil, ErrUnexpected
	}
	for _, name := range parts[1].Items {
		if int64(len(name.Text)) == name.Int {
			names = append(names, string(name.Text))
		}
	}
	return string(parts[0].Text), names, nil
}

// StatQueues tells visit the state of each named queue, in order. It skips those
// that the user may not read.
func (c *Conn) StatQueues(names []string, visit func(name string, s Stat)) error {
	for batch := range slices.Chunk(names, BatchSize) {
		commands := make([][]string, len(batch))
		for i, name := range batch {
			commands[i] = []string{"Q.STAT", name}
		}
		replies, err := c.Try(commands...)
		if err != nil {
			return err
		}
		for i, reply := range replies {
			if s, err := ParseStat(reply); err == nil {
				visit(batch[i], s)
			} else if Code(err) != "NOPERM" {
				return err
			}
		}
	}
	return nil
}

// ParseStat reads a reply to Q.STAT. It skips fields that it does not know, as a
// newer server may send.
func ParseStat(reply proto.Reply) (s Stat, err error) {
	if err := Err(reply); err != nil {
		return s, err
	}
	if reply.Kind != proto.Array || len(reply.Items)%2 != 0 {
		return s, ErrUnexpected
	}
	for pair := range slices.Chunk(reply.Items, 2) {
		switch n := max(pair[1].Int, 0); string(pair[0].Text) {
		case "ready":
			s.Ready = n
		case "leased":
			s.Leased = n
		case "delayed":
			s.Delayed = n
		case "waiters":
			s.Waiters = n
		case "oldest-ms":
			s.OldestMs = n
		case "paused":
			s.Paused = n != 0
		case "pushed":
			s.Pushed = n
		case "taken":
			s.Taken = n
		case "acked":
			s.Acked = n
		case "returned":
			s.Returned = n
		case "dead":
			s.Dead = n
		}
	}
	return s, nil
}
