package main

import (
	"fmt"
	"io"
	"math"
	"os"

	"github.com/dustin/go-humanize"

	"github.com/catchment/catchment/internal/plot"
)

// rows are the lines of the report's second table. Each compares two figures, which ours and theirs name.
var rows = []struct {
	work, ours, theirs, peer, unit string
}{
	{"Engine, nearest, k = 1", "engine nearest 1", "nanoflann nearest 1", "nanoflann", perSecond},
	{"Engine, nearest, k = 10", "engine nearest 10", "nanoflann nearest 10", "nanoflann", perSecond},
	{"Engine, nearest, k = 100", "engine nearest 100", "nanoflann nearest 100", "nanoflann", perSecond},
	{"Engine, reverse", "engine reverse 10", "engine nearest 10", "own nearest", perSecond},
	{"Nearest, 4 × 256", "catchment nearest, 4 × 256", "postgis nearest, 4 × 256", "PostGIS", perSecond},
	{"Move, 4 × 256", "catchment move, 4 × 256", "postgis move, 4 × 256", "PostGIS", perSecond},
	{"Move, 64 callers apart", "catchment move apart, 64 callers", "postgis move, 64 callers", "PostGIS", perSecond},
	{"Bulk load", "catchment load", "postgis load", "PostGIS", perSecond},
	{"Graph, k = 10", "catchment graph, ms", "scipy graph, ms", "SciPy", " ms"},
	{
		"Reverse beside 10% moves", "catchment reverse with moves, 4 × 256", "catchment reverse, 4 × 256",
		"own read-only", perSecond,
	},
}

// perSecond is the unit of a rate. Any other unit is that of a time.
const perSecond = "/s"

// report writes Markdown tables of the rows whose figures were both measured.
func (r *run) report(w io.Writer) error {
	r.reportCalls(w)
	var ratios []plot.Ratio
	for _, row := range callRows {
		if ours, theirs := r.rate(row, throughNode), r.redisRate(row); ours > 0 && theirs > 0 {
			ratios = append(ratios, plot.Ratio{Name: row.label + " / Redis", Times: ours / theirs})
		}
	}

	header := "| Work | Catchment | Beside | Its figure | Ratio |\n|---|--:|---|--:|--:|\n"
	for _, row := range rows {
		ours := r.figures[row.ours]
		theirs := r.figures[row.theirs]
		if ours == 0 || theirs == 0 {
			continue
		}
		fmt.Fprintf(w, "%s| %s | %s | %s | %s | %.3g |\n",
			header, row.work, round(ours)+row.unit, row.peer, round(theirs)+row.unit, ours/theirs)
		header = ""
		speed := ours / theirs
		if row.unit != perSecond {
			speed = theirs / ours
		}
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
