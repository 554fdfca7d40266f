package report

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/spatial"
)

// The sizes of a map, in pixels. Two narrow maps stand side by side, and two wide ones one above the other.
const (
	narrowWidth, wideWidth = 552, 1120
	minHeight, maxHeight   = 400, 680
	// margin is the least room between the data and the edge.
	margin = 26
	// wideAspect is the width over the height from which data gets a wide map.
	wideAspect = 1.6
)

const (
	// maxLatitude is where Mercator's projection is cut off.
	maxLatitude = 85
	// outlierShare is the share of the customers, at each end of each axis, that may be left off the map.
	// One that lies within half the extent of the others is not left off.
	outlierShare = 0.005
)

// point is a place in pixels, with y downwards, or on the plane of a projection.
type point struct{ X, Y float64 }

// frame maps places to the pixels of a map. On geo it is Mercator's projection, as on street maps.
type frame struct {
	Width, Height float64
	isGeo         bool
	// meridian is the longitude that projects to 0. The map is cut on the far side of the globe.
	meridian float64
	// centre is the projected place in the middle of the map, and scale is the pixels in a projected unit.
	centre point
	scale  float64
}

// newFrame returns a frame that shows some places, and all the customers but any outliers. There must be one of either.
func newFrame(metric client.Metric, places [][2]float64, customers []Customer, isSingle bool) frame {
	f := frame{isGeo: metric == client.Geo}
	if f.isGeo {
		f.meridian = middleMeridian(places, customers)
	}
	var xs, ys []float64
	for _, c := range customers {
		p := f.project(c.At)
		xs, ys = append(xs, p.X), append(ys, p.Y)
	}
	xs, ys = withoutOutliers(xs), withoutOutliers(ys)
	for _, at := range places {
		p := f.project(at)
		xs, ys = append(xs, p.X), append(ys, p.Y)
	}
	left, right, top, bottom := slices.Min(xs), slices.Max(xs), slices.Min(ys), slices.Max(ys)
	f.centre = point{(left + right) / 2, (top + bottom) / 2}
	width, height := right-left, bottom-top
	if max(width, height) < 1/spatial.MaxCoordinate { // the scale could overflow
		const aboutAKilometre = 0.01 // on geo; any size will do for a single place
		width, height = aboutAKilometre, aboutAKilometre
	}

	f.Width = narrowWidth
	if isSingle || width > wideAspect*height {
		f.Width = wideWidth
	}
	f.scale = min((f.Width-2*margin)/width, (maxHeight-2*margin)/height)
	f.Height = math.Round(max(minHeight, height*f.scale+2*margin))
	return f
}

// middleMeridian returns the longitude opposite the middle of the widest stretch of longitudes that has no place.
func middleMeridian(places [][2]float64, customers []Customer) float64 {
	var occupied [360]bool
	occupy := func(at [2]float64) { occupied[int(math.Floor(math.Remainder(at[0], 360)+180))%360] = true }
	for _, at := range places {
		occupy(at)
	}
	for _, c := range customers {
		occupy(c.At)
	}
	// Two turns find a stretch that crosses the antimeridian too.
	var cut float64
	run, longest := 0, 0
	for degree := range 720 {
		run++
		if occupied[degree%360] {
			run = 0
		}
		if run > longest {
			longest = run
			cut = float64(degree+1) - float64(run)/2
		}
	}
	return math.Remainder(cut, 360) // cut counts from -180, so as a longitude it is the opposite one
}

// withoutOutliers returns the least and the greatest of some values, leaving out the few that are far from the others.
func withoutOutliers(values []float64) []float64 {
	if len(values) == 0 {
		return nil
	}
	slices.Sort(values)
	few := int(outlierShare * float64(len(values)))
	low, high := values[few], values[len(values)-1-few]
	first, _ := slices.BinarySearch(values, low-(high-low)/2)
	end, _ := slices.BinarySearch(values, math.Nextafter(high+(high-low)/2, math.Inf(1)))
	return []float64{values[first], values[end-1]}
}

