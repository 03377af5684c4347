// Package wake tells a goroutine that it has work, without waiting for it.
package wake

// Nudge leaves a signal in c, which has room for one. Signals that come before the
// receiver looks count as one.
func Nudge(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
