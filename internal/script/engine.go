package script

import "log/slog"

// An Engine is a Cache and one Runner.
type Engine struct {
	Cache
	*Runner
}

// New returns an Engine with no scripts. redis.log writes to log.
func New(log *slog.Logger) *Engine { return &Engine{Runner: NewRunner(log)} }
