package top

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"sluice/internal/client"
	"sluice/internal/visible"
)

const (
	gap            = "  "
	pausedMark     = "|| " // short, and at the start, which abridging keeps
	nameTitle      = "QUEUE"
	minNameCells   = 12 // figures are dropped before a name is squeezed below this
	maxNamePad     = 60 // in the plain table, a longer name shifts only its own row
	minSparkCells  = 6
	maxShownLength = 1 << 10 // bytes of a name that the live table looks at
)

// A column is one of the figures beside a queue's name.
type column struct {
	title string
	width int // with room to spare, so that columns stay put while figures change
	text  func(queue) string
}

// plainColumns are those that one measurement can fill.
var plainColumns = []column{
	{"READY", 7, func(q queue) string { return strconv.FormatInt(q.Ready, 10) }},
	{"LEASED", 7, func(q queue) string { return strconv.FormatInt(q.Leased, 10) }},
	{"DELAYED", 7, func(q queue) string { return strconv.FormatInt(q.Delayed, 10) }},
	{"WAITERS", 7, func(q queue) string { return strconv.FormatInt(q.Waiters, 10) }},
	{"OLDEST", 7, formatOldest},
}

var columns = append(slices.Clip(plainColumns),
	rateColumn("IN/S", func(r *rates) float64 { return r.in }),
	rateColumn("OUT/S", func(r *rates) float64 { return r.out }),
)

func rateColumn(title string, rate func(*rates) float64) column {
	return column{title, 5, func(q queue) string {
		if q.rates == nil {
			return "-"
		}
		return formatRate(rate(q.rates))
	}}
}

// formatRate takes at most five cells, for any rate that a server can reach.
func formatRate(r float64) string {
	switch {
	case r == 0:
		return "0"
	case r < 9.95:
		return fmt.Sprintf("%.1f", r)
	case r < 99_999.5:
		return fmt.Sprintf("%.0f", r)
	case r < 9_999_500:
		return fmt.Sprintf("%.0fk", r/1e3)
	}
	return fmt.Sprintf("%.0fM", r/1e6)
}

// formatOldest gives an age in its two largest units. The server knows it only
// to within a second.
func formatOldest(q queue) string {
	const minute, hour, day = 60, 60 * 60, 24 * 60 * 60
	switch t := q.OldestMs / 1000; {
	case q.Ready == 0:
		return "-"
	case t < minute:
		return fmt.Sprintf("%ds", t)
	case t < hour:
		return fmt.Sprintf("%dm%02ds", t/minute, t%minute)
	case t < day:
		return fmt.Sprintf("%dh%02dm", t/hour, t%hour/minute)
	default:
		return fmt.Sprintf("%dd%02dh", t/day, t%day/hour)
	}
}

// A layout holds the width of each part of a row, in cells.
type layout struct {
	name    int
	figures []int // of the first columns, as many as are shown
	spark   int   // 0 for no sparkline
}

// naturalLayout makes each part as wide as its content.
func naturalLayout(names []string, queues []queue, columns []column) layout {
	l := layout{name: len(nameTitle)}
	for _, name := range names {
		l.name = max(l.name, cells(name))
	}
	for _, col := range columns {
		w := col.width
		for _, q := range queues {
			w = max(w, len(col.text(q)))
		}
		l.figures = append(l.figures, w)
	}
	return l
}

// fit adapts l to a screen. Short of room, it gives up the length of names, the
// sparkline, and then figures from the right.
func (l layout) fit(screenCells int) layout {
	free := screenCells
	for _, w := range l.figures {
		free -= len(gap) + w
	}
	least := min(l.name, minNameCells)
	for free < least && len(l.figures) > 1 {
		last := len(l.figures) - 1
		free, l.figures = free+len(gap)+l.figures[last], l.figures[:last]
	}
	if room := free - len(gap) - minSparkCells; room >= least && len(l.figures) == len(columns) {
		l.name = min(l.name, room)
		l.spark = min(free-len(gap)-l.name, historyLen)
	} else {
		l.name = max(1, min(l.name, free))
	}
	return l
}

