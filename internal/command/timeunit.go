package command

import "math"

// A TimeUnit is one of the ways to give an expiry.
type TimeUnit struct {
	Option   string // as SET spells it
	Millis   int64
	relative bool
}

// The time units.
var (
	InSeconds      = TimeUnit{"ex", 1000, true}
	InMilliseconds = TimeUnit{"px", 1, true}
	AtSecond       = TimeUnit{"exat", 1000, false}
	AtMillisecond  = TimeUnit{"pxat", 1, false}
)

// ErrExpireTime refuses an expiry that is out of range.
func ErrExpireTime(c *Call) error {
	return Errorf("ERR invalid expire time in '%s' command", c.Spec.Name)
}

// Origin returns the Unix millisecond that the unit counts from.
func (u TimeUnit) Origin(c *Call) int64 {
	if u.relative {
		return c.Data.Present()
	}
	return 0
}

// Resolve turns n units into Unix milliseconds.
func (u TimeUnit) Resolve(c *Call, n int64) (int64, error) {
	origin := u.Origin(c)
	if n > (math.MaxInt64-origin)/u.Millis || n < math.MinInt64/u.Millis {
		return 0, ErrExpireTime(c)
	}
	return origin + n*u.Millis, nil
}
