package top

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

const (
	gap            = "  "
	nameTitle      = "QUEUE"
	minNameCells   = 12 // figures are dropped before a name is squeezed below this
	maxNamePad     = 60 // in the plain table, a longer name shifts only its own row
	minSparkCells  = 8
	maxShownLength = 1 << 10 // bytes of a name that the live table looks at
)

// A column is one of the figures beside a queue's name.
type column struct {
	title string
	text  func(stats) string
}

var columns = []column{
	{"READY", func(s stats) string { return strconv.FormatInt(s.ready, 10) }},
	{"LEASED", func(s stats) string { return strconv.FormatInt(s.leased, 10) }},
	{"DELAYED", func(s stats) string { return strconv.FormatInt(s.delayed, 10) }},
	{"WAITERS", func(s stats) string { return strconv.FormatInt(s.waiters, 10) }},
	{"OLDEST", formatOldest},
}

// formatOldest gives an age in its two largest units. The server knows it only
// to within a second.
func formatOldest(s stats) string {
	const minute, hour, day = 60, 60 * 60, 24 * 60 * 60
	switch t := s.oldestMs / 1000; {
	case s.ready == 0:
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
func naturalLayout(names []string, queues []queue) layout {
	l := layout{name: len(nameTitle)}
	for _, name := range names {
		l.name = max(l.name, cells(name))
	}
	for _, col := range columns {
		// Room to spare, so that columns stay put while figures change.
		w := max(len(col.title), 7)
		for _, q := range queues {
			w = max(w, len(col.text(q.stats)))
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
	return l.line(name, func(c column) string { return c.text(q.stats) }, sparkline(lastN(q.history, l.spark)))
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
		names[i] = quoteName(q.name)
	}
	l := naturalLayout(names, queues)
	l.name = min(l.name, maxNamePad)
	out := bufio.NewWriter(w)
	fmt.Fprintln(out, l.header())
	for i, q := range queues {
		fmt.Fprintln(out, l.row(names[i], q))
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
		names[i] = quoteName(name)
	}
	l := naturalLayout(names, shown).fit(cols)

	title := fmt.Sprintf("sluice top  %s  db %d  every %v", escape(opts.address), opts.db, opts.interval)
	if opts.match != "*" {
		title += "  match " + quoteName(opts.match)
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
		return "STALE, retrying: " + escape(f.err.Error())
	case len(f.queues) == 0 && f.scanning:
		return "Scanning…"
	case len(f.queues) == 0:
		return opts.noQueues()
	}
	var sum stats
	for _, q := range f.queues {
		sum.ready += q.ready
		sum.leased += q.leased
		sum.delayed += q.delayed
		sum.waiters += q.waiters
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
	return fmt.Sprintf("%s: %d ready, %d leased, %d delayed, %d waiting", subject, sum.ready, sum.leased, sum.delayed, sum.waiters)
}
