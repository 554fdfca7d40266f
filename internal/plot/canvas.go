package plot

import (
	"fmt"
	"html"
	"strings"
)

// Lengths are in pixels, and y grows downwards.
const (
	width  = 700
	margin = 64
)

const (
	white      = "#fff"
	black      = "#000"
	gridColour = "#ddd"
	axisColour = "#555"
	blue       = "#0b6e99"
	orange     = "#d9480f"
)

// canvas is an SVG document that is being written. It escapes all text.
type canvas struct{ strings.Builder }

// newCanvas starts a document with a white background and a title.
func newCanvas(title string, height float64) *canvas {
	c := new(canvas)
	fmt.Fprintf(c, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%g" viewBox="0 0 %[1]d %[2]g"`+
		` font-family="sans-serif" font-size="12" role="img">`, width, height)
	fmt.Fprintf(c, "<title>%s</title>\n", html.EscapeString(title))
	c.rect(0, 0, width, height, white)
	c.text(8, 18, "start", black, title)
	return c
}

// text draws text with its baseline at y. The anchor says whether its start, middle or end is at x.
func (c *canvas) text(x, y float64, anchor, colour, text string) {
	fmt.Fprintf(c, `<text x="%.1f" y="%.1f" text-anchor="%s" fill="%s">%s</text>`+"\n",
		x, y, anchor, colour, html.EscapeString(text))
}

// rect draws a filled rectangle with its top left corner at x, y.
func (c *canvas) rect(x, y, w, h float64, colour string) {
	fmt.Fprintf(c, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" fill="%s"/>`+"\n", x, y, w, h, colour)
}

// finish returns the complete document.
func (c *canvas) finish() string { return c.String() + "</svg>\n" }
