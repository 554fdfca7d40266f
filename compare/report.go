package main

import (
	"fmt"
	"io"
	"math"
	"os"

	"github.com/dustin/go-humanize"

	"github.com/catchment/catchment/internal/plot"
)

// rows are the lines of the report. Each compares two figures, which ours and theirs name. A positive
// target is a lower bound on their ratio. A negative one marks a time, and its size is an upper bound.
var rows = []struct {
	work, ours, theirs, peer, unit string
	target                         float64
}{
	{
		work:   "Engine, nearest, k = 1",
		ours:   "engine nearest 1",
		theirs: "nanoflann nearest 1",
		peer:   "nanoflann",
		unit:   "/s",
		target: 1,
	},
	{
		work:   "Engine, nearest, k = 10",
		ours:   "engine nearest 10",
		theirs: "nanoflann nearest 10",
		peer:   "nanoflann",
		unit:   "/s",
		target: 1.3,
	},
	{
		work:   "Engine, nearest, k = 100",
		ours:   "engine nearest 100",
		theirs: "nanoflann nearest 100",
		peer:   "nanoflann",
		unit:   "/s",
		target: 1,
	},
	{
		work:   "Engine, reverse",
		ours:   "engine reverse 10",
		theirs: "engine nearest 10",
		peer:   "own nearest",
		unit:   "/s",
		target: 1 / 1.5,
	},
	{
		work:   "Nearest, 4 × 256",
		ours:   "catchment nearest, 4 × 256",
		theirs: "redis nearest, 4 × 256",
		peer:   "Redis",
		unit:   "/s",
		target: 10,
	},
	{
		work:   "Nearest, 4 × 256",
		ours:   "catchment nearest, 4 × 256",
		theirs: "postgis nearest, 4 × 256",
		peer:   "PostGIS",
		unit:   "/s",
		target: 0,
	},
	{
		work:   "Reverse, 4 × 256",
		ours:   "catchment reverse, 4 × 256",
		theirs: "redis nearest, 4 × 256",
		peer:   "Redis's nearest",
		unit:   "/s",
		target: 5,
	},
	{
		work:   "Nearest, 64 callers",
		ours:   "catchment nearest, 64 callers",
		theirs: "redis nearest, 64 callers",
		peer:   "Redis",
		unit:   "/s",
		target: 4,
	},
	{
		work:   "Nearest, 1 caller, median",
		ours:   "catchment nearest, median µs",
		theirs: "redis nearest, median µs",
		peer:   "Redis",
		unit:   " µs",
		target: -2,
	},
	{
		work:   "Moves, 4 × 256",
		ours:   "catchment move, 4 × 256",
		theirs: "redis move, 4 × 256",
		peer:   "Redis",
		unit:   "/s",
		target: 0.5,
	},
	{
		work:   "Moves, 4 × 256",
		ours:   "catchment move, 4 × 256",
		theirs: "postgis move, 4 × 256",
		peer:   "PostGIS",
		unit:   "/s",
		target: 1,
	},
	{
		work:   "Moves, 64 callers",
		ours:   "catchment move, 64 callers",
		theirs: "redis move, 64 callers",
		peer:   "Redis",
		unit:   "/s",
		target: 0.2,
	},
	{
		work:   "Moves, 64 callers",
		ours:   "catchment move, 64 callers",
		theirs: "postgis move, 64 callers",
		peer:   "PostGIS",
		unit:   "/s",
		target: 2,
	},
	{
		work:   "Bulk load",
		ours:   "catchment load",
		theirs: "postgis load",
		peer:   "PostGIS",
		unit:   "/s",
		target: 0.7,
	},
	{
		work:   "Graph, k = 10",
		ours:   "catchment graph, ms",
		theirs: "scipy graph, ms",
		peer:   "SciPy",
		unit:   " ms",
		target: -2,
	},
	{
		work:   "Reverse beside 10% moves",
		ours:   "catchment reverse with moves, 4 × 256",
		theirs: "catchment reverse, 4 × 256",
		peer:   "own read-only",
		unit:   "/s",
		target: 0.5,
	},
}

// report writes a Markdown table of the rows whose figures were both measured.
func (r *run) report(w io.Writer) error {
	var ratios []plot.Ratio
	for _, row := range rows {
		ours := r.figures[row.ours]
		theirs := r.figures[row.theirs]
		if ours == 0 || theirs == 0 {
			continue
		}
		if len(ratios) == 0 {
			fmt.Fprint(w, "| Work | Catchment | Beside | Its figure | Ratio | Target |\n|---|--:|---|--:|--:|---|\n")
		}
		ratio := ours / theirs
		speed := ours / theirs
		target := ""
		if row.target > 0 {
			target = fmt.Sprintf("at least %.2g", row.target)
		} else if row.target < 0 {
			speed = theirs / ours
			target = fmt.Sprintf("at most %.2g", -row.target)
		}
		if ratio < row.target || (row.target < 0 && ratio > -row.target) {
			target += ": **missed**"
		}
		fmt.Fprintf(w, "| %s | %s%s | %s | %s%[3]s | %.3[6]g | %[7]s |\n",
			row.work, round(ours), row.unit, row.peer, round(theirs), ratio, target)
		ratios = append(ratios, plot.Ratio{Name: row.work + " / " + row.peer, Times: speed})
	}
	if r.plot == "" {
		return nil
	}
	svg := plot.Ratios("Catchment's speed, as a multiple of the other's", ratios)
	return os.WriteFile(r.plot, []byte(svg), 0o644) //nolint:gosec // it is for the docs
}

// round formats a figure to three significant digits.
func round(x float64) string {
	unit := math.Pow(10, max(0, math.Floor(math.Log10(x))-2))
	return humanize.Comma(int64(math.Round(x/unit) * unit))
}
