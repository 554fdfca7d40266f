// Package plot draws the line charts and bar charts of benchmark reports, as SVG.
package plot

import (
	"fmt"
	"math"
	"strings"
)

var lineColours = []string{blue, orange}

// Line is a named series of points.
type Line struct {
	Name   string
	xs, ys []float64
}

// Add appends a point to the line.
func (l *Line) Add(x, y float64) {
	l.xs = append(l.xs, x)
	l.ys = append(l.ys, y)
}

// Chart is one or two lines that share their axes. The y axis starts at 0.
type Chart struct {
	Title string
	X     string // The label of the x axis.
	LogX  bool
	Lines []Line
}

// SVG draws the chart.
func (chart Chart) SVG() string {
	const height = 260
	minX := math.Inf(1)
	var maxX, maxY float64
	for _, l := range chart.Lines {
		for i := range l.xs {
			minX = min(minX, l.xs[i])
			maxX = max(maxX, l.xs[i])
			maxY = max(maxY, l.ys[i])
		}
	}
	c := newCanvas(chart.Title, height)
	x := newAxis(minX, maxX, chart.LogX, margin, width-24)
	y := newAxis(0, maxY, false, height-44, 36)

	// Draw the grid and the labels of the axes.
	for _, tick := range y.ticks {
		c.rect(x.from, y.pixel(tick), x.to-x.from, 1, gridColour)
		c.text(x.from-6, y.pixel(tick)+4, "end", axisColour, tickLabel(tick))
	}
	for _, tick := range x.ticks {
		c.text(x.pixel(tick), y.from+18, "middle", axisColour, tickLabel(tick))
	}
	c.text((x.from+x.to)/2, height-8, "middle", axisColour, chart.X)

	// Draw each line with a marker at each point, and its name at the top right.
	for i, l := range chart.Lines {
		colour := lineColours[i]
		var path strings.Builder
		for j := range l.xs {
			px, py := x.pixel(l.xs[j]), y.pixel(l.ys[j])
			fmt.Fprintf(&path, "%.1f,%.1f ", px, py)
			c.rect(px-2, py-2, 4, 4, colour)
		}
		fmt.Fprintf(c, `<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/>`, path.String(), colour)
		c.text(x.to-float64(50*(len(chart.Lines)-1-i)), 18, "end", colour, l.Name)
	}
	return c.finish()
}

// Ratio is a named ratio of two measurements.
type Ratio struct {
	Name  string
	Times float64
}

// Ratios draws a bar from 1 to each ratio, on a logarithmic axis. Ratios below 1 have another colour.
func Ratios(title string, ratios []Ratio) string {
	const (
		top        = 36
		rowHeight  = 24
		namesWidth = 290
	)
	lo, hi := 1., 1.
	for _, r := range ratios {
		lo = min(lo, r.Times)
		hi = max(hi, r.Times)
	}
	bottom := top + rowHeight*float64(len(ratios))
	c := newCanvas(title, bottom+28)
	x := newAxis(lo, hi, true, namesWidth, width-margin)
	for _, tick := range x.ticks {
		c.rect(x.pixel(tick), 32, 1, bottom-32, gridColour)
		c.text(x.pixel(tick), bottom+18, "middle", axisColour, tickLabel(tick)+"×")
	}
	for i, r := range ratios {
		y := top + rowHeight*float64(i)
		left, right := x.pixel(min(1, r.Times)), x.pixel(max(1, r.Times))
		colour := blue
		if r.Times < 1 {
			colour = orange
		}
		c.text(namesWidth-8, y+13, "end", black, r.Name)
		c.rect(left, y, right-left, rowHeight-7, colour)
		c.text(right+5, y+13, "start", black, fmt.Sprintf("%.3g×", r.Times))
	}
	return c.finish()
}
