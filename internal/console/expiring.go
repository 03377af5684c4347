package console

import (
	"sync"
	"time"
)

// An expiring map drops a value that has not been used for a while, and the one
// used longest ago when it is full. It is safe for concurrent use.
type expiring[K comparable, V any] struct {
	limit int
	life  time.Duration

	mu      sync.Mutex
	entries map[K]*aging[V]
}

type aging[V any] struct {
	value V
	used  time.Time
	timer *time.Timer
}

func newExpiring[K comparable, V any](limit int, life time.Duration) *expiring[K, V] {
	return &expiring[K, V]{limit: limit, life: life, entries: map[K]*aging[V]{}}
}

func (m *expiring[K, V]) get(key K) (value V, ok bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if e := m.entries[key]; e != nil {
		return m.use(e), true
	}
	return value, false
}

// obtain is get, but makes a value that is missing.
func (m *expiring[K, V]) obtain(key K, create func() V) V {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.entries[key] == nil {
		if len(m.entries) == m.limit {
			m.drop(m.stalest())
		}
		m.entries[key] = &aging[V]{value: create(), timer: time.AfterFunc(m.life, func() { m.remove(key) })}
	}
	return m.use(m.entries[key])
}

func (m *expiring[K, V]) remove(key K) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.drop(key)
}

func (m *expiring[K, V]) use(e *aging[V]) V {
	e.used = time.Now()
	e.timer.Reset(m.life)
	return e.value
}

func (m *expiring[K, V]) drop(key K) {
	if e := m.entries[key]; e != nil {
		e.timer.Stop()
		delete(m.entries, key)
	}
}

func (m *expiring[K, V]) stalest() (stalest K) {
	var oldest *aging[V]
	for key, e := range m.entries {
		if oldest == nil || e.used.Before(oldest.used) {
			stalest, oldest = key, e
		}
	}
	return stalest
}
