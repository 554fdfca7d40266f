// Package plot draws the few kinds of chart that reports need, as SVG.
package plot

import (
	"fmt"
	"html"
	"math"
	"strings"
)

const width, margin = 700, 64

var colours = []string{"#0b6e99", "#d9480f"}

type canvas struct{ strings.Builder }

func newCanvas(title string, height float64) *canvas {
	c := new(canvas)
	fmt.Fprintf(c, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%g" viewBox="0 0 %[1]d %[2]g" font-family="sans-serif" font-size="12" role="img">`, width, height)
	fmt.Fprintf(c, "<title>%s</title>\n", html.EscapeString(title))
	c.box(0, 0, width, height, "#fff")
	c.text(8, 18, "start", "#000", title)
	return c
}

func (c *canvas) text(x, y float64, anchor, colour, text string) {
	fmt.Fprintf(c, `<text x="%.1f" y="%.1f" text-anchor="%s" fill="%s">%s</text>`+"\n", x, y, anchor, colour, html.EscapeString(text))
}

func (c *canvas) box(x, y, w, h float64, colour string) {
	fmt.Fprintf(c, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s"/>`+"\n", x, y, w, h, colour)
}

func (c *canvas) end() string { return c.String() + "</svg>\n" }

// axis maps values onto a stretch of the canvas, with round ticks.
type axis struct {
	ticks    []float64
	log      bool
	from, to float64
}

// newAxis covers lo..hi if it is logarithmic, and otherwise 0..hi.
func newAxis(lo, hi float64, log bool, from, to float64) axis {
	a := axis{log: log, from: from, to: to}
	if !(hi > 0) {
		lo, hi = 1, 1
	}
	step := math.Pow(10, math.Floor(math.Log10(hi/2)))
	for _, factor := range []float64{2, 2.5, 2} {
		if hi/step > 6 {
			step *= factor
		}
	}
	for i := 0.; len(a.ticks) < 2 || a.ticks[len(a.ticks)-1] < hi; i++ {
		tick := i * step
		if log {
			tick = math.Pow(10, math.Floor(math.Log10(lo))+i)
		}
		a.ticks = append(a.ticks, tick)
	}
	return a
}

func (a axis) at(value float64) float64 {
	lo, hi := a.ticks[0], a.ticks[len(a.ticks)-1]
	if a.log {
		lo, hi, value = math.Log(lo), math.Log(hi), math.Log(value)
	}
	return a.from + (a.to-a.from)*(value-lo)/(hi-lo)
}

func label(tick float64) string { return fmt.Sprintf("%.7g", tick) }

// Line is a named series.
type Line struct {
	Name   string
	xs, ys []float64
}

// Add appends a point.
func (l *Line) Add(x, y float64) { l.xs, l.ys = append(l.xs, x), append(l.ys, y) }

// Chart is one or two lines over one axis.
type Chart struct {
	Title, X string
	LogX     bool
	Lines    []Line
}

// SVG draws the chart.
func (chart Chart) SVG() string {
	const height = 260
	left, right, top := math.Inf(1), 0., 0.
	for _, l := range chart.Lines {
		for i := range l.xs {
			left, right, top = min(left, l.xs[i]), max(right, l.xs[i]), max(top, l.ys[i])
		}
	}
	c, x, y := newCanvas(chart.Title, height), newAxis(left, right, chart.LogX, margin, width-24), newAxis(0, top, false, height-44, 36)
	for _, tick := range y.ticks {
		c.box(x.from, y.at(tick), x.to-x.from, 1, "#ddd")
		c.text(x.from-6, y.at(tick)+4, "end", "#555", label(tick))
	}
	for _, tick := range x.ticks {
		c.text(x.at(tick), y.from+18, "middle", "#555", label(tick))
	}
	c.text((x.from+x.to)/2, height-8, "middle", "#555", chart.X)
	for i, l := range chart.Lines {
		var path strings.Builder
		for j := range l.xs {
			fmt.Fprintf(&path, "%.1f,%.1f ", x.at(l.xs[j]), y.at(l.ys[j]))
			c.box(x.at(l.xs[j])-2, y.at(l.ys[j])-2, 4, 4, colours[i])
		}
		fmt.Fprintf(c, `<polyline points="%s" fill="none" stroke="%s" stroke-width="2"/>`, path.String(), colours[i])
		c.text(x.to-float64(50*(len(chart.Lines)-1-i)), 18, "end", colours[i], l.Name)
	}
	return c.end()
}

// Ratio is a named multiple.
type Ratio struct {
	Name  string
	Times float64
}

// Ratios draws bars that start from 1, on a logarithmic axis.
func Ratios(title string, ratios []Ratio) string {
	const row, names = 24, 290
	lo, hi, bottom := 1., 1., 36+row*float64(len(ratios))
	for _, r := range ratios {
		lo, hi = min(lo, r.Times), max(hi, r.Times)
	}
	c, x := newCanvas(title, bottom+28), newAxis(lo, hi, true, names, width-margin)
	for _, tick := range x.ticks {
		c.box(x.at(tick), 32, 1, bottom-32, "#ddd")
		c.text(x.at(tick), bottom+18, "middle", "#555", label(tick)+"×")
	}
	for i, r := range ratios {
		y, from, to, colour := 36+row*float64(i), x.at(min(1, r.Times)), x.at(max(1, r.Times)), colours[0]
		if r.Times < 1 {
			colour = colours[1]
		}
		c.text(names-8, y+13, "end", "#000", r.Name)
		c.box(from, y, to-from, row-7, colour)
		c.text(to+5, y+13, "start", "#000", fmt.Sprintf("%.3g×", r.Times))
	}
	return c.end()
}
