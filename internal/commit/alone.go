package commit

import "errors"

var errNodeFolder = errors.New("this is the folder of a group's node: start it with raft-node and raft-members, " +
	"or make it a single server's with `sluice detach`")

// alone makes replay refuse a node's folder, whose notes start with a zero byte.
// A node that ran by itself would part from its group.
func alone(replay func(payload []byte) error) func(payload []byte) error {
	return func(payload []byte) error {
		if len(payload) > 0 && payload[0] == 0 {
			return errNodeFolder
		}
		return replay(payload)
	}
}
