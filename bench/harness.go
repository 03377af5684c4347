package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"sluice/bench/launch"
	"sluice/bench/report"
)

// errSkipped marks a row that needs a program which is not installed.
var errSkipped = errors.New("skipped")

// harness runs rows, one at a time.
type harness struct {
	options
	cpus []int
	bin  string // a temporary folder for the programs that it builds
}

// contender is one server in a row, and what has been measured of it.
type contender struct {
	*launch.Process
	report.Side
	harness   *harness
	spec      launch.Spec
	role      role
	sluice    bool // it has the Q commands
	adminPort int  // or 0
	pinned    bool
	duration  time.Duration

	// A row with a deployment has several servers, or another broker's driver.
	nodes  []*launch.Process // Process is the one that leads
	term   int               // a group's, when it was last looked for
	driver *driver
}

// role is the part that a server plays in a row.
type role int

const (
	subject role = iota
	peer
	ceiling
)

// A step acts on one server and records what it measures.
type step func(*contender) error

func newHarness(o options) (*harness, error) {
	cpus, err := launch.CPUs()
	if err != nil {
		return nil, err
	}
	if len(cpus) < 2 {
		return nil, errors.New("the server and the load need a core each")
	}
	// With only one P, the runtime would keep taking it from the generator in
	// the middle of system calls. Setting it also stops it following affinity.
	runtime.GOMAXPROCS(2)

	h := &harness{options: o, cpus: cpus}
	if h.bin, err = os.MkdirTemp("", "sluice-bench-"); err != nil {
		return nil, err
	}
	args := []string{"build", "-o", h.bin, "sluice/bench/ceiling"}
	if h.server == "" {
		h.server, args = filepath.Join(h.bin, "sluice"), append(args, "sluice/cmd/sluice")
	}
	if output, err := exec.Command("go", args...).CombinedOutput(); err != nil {
		h.close()
		return nil, fmt.Errorf("go build: %w\n%s", err, output)
	}
	return h, nil
}

func (h *harness) close() { _ = os.RemoveAll(h.bin) }

// measureAll measures and stores each row, and goes on past one that fails.
func (h *harness) measureAll(ctx context.Context, rows []row) error {
	var results report.Results
	var failures []error
	for _, r := range rows {
		fmt.Fprintf(os.Stderr, "%-26s ", r.name)
		start := time.Now()
		result, err := h.measure(ctx, r)
		if err == nil {
			results = append(results, result)
			err = report.Merge(h.results, result)
		}
		if err == nil {
			fmt.Fprintf(os.Stderr, "done in %.0f s\n", time.Since(start).Seconds())
			continue
		}
		fmt.Fprintln(os.Stderr, err)
		if !errors.Is(err, errSkipped) {
			failures = append(failures, fmt.Errorf("%s: %w", r.name, err))
		}
		if ctx.Err() != nil {
			break
		}
	}
	fmt.Print("\n", results.Markdown())
	return errors.Join(failures...)
}

func (h *harness) measure(ctx context.Context, r row) (report.Row, error) {
	result := report.Row{Name: r.name, Group: r.group, Title: r.title, Against: filepath.Base(h.peer)}
	if h.flags != "" {
		result.Title += ", " + h.flags
	}
	roles := []role{subject}
	if r.versus != nobody {
		roles = append(roles, peer)
	}
	if r.ceiling > 0 && h.ceiling {
		roles = append(roles, ceiling)
	}
	sides := [...]*report.Side{subject: &result.Subject, peer: &result.Peer, ceiling: &result.Ceiling}
	var all []*contender
	for _, role := range roles {
		c, err := h.start(r, role)
		if err != nil {
			return result, err
		}
		defer func() { c.Close() }() // A step may replace c.Process.
		all, *sides[role] = append(all, c), c.Side
	}

	pairs := h.pairs
	if r.slow {
		pairs = min(pairs, 5)
	}
	if err := alternate(ctx, all, 1, r.setup); err != nil {
		return result, err
	}
	if err := alternate(ctx, all, pairs, r.step()); err != nil {
		return result, err
	}
	if r.latency && h.latency > 0 {
		rate := h.latency * result.Peer.Figures.Median(report.Throughput)
		if err := alternate(ctx, all[:ceiling], pairs, latency(r.load, rate)); err != nil {
			return result, err
		}
	}
	return result, alternate(ctx, all, 1, r.finish)
}

