package bench

import (
	_ "embed"
	"html/template"
	"io"

	"github.com/catchment/catchment/internal/plot"
)

//go:embed report.html
var page string

var pageTemplate = template.Must(template.New("report").Parse(page))

// WriteHTML writes the report as one page with plots, which needs no network.
func (r Report) WriteHTML(w io.Writer, title string) error {
	rate := plot.Line{Name: "per second"}
	median := plot.Line{Name: "p50"}
	tail := plot.Line{Name: "p99"}
	for _, s := range r.Seconds {
		rate.Add(s.Elapsed, s.PerSecond)
		median.Add(s.Elapsed, s.P50)
		tail.Add(s.Elapsed, s.P99)
	}
	histogram := plot.Line{Name: "calls"}
	for _, b := range r.Histogram {
		histogram.Add(b.UpTo, float64(b.Calls))
	}
	var plots []template.HTML
	for _, chart := range []plot.Chart{
		{Title: "Queries or moves a second", X: "seconds", Lines: []plot.Line{rate}},
		{Title: "Latency of a call, in ms", X: "seconds", Lines: []plot.Line{median, tail}},
		{Title: "Calls by latency", X: "ms", LogX: true, Lines: []plot.Line{histogram}},
	} {
		plots = append(plots, template.HTML(chart.SVG())) //nolint:gosec // plot escapes its text
	}
	return pageTemplate.Execute(w, map[string]any{"Title": title, "Report": r, "Plots": plots})
}