func (f *frame) project(at [2]float64) point {
	if !f.isGeo {
		return point{at[0], -at[1]}
	}
	latitude := max(-maxLatitude, min(at[1], maxLatitude)) * math.Pi / 180
	return point{math.Remainder(at[0]-f.meridian, 360), -math.Asinh(math.Tan(latitude)) * 180 / math.Pi}
}

func (f *frame) pixel(at [2]float64) point {
	p := f.project(at)
	return point{f.Width/2 + (p.X-f.centre.X)*f.scale, f.Height/2 + (p.Y-f.centre.Y)*f.scale}
}

// middle returns the mean of the corners of a polygon that are on the map, or else the middle of the map.
func (f *frame) middle(rings []client.Ring) point {
	var sum point
	var corners float64
	for _, at := range slices.Concat(rings...) {
		if p := f.pixel(at); f.shows(p) {
			sum = point{sum.X + p.X, sum.Y + p.Y}
			corners++
		}
	}
	if corners == 0 {
		return point{f.Width / 2, f.Height / 2}
	}
	return point{sum.X / corners, sum.Y / corners}
}

// unitsPerPixel returns the distance that a pixel spans in the middle of the map, which is in metres on geo.
func (f *frame) unitsPerPixel() float64 {
	if !f.isGeo {
		return 1 / f.scale
	}
	return metresPerDegree / f.scale / math.Cosh(f.centre.Y*math.Pi/180) // 1/cosh is the cosine of the latitude
}

// outside has a bit for each edge of the map that a pixel lies well beyond.
func (f *frame) outside(p point) (bits int) {
	for i, beyond := range []float64{-p.X, p.X - f.Width, -p.Y, p.Y - f.Height} {
		if beyond > 2 { // so that a line along the outside does not show
			bits |= 1 << i
		}
	}
	return bits
}

func (f *frame) shows(p point) bool { return f.outside(p) == 0 }

// path returns the SVG path of some closed rings. It leaves out corners that are within tolerance pixels of the last.
func (f *frame) path(rings []client.Ring, tolerance float64) string {
	var path strings.Builder
	turn := 360 * f.scale
	for _, ring := range rings {
		pixels := make([]point, len(ring))
		for i, at := range ring {
			pixels[i] = f.pixel(at)
			// A ring stays in one piece where it crosses the cut, unless the edge runs along the whole of a flat map.
			if f.isGeo && i > 0 {
				step := at[0] - ring[i-1][0]
				if math.Abs(step) != 360 || math.Abs(at[1]) < maxLatitude {
					step = math.Remainder(step, 360)
				}
				pixels[i].X = pixels[i-1].X + step*f.scale
			}
		}
		f.writeRing(&path, pixels, 0, tolerance)
		// What hangs over one side of the cut belongs on the other.
		if f.isGeo {
			f.writeRing(&path, pixels, -turn, tolerance)
			f.writeRing(&path, pixels, turn, tolerance)
		}
	}
	return path.String()
}

// writeRing writes a ring that is shifted to the right, unless it is off the map.
func (f *frame) writeRing(path *strings.Builder, pixels []point, shift, tolerance float64) {
	var kept []point
	allOutside := -1
	for i, p := range pixels {
		p.X += shift
		allOutside &= f.outside(p)
		if len(kept) > 0 && i+1 < len(pixels) {
			last, next := kept[len(kept)-1], point{pixels[i+1].X + shift, pixels[i+1].Y}
			isHidden := f.outside(last)&f.outside(p)&f.outside(next) != 0
			if isHidden || math.Hypot(p.X-last.X, p.Y-last.Y) < tolerance {
				continue
			}
		}
		kept = append(kept, p)
	}
	if allOutside != 0 {
		return
	}
	command := "M"
	for _, p := range kept {
		path.WriteString(command + p.String())
		command = "L"
	}
	path.WriteString("Z")
}

// String returns a pixel as SVG takes it, to a hundredth, which is under a pixel at the deepest zoom.
func (p point) String() string {
	format := func(x float64) string { return strconv.FormatFloat(math.Round(x*100)/100, 'f', -1, 64) }
	return format(p.X) + " " + format(p.Y)
}
