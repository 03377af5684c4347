package load

import "time"

// schedule says when each step is due, counted from the start of a run.
//
// At a fixed rate, due times depend only on the operations already issued and
// never on the server's answers. A step held up by a stall is still timed from
// when it should have left, which is the correction for coordinated omission.
type schedule struct {
	rate   float64 // operations per second; 0 means as fast as replies allow
	length time.Duration
	issued int
}

// due returns when the next step should be sent.
func (s *schedule) due(now time.Duration) time.Duration {
	if s.rate == 0 {
		return now
	}
	return time.Duration(float64(s.issued) * float64(time.Second) / s.rate)
}

// over reports whether every step of the run has been issued.
func (s *schedule) over(now time.Duration) bool { return s.due(now) >= s.length }