// alternate runs a step on each contender in turn, and reverses their order
// every round so that none always goes first.
func alternate(ctx context.Context, contenders []*contender, rounds int, do step) error {
	if do == nil {
		return nil
	}
	order := slices.Clone(contenders)
	for range rounds {
		for _, c := range order {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			if err := do(c); err != nil {
				return errors.Join(fmt.Errorf("%s: %w", c.Label, err), c.Exited())
			}
		}
		slices.Reverse(order)
	}
	return nil
}

// start runs the server that plays a role in a row, and moves this process to
// the cores that the row leaves for the load.
func (h *harness) start(r row, role role) (c *contender, err error) {
	c = &contender{harness: h, role: role, pinned: !r.unpinned && r.deploy == nil, duration: h.duration}
	c.Figures = report.Figures{}
	serverCPUs, loadCPUs := h.cpus[len(h.cpus)-1:], h.cpus[:1]
	if !c.pinned {
		serverCPUs, loadCPUs = h.cpus, h.cpus
	}
	if err := launch.Confine(loadCPUs); err != nil {
		return nil, err
	}
	if r.deploy != nil {
		err = r.deploy(h, c)
	} else {
		err = h.startOne(r, c, serverCPUs)
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	if role == peer && r.versus == itself {
		c.Label += " " + cmp.Or(r.peerFlags, "without")
	}
	return c, nil
}

func (h *harness) startOne(r row, c *contender, cpus []int) (err error) {
	flags := []string{"--save", "", "--appendonly", "no"}
	if r.fsync != "" {
		flags = []string{"--save", "", "--appendonly", "yes", "--appendfsync", r.fsync}
	}
	flags = append(flags, strings.Fields(r.bothFlags)...)
	c.spec = launch.Spec{Binary: h.peer, Flags: flags, Env: r.env, CPUs: cpus}
	switch {
	case c.role == ceiling:
		c.spec.Binary, c.spec.Flags = filepath.Join(h.bin, "ceiling"), []string{"--element-size", strconv.Itoa(r.ceiling)}
	case c.role == subject:
		c.spec.Binary, c.spec.Flags = h.server, slices.Concat(flags, strings.Fields(r.flags), strings.Fields(h.flags))
	case r.versus == itself:
		c.spec.Binary, c.spec.Flags = h.server, slices.Concat(flags, strings.Fields(r.peerFlags), strings.Fields(h.flags))
	}
	if c.role == subject && r.admin {
		if c.adminPort, err = launch.FreePort(); err != nil {
			return err
		}
		c.spec.Flags = append(c.spec.Flags, "--admin-port", strconv.Itoa(c.adminPort))
	}

	if c.Process, err = launch.Start(c.spec); err != nil {
		return err
	}
	return c.identify()
}

// identify labels a contender by what the server says it is.
func (c *contender) identify() error {
	if c.role == ceiling {
		c.Label = "the ceiling"
		return nil
	}
	info, err := c.Conn.Info("server")
	switch {
	case info["sluice_version"] != "":
		c.Label, c.sluice = "Sluice", true
	case info["valkey_version"] != "":
		c.Label = "Valkey " + info["valkey_version"]
	default:
		c.Label = "Redis " + info["redis_version"]
	}
	return err
}

// renew replaces the server with a new, empty one.
func (c *contender) renew() error {
	server, err := launch.Start(c.spec)
	if err == nil {
		c.Close()
		c.Process = server
	}
	return err
}

// awaitInfo waits until a field of an INFO section has a value.
func (c *contender) awaitInfo(section, field string, want int) error {
	return launch.Await(fmt.Sprintf("%s to be %d", field, want), func() (bool, error) {
		info, err := c.Conn.Info(section)
		if err == nil && info[field] == "" {
			err = fmt.Errorf("INFO has no %s", field)
		}
		return info[field] == strconv.Itoa(want), err
	})
}

func (c *contender) awaitBlocked(n int) error { return c.awaitInfo("clients", "blocked_clients", n) }

// expect checks a command's integer reply.
func (c *contender) expect(want int, args ...string) error {
	got, err := c.Conn.Int(args...)
	if err == nil && got != want {
		err = fmt.Errorf("%s is %d, want %d", strings.Join(args, " "), got, want)
	}
	return err
}
