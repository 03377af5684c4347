package server

import (
	"crypto/tls"
	"log/slog"
	"slices"
	"sync/atomic"

	"sluice/internal/config"
	"sluice/internal/renew"
)

// credentials are those of the TLS port. They follow their files and CONFIG SET.
// Connections that are open go on as they are.
type credentials struct {
	log     *slog.Logger
	files   []string // guarded by the lock under which settings change
	current atomic.Pointer[renew.Value[*tls.Config]]
}

// follow is a hook for changes of settings. Setting a path to what it was is how
// Redis is told of a renewal, so that takes effect at once.
func (c *credentials) follow(s *config.Settings) error {
	files := []string{s.TLSCertFile, s.TLSKeyFile, s.TLSCACertFile, s.TLSCACertDir}
	if slices.Equal(files, c.files) {
		c.current.Load().Expire()
		return nil
	}
	value, err := renew.Load(c.log.With("of", "tls-port"), s.TLSConfig, files...)
	if err == nil {
		c.files = files
		c.current.Store(value)
	}
	return err
}

func (c *credentials) config() *tls.Config {
	return &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return c.current.Load().Get(), nil }}
}