func (l layout) line(name string, figure func(column) string, spark string) string {
	var b strings.Builder
	b.WriteString(padRight(name, l.name))
	for i, w := range l.figures {
		b.WriteString(gap + padLeft(figure(columns[i]), w))
	}
	if l.spark > 0 {
		b.WriteString(gap + spark)
	}
	return b.String()
}

func (l layout) header() string {
	return l.line(head(nameTitle, l.name), func(c column) string { return c.title }, "DEPTH")
}

func (l layout) row(name string, q queue) string {
	return l.line(name, func(c column) string { return c.text(q) }, sparkline(lastN(q.history, l.spark)))
}

var bars = []rune("▁▂▃▄▅▆▇█")

// sparkline scales values from zero to their peak. Only zero gets the lowest bar.
func sparkline(values []int64) string {
	line := slices.Repeat(bars[:1], len(values))
	for i, v := range values {
		if v > 0 {
			line[i] = bars[1+int(float64(v)/float64(slices.Max(values))*float64(len(bars)-2))]
		}
	}
	return string(line)
}

// writePlain writes a table for pipes and files, with every name in full.
func writePlain(w io.Writer, queues []queue) error {
	names := make([]string, len(queues))
	for i, q := range queues {
		names[i] = visible.Name(q.name)
	}
	l := naturalLayout(names, queues, plainColumns)
	l.name = min(l.name, maxNamePad)
	out := bufio.NewWriter(w)
	fmt.Fprintln(out, l.header())
	for i, q := range queues {
		row := l.row(names[i], q)
		if q.Paused {
			row += gap + "paused" // last, where it shifts no field
		}
		fmt.Fprintln(out, row)
	}
	return out.Flush()
}

// The lines of the live table that come before the queues.
const (
	titleLine = iota
	statusLine
	headerLine
	firstRowLine
)

// render returns the lines that show f on a screen of the given size.
func render(f frame, opts *options, cols, rows int) []string {
	shown := f.queues
	if room := rows - firstRowLine; len(shown) > room {
		shown = shown[:max(0, room)]
	}
	names := make([]string, len(shown))
	for i, q := range shown {
		name := q.name
		if len(name) > maxShownLength {
			name = name[:maxShownLength/2] + "…" + name[len(name)-maxShownLength/2:]
		}
		if names[i] = visible.Name(name); q.Paused {
			names[i] = pausedMark + names[i]
		}
	}
	l := naturalLayout(names, shown, columns).fit(cols)

	title := fmt.Sprintf("sluice top  %s  db %d  every %v", visible.Escape(opts.Address), opts.db, opts.interval)
	if opts.match != "*" {
		title += "  match " + visible.Name(opts.match)
	}
	lines := []string{titleLine: title + "  (q quits)", statusLine: status(f, opts, len(shown)), headerLine: l.header()}
	for i, q := range shown {
		lines = append(lines, l.row(abridge(names[i], l.name), q))
	}
	lines = lines[:min(len(lines), rows)]
	for i, line := range lines {
		lines[i] = head(line, cols)
	}
	return lines
}

// status sums up the tracked queues, or says why it cannot.
func status(f frame, opts *options, shown int) string {
	switch {
	case f.err != nil:
		return "STALE, retrying: " + client.Explain(f.err)
	case len(f.queues) == 0 && f.scanning:
		return "Scanning…"
	case len(f.queues) == 0:
		return opts.noQueues()
	}
	var sum client.Stat
	for _, q := range f.queues {
		sum.Ready += q.Ready
		sum.Leased += q.Leased
		sum.Delayed += q.Delayed
		sum.Waiters += q.Waiters
	}
	subject := fmt.Sprintf("%d queues", len(f.queues))
	if f.capped {
		subject = "Largest " + subject
	} else if len(f.queues) == 1 {
		subject = "1 queue"
	}
	if f.scanning {
		subject += " so far"
	}
	if shown < len(f.queues) {
		subject += fmt.Sprintf(" (%d shown)", shown)
	}
	return fmt.Sprintf("%s: %d ready, %d leased, %d delayed, %d waiting", subject, sum.Ready, sum.Leased, sum.Delayed, sum.Waiters)
}
