// Command bench measures Sluice beside another Redis-protocol server.
//
// It starts both on loopback ports, with the server on one core and the load on
// another, and alternates between them. Each row's samples are merged into a
// results file, from which it prints tables and draws a chart.
//
//	go run ./bench                           the main figures
//	go run ./bench -list                     every row and group
//	go run ./bench -pairs 9 'pushpop-.*'     rows or groups, by regular expression
//	go run ./bench -flags '--shards 8' main  with more flags for Sluice
//	go run ./bench -report all               tables from the results file
//	go run ./bench -page docs/performance.md the same, written into a page
//
// In a page, a line "<!-- bench: PATTERN ... -->" opens a region for those rows'
// tables, and "<!-- /bench -->" closes it. The word "peer=valkey-server" among
// the patterns takes the rows that were measured against that binary.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"sluice/bench/report"
)

// options holds the command line.
type options struct {
	server, peer, flags string
	pairs               int
	duration            time.Duration
	latency             float64
	ceiling             bool

	results, page, chart string
	list, report         bool

	profile    string
	contention bool
}

var defaultRows = []string{"main", "scaling", "memory", "log", "leases", "bullmq"}

func main() {
	var o options
	flag.StringVar(&o.server, "server", "", "`binary` to measure (default: build ./cmd/sluice)")
	flag.StringVar(&o.peer, "peer", cmp.Or(os.Getenv("PEER"), "redis-server"), "`binary` to compare with; also $PEER")
	flag.StringVar(&o.flags, "flags", "", "more flags for the measured server")
	flag.IntVar(&o.pairs, "pairs", 15, "runs of each server for a figure")
	flag.DurationVar(&o.duration, "duration", 300*time.Millisecond, "length of a run")
	flag.Float64Var(&o.latency, "latency", 0.5, "measure latency at this `fraction` of the peer's throughput; 0 skips it")
	flag.BoolVar(&o.ceiling, "ceiling", true, "also run the parse-and-reply server, where a row allows it")
	flag.StringVar(&o.results, "results", "bench/results.json", "`file` that results are merged into")
	flag.BoolVar(&o.list, "list", false, "measure nothing: list the rows")
	flag.BoolVar(&o.report, "report", false, "measure nothing: print stored results")
	flag.StringVar(&o.page, "page", "", "measure nothing: rewrite the marked regions of this Markdown `file`")
	flag.StringVar(&o.chart, "chart", "", "measure nothing: draw stored results (default: group main) into this SVG `file`")
	flag.StringVar(&o.profile, "profile", "", "write CPU and heap profiles of the rows into this `folder`")
	flag.BoolVar(&o.contention, "contention", false, "with -profile, write mutex and block profiles instead")
	flag.Usage = func() {
		fmt.Fprintf(os.Stderr, "usage: go run ./bench [flags] [row or group pattern ...]\n\nPatterns default to: %s\n\n", strings.Join(defaultRows, " "))
		flag.PrintDefaults()
	}
	flag.Parse()

	// An interrupted run must still stop its servers and remove their folders.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, o, flag.Args())
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options, patterns []string) error {
	if o.pairs < 1 || o.duration <= 0 || o.latency < 0 || o.latency > 1 {
		return errors.New("-pairs and -duration must be positive, and -latency between 0 and 1")
	}
	switch {
	case len(patterns) > 0:
	case o.list:
		patterns = []string{"all"}
	case o.chart != "":
		patterns = []string{"main"}
	default:
		patterns = defaultRows
	}
	rows, err := selectRows(patterns)
	if err != nil {
		return err
	}
	switch {
	case o.list:
		for _, r := range rows {
			fmt.Printf("%-10s %-26s %s\n", r.group, r.name, r.title)
		}
		return nil
	case o.report || o.page != "" || o.chart != "":
		return publish(o, patterns)
	}

	h, err := newHarness(o)
	if err != nil {
		return err
	}
	defer h.close()
	if o.profile != "" {
		return h.profileAll(ctx, rows)
	}
	return h.measureAll(ctx, rows)
}

// publish renders stored results.
func publish(o options, patterns []string) error {
	stored, err := report.Load(o.results)
	if err != nil {
		return err
	}
	if o.report || o.chart != "" {
		results, err := pick(stored, o.peer, patterns)
		if err != nil {
			return err
		}
		if o.report {
			fmt.Print(results.Markdown())
		}
		if o.chart != "" {
			chart := results.Chart()
			if chart == "" {
				return errors.New("none of those rows has a throughput ratio to draw")
			}
			if err := os.WriteFile(o.chart, []byte(chart), 0o644); err != nil {
				return err
			}
		}
	}
	if o.page == "" {
		return nil
	}
	old, err := os.ReadFile(o.page)
	if err != nil {
		return err
	}
	page, err := report.Rewrite(string(old), func(words []string) (string, error) {
		results, err := pick(stored, "redis-server", words)
		return results.Markdown(), err
	})
	if err != nil {
		return fmt.Errorf("%s: %w", o.page, err)
	}
	return os.WriteFile(o.page, []byte(page), 0o644)
}

// pick returns the stored rows that words select, in the order of the table.
func pick(stored report.Results, peer string, words []string) (report.Results, error) {
	var patterns []string
	for _, word := range words {
		if name, ok := strings.CutPrefix(word, "peer="); ok {
			peer = name
		} else {
			patterns = append(patterns, word)
		}
	}
	rows, err := selectRows(patterns)
	if err != nil {
		return nil, err
	}
	var picked report.Results
	for _, r := range rows {
		i := slices.IndexFunc(stored, func(s report.Row) bool { return s.Name == r.name && s.Against == filepath.Base(peer) })
		if i >= 0 {
			picked = append(picked, stored[i])
		}
	}
	if len(picked) == 0 {
		return nil, fmt.Errorf("no stored results for %s against %s", strings.Join(patterns, " "), peer)
	}
	return picked, nil
}
