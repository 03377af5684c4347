package report

import (
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
)

// The chart's geometry, in pixels.
const (
	chartWidth = 860
	barsLeft   = 400
	barsWidth  = 410
	barsTop    = 56
	rowHeight  = 26
)

// Chart draws each row's throughput ratio as a bar, with a whisker from its
// lowest round to its highest. It returns "" if no row has a ratio.
func (results Results) Chart() string {
	rows := slices.DeleteFunc(slices.Clone(results), func(r Row) bool { return len(r.ratios(Throughput, r.Peer)) == 0 })
	if len(rows) == 0 {
		return ""
	}
	limit := 2.0
	for _, r := range rows {
		limit = max(limit, math.Ceil(slices.Max(r.ratios(Throughput, r.Peer))))
	}
	x := func(ratio float64) float64 { return barsLeft + ratio/limit*barsWidth }
	bottom := barsTop + len(rows)*rowHeight

	var b strings.Builder
	draw := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	draw(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %d %d" font-family="sans-serif" font-size="12" fill="#1f2328">`, chartWidth, bottom+34)
	draw(`<rect width="100%%" height="100%%" fill="#fff"/>`)
	draw(`<text x="16" y="24" font-size="15" font-weight="bold">Throughput of %s as a multiple of %s</text>`,
		html.EscapeString(rows[0].Subject.Label), html.EscapeString(rows[0].Peer.Label))
	draw(`<text x="16" y="42" fill="#59636e">Bars are medians. Whiskers run from the lowest pair to the highest.</text>`)
	for tick := 0.0; tick <= limit; tick += math.Ceil(limit / 12) {
		draw(`<path d="M%.1f %dV%d" stroke="#d1d9e0"/>`, x(tick), barsTop, bottom)
		draw(`<text x="%.1f" y="%d" text-anchor="middle">%g×</text>`, x(tick), bottom+18, tick)
	}
	for i, r := range rows {
		ratios := r.ratios(Throughput, r.Peer)
		middle := barsTop + i*rowHeight + rowHeight/2
		colour := "#4393e6"
		if median(ratios) < 1 {
			colour = "#e8833a"
		}
		draw(`<text x="%d" y="%d" text-anchor="end">%s</text>`, barsLeft-10, middle+4, html.EscapeString(r.Title))
		draw(`<rect x="%d" y="%d" width="%.1f" height="16" fill="%s"/>`, barsLeft, middle-8, x(median(ratios))-barsLeft, colour)
		draw(`<path d="M%.1f %dH%.1f" stroke="#1f2328"/>`, x(slices.Min(ratios)), middle, x(slices.Max(ratios)))
		draw(`<text x="%.1f" y="%d">%s</text>`, x(max(slices.Max(ratios), 1))+6, middle+4, ratio(ratios))
	}
	draw(`<path d="M%.1f %dV%d" stroke="#1f2328" stroke-dasharray="3 3"/>`, x(1), barsTop, bottom)
	draw(`</svg>`)
	return b.String()
}
