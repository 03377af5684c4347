package load

import "strconv"

// Script has each connection send pipelines of EVALSHA for a script that has been
// loaded and that returns result. Its keys are a list, a hash and a sorted set of
// the connection's own, and its argument is a job in JSON. An operation is a call.
func Script(sha string, result, pipeline int) Workload {
	w := Workload{elementSize: ElementSize}
	for i := range Connections {
		job := `{"id":` + strconv.Itoa(i) + `,"name":"mail","attempts":0,"data":{"to":"ann@example.com","tags":["a","b"],"body":"` +
			Element(i, ElementSize) + `"}}`
		calls := step{replies: pipeline, acks: result * pipeline, ops: pipeline}
		for range pipeline {
			calls.request = AppendCommand(calls.request, "EVALSHA", sha, "3", Key(i), Key(i)+":job", Key(i)+":due", job)
		}
		w.drivers = append(w.drivers, cycle([]step{calls}, 0))
	}
	return w
}
