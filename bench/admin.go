package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"time"
)

// get reads a page from the server's admin port.
func (c *contender) get(path string) ([]byte, error) {
	client := http.Client{Timeout: time.Minute + c.duration, Transport: &http.Transport{DisableKeepAlives: true}}
	response, err := client.Get(fmt.Sprintf("http://127.0.0.1:%d%s", c.adminPort, path))
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s: %s", path, response.Status)
	}
	return io.ReadAll(response.Body)
}

// scraped reads /metrics once a second during a step, where there is an admin
// port. The first read falls in the middle of a run that is shorter than that.
func scraped(measure step) step {
	return func(c *contender) error {
		if c.adminPort == 0 {
			return measure(c)
		}
		stop, done := make(chan struct{}), make(chan error)
		go func() {
			var err error
			for wait := min(c.duration, time.Second) / 2; ; wait = time.Second {
				select {
				case <-time.After(wait):
					if err == nil {
						_, err = c.get("/metrics")
					}
				case <-stop:
					done <- err
					return
				}
			}
		}()
		err := measure(c)
		close(stop)
		return errors.Join(err, <-done)
	}
}

func (h *harness) profileAll(ctx context.Context, rows []row) error {
	if err := os.MkdirAll(h.profile, 0o755); err != nil {
		return err
	}
	for _, r := range rows {
		if err := h.profileRow(ctx, r); err != nil {
			return fmt.Errorf("%s: %w", r.name, err)
		}
	}
	return nil
}

// profileRow runs a row on the measured server alone, and saves its profiles.
// Sampling contention distorts a CPU profile, so one run takes only one kind.
func (h *harness) profileRow(ctx context.Context, r row) error {
	r.admin = true
	kinds := []string{"heap"}
	if h.contention {
		r.env, kinds = append(r.env, "SLUICE_PROFILE_CONTENTION=1"), []string{"mutex", "block"}
	}
	c, err := h.start(r, subject)
	if err != nil {
		return err
	}
	defer func() { c.Close() }() // A step may replace c.Process.
	save := func(kind, page string) error {
		profile, err := c.get("/debug/pprof/" + page)
		if err != nil {
			return err
		}
		path := filepath.Join(h.profile, r.name+"."+kind+".pprof")
		fmt.Println(path)
		return os.WriteFile(path, profile, 0o644)
	}

	alone := []*contender{c}
	if err := alternate(ctx, alone, 1, r.setup); err != nil {
		return err
	}
	cpu := make(chan error, 1)
	if h.contention {
		cpu <- nil
	} else {
		go func() { cpu <- save("cpu", fmt.Sprint("profile?seconds=", math.Ceil(h.duration.Seconds()))) }()
	}
	if err := alternate(ctx, alone, 1, r.step()); err != nil {
		return err
	}
	if err := <-cpu; err != nil {
		return fmt.Errorf("%w (a row that restarts its server cannot be profiled)", err)
	}
	for _, kind := range kinds {
		if err := save(kind, kind); err != nil {
			return err
		}
	}
	return nil
}
