package main

import (
	"fmt"
	"io"
	"math"
	"os"

	"github.com/dustin/go-humanize"

	"github.com/catchment/catchment/internal/plot"
)

// rows compares two figures each. Those that are times are marked by a negative target, which is a most.
var rows = []struct {
	work, ours, theirs, peer, unit string
	target                         float64
}{
	{"Engine, nearest, k = 1", "engine nearest 1", "nanoflann nearest 1", "nanoflann", "/s", 1},
	{"Engine, nearest, k = 10", "engine nearest 10", "nanoflann nearest 10", "nanoflann", "/s", 1.3},
	{"Engine, nearest, k = 100", "engine nearest 100", "nanoflann nearest 100", "nanoflann", "/s", 1},
	{"Engine, reverse", "engine reverse 10", "engine nearest 10", "own nearest", "/s", 1 / 1.5},
	{"Nearest, 4 × 256", "catchment nearest, 4 × 256", "redis nearest, 4 × 256", "Redis", "/s", 10},
	{"Nearest, 4 × 256", "catchment nearest, 4 × 256", "postgis nearest, 4 × 256", "PostGIS", "/s", 0},
	{"Reverse, 4 × 256", "catchment reverse, 4 × 256", "redis nearest, 4 × 256", "Redis's nearest", "/s", 5},
	{"Nearest, 64 callers", "catchment nearest, 64 callers", "redis nearest, 64 callers", "Redis", "/s", 4},
	{"Nearest, 1 caller, median", "catchment nearest, median µs", "redis nearest, median µs", "Redis", " µs", -2},
	{"Moves, 4 × 256", "catchment move, 4 × 256", "redis move, 4 × 256", "Redis", "/s", 0.5},
	{"Moves, 4 × 256", "catchment move, 4 × 256", "postgis move, 4 × 256", "PostGIS", "/s", 1},
	{"Moves, 64 callers", "catchment move, 64 callers", "redis move, 64 callers", "Redis", "/s", 0.2},
	{"Moves, 64 callers", "catchment move, 64 callers", "postgis move, 64 callers", "PostGIS", "/s", 2},
	{"Bulk load", "catchment load", "postgis load", "PostGIS", "/s", 0.7},
	{"Graph, k = 10", "catchment graph, ms", "scipy graph, ms", "SciPy", " ms", -2},
	{"Reverse beside 10% moves", "catchment reverse with moves, 4 × 256", "catchment reverse, 4 × 256", "own read-only", "/s", 0.5},
}

func (r *run) report(w io.Writer) error {
	var ratios []plot.Ratio
	for _, row := range rows {
		ours, theirs := r.figures[row.ours], r.figures[row.theirs]
		if ours == 0 || theirs == 0 {
			continue
		}
		if len(ratios) == 0 {
			fmt.Fprint(w, "| Work | Catchment | Beside | Its figure | Ratio | Target |\n|---|--:|---|--:|--:|---|\n")
		}
		ratio, speed, target := ours/theirs, ours/theirs, ""
		if row.target > 0 {
			target = fmt.Sprintf("at least %.2g", row.target)
		} else if row.target < 0 {
			speed, target = theirs/ours, fmt.Sprintf("at most %.2g", -row.target)
		}
		if ratio < row.target || row.target < 0 && ratio > -row.target {
			target += ": **missed**"
		}
		fmt.Fprintf(w, "| %s | %s%s | %s | %s%[3]s | %.3[6]g | %[7]s |\n", row.work, round(ours), row.unit, row.peer, round(theirs), ratio, target)
		ratios = append(ratios, plot.Ratio{Name: row.work + " / " + row.peer, Times: speed})
	}
	if r.plot == "" {
		return nil
	}
	return os.WriteFile(r.plot, []byte(plot.Ratios("Catchment's speed, as a multiple of the other's", ratios)), 0o644) //nolint:gosec // it is for the docs
}

// round keeps three digits.
func round(x float64) string {
	unit := math.Pow(10, max(0, math.Floor(math.Log10(x))-2))
	return humanize.Comma(int64(math.Round(x/unit) * unit))
}
