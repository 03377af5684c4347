package command

import "sluice/proto"

const errOversize replyError = "ERR the reply would exceed proto-max-bulk-len"

// oversize reports whether the reply written since start is too large to add to.
// It is for requests that can ask for one value any number of times, and so for
// more than memory holds.
func (c *call) oversize(start proto.Mark) bool {
	return int64(c.reply.Mark()-start) > c.runner.settings.ProtoMaxBulkLen
}
