package load

import (
	"strconv"
	"time"
)

// The stream and the consumer group of [StreamJobs], which must exist.
const (
	Stream = "events"
	Group  = "workers"
)

// StreamJobs has each connection add, read and acknowledge a pipeline of entries
// at a time, as a consumer in one shared group. An operation is an acknowledged
// entry.
func StreamJobs(pipeline int) Workload {
	// The cap is far above what is in flight, so no entry goes before it is read.
	add := repeat(pipeline, "XADD", Stream, "MAXLEN", "~", "10000", "*", "job", Element(0, ElementSize))
	add.more = true
	w := Workload{elementSize: ElementSize}
	for i := range Connections {
		read := repeat(pipeline, "XREADGROUP", "GROUP", Group, "worker:"+strconv.Itoa(i), "COUNT", "1", "STREAMS", Stream, ">")
		read.elements, read.more = pipeline, true
		w.drivers = append(w.drivers, streamWorker(add, read))
	}
	return w
}

func streamWorker(add, read step) client {
	next := cycle([]step{add, read, {replies: read.replies, acks: read.replies, ops: read.replies}}, 0)
	ackStart := appendBulk(appendBulk(appendBulk(appendHeader(nil, '*', 4), "XACK"), Stream), Group)
	var request []byte
	return func(replies []byte, due time.Duration) step {
		s := next(replies, due)
		if s.acks == 0 {
			return s
		}
		request = request[:0]
		for range s.replies {
			var texts [4][]byte // the key, the ID, a field and its value
			for i := range texts {
				texts[i], replies = nextBulk(replies)
			}
			request = appendBulk(append(request, ackStart...), texts[1])
		}
		s.request = request
		return s
	}
}
