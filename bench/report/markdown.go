package report

import (
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const missing = "–"

// Markdown renders up to three tables for each run of rows with the same two
// servers: throughput, latency, and all other figures. Tables with one heading are joined.
func (results Results) Markdown() string {
	var tables []string
	for len(results) > 0 {
		n := 1
		for n < len(results) && results[n].Subject.Label == results[0].Subject.Label && results[n].Peer.Label == results[0].Peer.Label {
			n++
		}
		for _, render := range []func(Results) string{throughputTable, latencyTable, generalTable} {
			tables = join(tables, render(results[:n]))
		}
		results = results[n:]
	}
	return strings.Join(tables, "\n")
}

// join adds a table, or only its lines if they are new and its heading is not.
func join(tables []string, table string) []string {
	if table == "" {
		return tables
	}
	parts := strings.SplitAfterN(table, "\n", 3)
	heading, lines := parts[0], parts[2]
	i := slices.IndexFunc(tables, func(t string) bool { return strings.HasPrefix(t, heading) })
	if i < 0 {
		return append(tables, table)
	}
	if !strings.Contains(tables[i], "\n"+lines) {
		tables[i] += lines
	}
	return tables
}

func throughputTable(rows Results) string {
	var lines [][]string
	for _, r := range rows {
		if len(r.Subject.Figures[Throughput]) == 0 {
			continue
		}
		ratios := r.ratios(Throughput, r.Peer)
		lines = append(lines, []string{
			r.Title, r.Subject.cell(Throughput), r.Peer.cell(Throughput), ratio(ratios), spread(ratios, twoPlaces),
			r.Subject.cell(CPUPerOp) + " / " + r.Peer.cell(CPUPerOp),
			percent(r.ratios(Throughput, r.Ceiling)), percent(r.Subject.Figures[LoadBusy]), notes(r),
		})
	}
	return table(lines, "workload", rows[0].Subject.Label+", ops/s", rows[0].Peer.Label+", ops/s", "ratio", "spread",
		"server CPU per op, µs", "share of ceiling", "generator CPU", "notes")
}

// notes says what a reader should know before trusting a ratio.
func notes(r Row) string {
	var notes []string
	for _, side := range []Side{r.Subject, r.Peer, r.Ceiling} {
		f := side.Figures
		if f.Median(LoadBusy) > 0.9 && f.Median(LoadBusy) > f.Median(ServerBusy) {
			notes = append(notes, "the generator limited "+side.Label)
		}
		if len(f[Direct]) > 0 && f.Median(Direct) < 0.95 {
			notes = append(notes, fmt.Sprintf("only %s of pushes to %s found an empty queue", percent(f[Direct]), side.Label))
		}
	}
	return strings.Join(notes, "; ")
}

func latencyTable(rows Results) string {
	percentiles := func(s Side) string { return s.cell(P50) + " / " + s.cell(P99) + " / " + s.cell(P999) }
	var lines [][]string
	for _, r := range rows {
		if len(r.Subject.Figures[P99]) > 0 {
			ratios := r.ratios(P99, r.Peer)
			lines = append(lines, []string{
				r.Title, r.Subject.cell(Rate), percentiles(r.Subject), percentiles(r.Peer), ratio(ratios), spread(ratios, twoPlaces),
			})
		}
	}
	const unit = ": p50 / p99 / p99.9, µs"
	return table(lines, "workload", "fixed rate, ops/s", rows[0].Subject.Label+unit, rows[0].Peer.Label+unit, "p99 ratio", "spread")
}

func generalTable(rows Results) string {
	columns := []Metric{Throughput, CPUPerOp, ServerBusy, LoadBusy, Direct, Rate, P50, P99, P999}
	withSpread := func(s Side, metric Metric) string {
		if len(s.Figures[metric]) < 2 {
			return s.cell(metric)
		}
		return s.cell(metric) + " (" + spread(s.Figures[metric], number) + ")"
	}
	var lines [][]string
	for _, r := range rows {
		for _, metric := range slices.Sorted(maps.Keys(r.Subject.Figures)) {
			if !slices.Contains(columns, metric) {
				lines = append(lines, []string{
					r.Title, string(metric), withSpread(r.Subject, metric), withSpread(r.Peer, metric), ratio(r.ratios(metric, r.Peer)),
				})
			}
		}
	}
	return table(lines, "workload", "figure", rows[0].Subject.Label, rows[0].Peer.Label, "ratio")
}

// table lays out lines under a header, without the columns that are blank in
// every line.
func table(lines [][]string, header ...string) string {
	if len(lines) == 0 {
		return ""
	}
	all := append([][]string{header, slices.Repeat([]string{"---"}, len(header))}, lines...)
	var b strings.Builder
	for _, line := range all {
		for column, cell := range line {
			if slices.ContainsFunc(lines, func(l []string) bool { return strings.Trim(l[column], missing+" /") != "" }) {
				b.WriteString("| " + strings.ReplaceAll(cell, "|", `\|`) + " ")
			}
		}
		b.WriteString("|\n")
	}
	return b.String()
}

func (s Side) cell(metric Metric) string { return medianAs(s.Figures[metric], number) }

func ratio(samples []float64) string { return medianAs(samples, twoPlaces) }

func percent(samples []float64) string {
	return medianAs(samples, func(v float64) string { return fmt.Sprintf("%.0f%%", 100*v) })
}

func medianAs(samples []float64, format func(float64) string) string {
	if len(samples) == 0 {
		return missing
	}
	return format(median(samples))
}

func spread(samples []float64, format func(float64) string) string {
	if len(samples) < 2 {
		return missing
	}
	return format(slices.Min(samples)) + "–" + format(slices.Max(samples))
}

func twoPlaces(v float64) string { return fmt.Sprintf("%.2f", v) }

// number prints three significant digits, with commas between thousands.
func number(v float64) string {
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.3g", v), 64)
	text := strconv.FormatFloat(rounded, 'f', -1, 64)
	if math.Abs(rounded) >= 1000 {
		for i := len(text) - 3; i > 0 && text[i-1] != '-'; i -= 3 {
			text = text[:i] + "," + text[i:]
		}
	}
	return text
}

var region = regexp.MustCompile(`(?s)(<!-- bench: ([^\n]*?) -->\n).*?(<!-- /bench -->)`)

// Rewrite replaces whatever stands between each "<!-- bench: words -->" line of
// a page and the next "<!-- /bench -->" with render(words).
func Rewrite(page string, render func(words []string) (string, error)) (string, error) {
	var b strings.Builder
	end := 0
	for _, at := range region.FindAllStringSubmatchIndex(page, -1) {
		marker, old := page[at[2]:at[3]], page[at[3]:at[6]]
		if strings.Contains(old, "<!-- bench:") {
			return "", fmt.Errorf("%s is not closed", strings.TrimSpace(marker))
		}
		text, err := render(strings.Fields(page[at[4]:at[5]]))
		if err != nil {
			return "", fmt.Errorf("%s: %w", strings.TrimSpace(marker), err)
		}
		b.WriteString(page[end:at[3]] + "\n" + text + "\n")
		end = at[6]
	}
	if strings.Contains(page[end:], "<!-- bench:") {
		return "", fmt.Errorf("the last region is not closed with %q", "<!-- /bench -->")
	}
	return b.String() + page[end:], nil
}
