// Package admin serves the HTTP endpoints of the admin port: /metrics,
// /healthz and /debug/pprof.
//
// The server keeps plain counters and hands over a [Snapshot] of them when
// Prometheus scrapes, so serving a command never touches the metrics library.
// The number of series is bounded whatever keys the clients create. Nothing
// here asks for a password, so nothing here reveals one.
package admin

import (
	"context"
	"fmt"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

const (
	// scrapeTimeout is below Prometheus's default of 10 s, so that a stuck
	// server shows up there as a 503 rather than as silence.
	scrapeTimeout = 8 * time.Second
	// maxScrapes bounds the work that scrapers can put on the shards.
	maxScrapes = 4
)

// Handler returns the routes of the admin port.
func Handler(src Source) http.Handler {
	process := prometheus.NewRegistry()
	process.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))

	mux := http.NewServeMux()
	mux.Handle("GET /metrics", &scraper{src: src, process: process, slots: make(chan struct{}, maxScrapes)})
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		if err := src.Health(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	})
	mux.HandleFunc("GET /leader", leaderRoute(src))
	mux.HandleFunc("/debug/pprof/", pprof.Index)
	mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
	mux.HandleFunc("/debug/pprof/symbol", pprof.Symbol)
	mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	mux.HandleFunc("/debug/pprof/cmdline", func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "the command line is withheld: it may hold the password", http.StatusForbidden)
	})
	return mux
}

// A scraper serves /metrics.
type scraper struct {
	src     Source
	process prometheus.Gatherer
	slots   chan struct{} // holds a token for each snapshot being taken
}

func (s *scraper) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	snap, err := s.snapshot(r.Context())
	if err != nil {
		http.Error(w, "cannot gather metrics: "+err.Error(), http.StatusServiceUnavailable)
		return
	}
	// A registry for each request, because a collector is given no context.
	server := prometheus.NewRegistry()
	server.MustRegister(collector{snap})
	promhttp.HandlerFor(prometheus.Gatherers{s.process, server}, promhttp.HandlerOpts{}).ServeHTTP(w, r)
}

func (s *scraper) snapshot(ctx context.Context) (Snapshot, error) {
	ctx, cancel := context.WithTimeout(ctx, scrapeTimeout)
	defer cancel()
	select {
	case s.slots <- struct{}{}:
		defer func() { <-s.slots }()
		return s.src.Snapshot(ctx)
	case <-ctx.Done():
		return Snapshot{}, ctx.Err()
	}
}
