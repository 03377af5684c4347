// Package report keeps benchmark results in a JSON file and renders them as
// Markdown tables and an SVG chart. It stores samples, never summaries, so a
// page can be drawn again without measuring again.
package report

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
)

// Metric names a figure, with its unit.
type Metric string

// The metrics that have columns of their own. Any other gets a line in a
// general table.
const (
	Throughput Metric = "operations per second"
	CPUPerOp   Metric = "server CPU per operation, µs"
	ServerBusy Metric = "server CPU share"
	LoadBusy   Metric = "load generator CPU share"
	Direct     Metric = "share of pushes that found their queue empty"
	Rate       Metric = "fixed rate, operations per second"
	P50        Metric = "p50, µs"
	P99        Metric = "p99, µs"
	P999       Metric = "p99.9, µs"
)

// Figures holds one server's samples. The i-th sample of each server in a row
// comes from the same round.
type Figures map[Metric][]float64

// Add appends a sample.
func (f Figures) Add(metric Metric, value float64) { f[metric] = append(f[metric], value) }

// Median returns the middle sample of a metric, or 0 if there is none.
func (f Figures) Median(metric Metric) float64 { return median(f[metric]) }

// Side is one server's part of a row.
type Side struct {
	Label   string  `json:"label"`
	Figures Figures `json:"figures"`
}

// Row is the outcome of one workload.
type Row struct {
	Name    string `json:"name"`
	Group   string `json:"group"`
	Title   string `json:"title"`
	Against string `json:"against"` // the file name of the peer's binary
	Subject Side   `json:"subject"`
	Peer    Side   `json:"peer,omitzero"`
	Ceiling Side   `json:"ceiling,omitzero"`
}

// ratios returns the subject's samples divided by the other side's, round by
// round, which cancels drift in the machine's speed.
func (r Row) ratios(metric Metric, other Side) []float64 {
	var ratios []float64
	ours, theirs := r.Subject.Figures[metric], other.Figures[metric]
	for i := range min(len(ours), len(theirs)) {
		if theirs[i] > 0 {
			ratios = append(ratios, ours[i]/theirs[i])
		}
	}
	return ratios
}

func median(samples []float64) float64 {
	if len(samples) == 0 {
		return 0
	}
	sorted := slices.Sorted(slices.Values(samples))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// Results is a list of rows, at most one for each name and peer.
type Results []Row

// Load reads a results file. A missing one holds no rows.
func Load(path string) (Results, error) {
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	var results Results
	if err := json.Unmarshal(text, &results); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return results, nil
}

// Merge puts a row into a results file, in place of its earlier outcome.
func Merge(path string, row Row) error {
	results, err := Load(path)
	if err != nil {
		return err
	}
	results = slices.DeleteFunc(results, func(r Row) bool { return r.Name == row.Name && r.Against == row.Against })
	text, err := json.MarshalIndent(append(results, row), "", " ")
	if err != nil {
		return err
	}
	if err := os.WriteFile(path+".new", append(text, '\n'), 0o644); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
