package report

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"math"
	"slices"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/basemap"
)

const (
	// coastMetresPerPixel is the finest scale at which countries are drawn. Their outlines can be some kilometres off,
	// which on the map of a city would put customers in the sea.
	coastMetresPerPixel = 200
	// coastTolerance is the pixels between two corners of a country's outline.
	coastTolerance = 0.75

	// dotSpacing is the side, in pixels, of the square whose customers make one dot.
	dotSpacing = 4
	// Dots come in dotSizes widths, from minDotWidth to maxDotWidth pixels, or to twice that if there are few.
	dotSizes                 = 8
	minDotWidth, maxDotWidth = 1.2, 4.2
	fewDots                  = 1500
	// fullDotShare is the share of the dots that are smaller than the largest size. A few very heavy ones would
	// otherwise make all the others look alike.
	fullDotShare = 0.99
)

// land returns the path of the countries, or of a geodesic collection's boundary. It is empty if there is none to draw.
func (s *Study) land(f *frame) (string, error) {
	if s.Schema.Boundary != nil {
		return f.path([]client.Ring{s.Schema.Boundary}, 0), nil
	}
	if !f.isGeo || f.unitsPerPixel() < coastMetresPerPixel {
		return "", nil
	}
	text, err := gzip.NewReader(bytes.NewReader(basemap.Countries))
	if err != nil {
		return "", err
	}
	var countries struct {
		Features []struct {
			Geometry struct{ Coordinates [][]client.Ring } // each is a MultiPolygon
		}
	}
	if err := json.NewDecoder(text).Decode(&countries); err != nil {
		return "", err
	}
	var rings []client.Ring
	for _, country := range countries.Features {
		rings = append(rings, slices.Concat(country.Geometry.Coordinates...)...)
	}
	return f.path(rings, coastTolerance), nil
}

// dots is all the dots of one size, as a path of lines with no length and round ends.
type dots struct {
	Width float64
	Path  string
}

// drawCustomers gathers the customers into dots, so that the page does not grow with their number.
// It also returns how many are off the map.
func drawCustomers(f *frame, customers []Customer) (bySize []dots, offMap int) {
	type square struct {
		sum           point
		count, weight float64
	}
	columns, rows := int(f.Width)/dotSpacing+2, int(f.Height)/dotSpacing+2
	squares := make([]square, columns*rows)
	for _, c := range customers {
		p := f.pixel(c.At)
		if !f.shows(p) {
			offMap++
			continue
		}
		s := &squares[int(p.Y/dotSpacing)*columns+int(p.X/dotSpacing)]
		s.sum = point{s.sum.X + p.X, s.sum.Y + p.Y}
		s.count++
		s.weight += math.Abs(c.Weight)
	}
	squares = slices.DeleteFunc(squares, func(s square) bool { return s.count == 0 })
	if len(squares) == 0 {
		return nil, offMap
	}

	weights := make([]float64, len(squares))
	for i, s := range squares {
		weights[i] = s.weight
	}
	slices.Sort(weights)
	full := max(weights[int(fullDotShare*float64(len(weights)))], math.SmallestNonzeroFloat64)
	var paths [dotSizes]strings.Builder
	for _, s := range squares {
		size := int(math.Round((dotSizes - 1) * math.Sqrt(min(s.weight/full, 1)))) // the area grows with the weight
		paths[size].WriteString("M" + point{s.sum.X / s.count, s.sum.Y / s.count}.String() + "h0")
	}
	widest := maxDotWidth
	if len(squares) < fewDots {
		widest *= 2
	}
	for size := range paths {
		width := minDotWidth + (widest-minDotWidth)*float64(size)/(dotSizes-1)
		bySize = append(bySize, dots{Width: math.Round(width*10) / 10, Path: paths[size].String()})
	}
	return bySize, offMap
}

// scaleBar is the scale at one level of zoom. Its length is in percent of the map's width.
type scaleBar struct {
	Text    string
	Percent float64
}

// scaleBars returns a bar for each level, whose length is a round number.
func scaleBars(metric client.Metric, f *frame) (bars []scaleBar) {
	const mostPixels = 120
	for level := range zoomLevels {
		unitsPerPixel := math.Ldexp(f.unitsPerPixel(), -level)
		most := mostPixels * unitsPerPixel
		power := math.Pow(10, math.Floor(math.Log10(most)))
		round := power
		for _, digit := range []float64{2, 5} {
			if digit*power <= most {
				round = digit * power
			}
		}
		percent := 100 * round / unitsPerPixel / f.Width
		bars = append(bars, scaleBar{Text: length(metric, round), Percent: math.Round(percent*100) / 100})
	}
	return bars
}
