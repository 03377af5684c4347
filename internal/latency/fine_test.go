package latency

import (
	"testing"
	"time"
)

func TestAPercentileIsWithinAnEighth(t *testing.T) {
	for d := time.Duration(1); d < 10*time.Minute; d += d/7 + 1 {
		var f Fine
		var s Spread
		f.Observe(d)
		s.Add(&f, 1)
		if got := s.Percentile(50); got < d || got > d+d/8 {
			t.Fatalf("%v came back as %v", d, got)
		}
	}
}

func TestSamplesCountByTheirWeight(t *testing.T) {
	var sampled, slow Fine
	sampled.Observe(1023)
	slow.Observe(1024)
	slow.Observe(time.Hour)
	var s Spread
	s.Add(&sampled, 98)
	s.Add(&slow, 1)
	if s.Total() != 100 || s.Below(1024) != 98 || s.Percentile(98) != 1023 || s.Percentile(99) != 1151 || s.Percentile(99.9) < 18*time.Minute {
		t.Errorf("total %v, %v below 1024 ns, percentiles %v %v %v", s.Total(), s.Below(1024), s.Percentile(98), s.Percentile(99), s.Percentile(99.9))
	}
}
