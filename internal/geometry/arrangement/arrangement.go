// Package arrangement finds the faces into which circles cut a window.
//
// # Invariants
//
// Each circle is first grown by a share of its own, of about a billionth, so that no
// three pass through one point. Then four arcs meet at every crossing, and faces
// follow from the order of the crossings along each curve, with no more arithmetic.
package arrangement

import (
	"cmp"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// Point is x and then y.
type Point = polygon.Point

// Circle is the edge of a disc.
type Circle struct {
	Centre Point
	Radius float64
}

// Face is a connected part of the window that the same circles hold.
type Face struct {
	// Inside has the positions of those circles, in order.
	Inside []int
	// Rings has its outline, anticlockwise, and then its holes, clockwise.
	Rings [][]Point
	// Place lies in the face itself, and not merely within its rings.
	Place Point
}

// ErrTooMany is the error of an arrangement that passes its limit.
var ErrTooMany = errors.New("the circles cross too often")

// window is the position of the window among the curves.
const window = 0

// curve is the window's edge or a circle, run anticlockwise. A position along it
// is an angle or, on the window, a number of sides.
type curve struct {
	Circle
	stops []*stop // in order
}

// stop is a crossing, as one of its two curves meets it. It also names the arc that follows.
type stop struct {
	curve, other int
	position     float64
	at           Point
	enters       bool // whether the curve goes into the other here
	twin         *stop
	next, before *stop
	inside       []int   // the other curves that hold the arc
	traced       [2]bool // on its inner and its outer side
}

type arrangement struct {
	window    []Point
	curves    []curve
	tolerance float64
}

// Faces returns those inside a window, which is a simple ring that runs anticlockwise,
// about 1 across. Its rings stay within tolerance of the arcs. It leaves out faces
// that are under a thousandth of that wide.
func Faces(ring []Point, circles []Circle, tolerance float64, mostCrossings int) ([]Face, error) {
	a, random := &arrangement{window: ring, curves: make([]curve, 1), tolerance: tolerance}, rand.New(rand.NewPCG(1, 1))
	for _, c := range circles {
		c.Radius += (1 + random.Float64()) * max(1e-9*min(c.Radius, 1), 1e-13*c.Radius, 1e-12)
		a.curves = append(a.curves, curve{Circle: c})
	}
	crossings := 0
	for i := 1; i < len(a.curves); i++ {
		a.crossWindow(i)
		for j := i + 1; j < len(a.curves); j++ {
			a.crossCircles(i, j)
		}
		if crossings += len(a.curves[i].stops); crossings > 2*mostCrossings {
			return nil, ErrTooMany
		}
	}
	for i := range a.curves {
		a.label(i)
	}
	return a.faces(), nil
}

func distance(p, q Point) float64 { return math.Hypot(p[0]-q[0], p[1]-q[1]) }

func (c Circle) holds(p Point) bool { return distance(c.Centre, p) < c.Radius }

func (c Circle) angle(p Point) float64 { return math.Atan2(p[1]-c.Centre[1], p[0]-c.Centre[0]) }

// cross records that curve i goes into curve j, or out of it. Then j does the opposite.
func (a *arrangement) cross(i, j int, onI, onJ float64, at Point, enters bool) {
	s, t := &stop{curve: i, other: j, position: onI, at: at, enters: enters}, &stop{curve: j, other: i, position: onJ, at: at, enters: !enters}
	s.twin, t.twin = t, s
	a.curves[i].stops, a.curves[j].stops = append(a.curves[i].stops, s), append(a.curves[j].stops, t)
}

func (a *arrangement) crossCircles(i, j int) {
	if a.curves[i].Radius > a.curves[j].Radius {
		i, j = j, i // the place of a crossing is more exact from the smaller
	}
	c, d := a.curves[i].Circle, a.curves[j].Circle
	if math.Abs(c.Centre[0]-d.Centre[0]) >= c.Radius+d.Radius {
		return
	}
	gap := distance(c.Centre, d.Centre)
	if gap >= c.Radius+d.Radius || gap <= d.Radius-c.Radius {
		return
	}
	spread := math.Acos(max(-1, min(1, (c.Radius*c.Radius+(gap-d.Radius)*(gap+d.Radius))/(2*c.Radius*gap))))
	for _, side := range []float64{-1, 1} {
		angle := math.Remainder(c.angle(d.Centre)+side*max(spread, 1e-12), 2*math.Pi)
		at := a.place(i, angle)
		a.cross(i, j, angle, d.angle(at), at, side < 0)
	}
}

// roots returns how far along a direction from p a circle is entered and left, if it is.
func (c Circle) roots(p, direction Point) (in, out float64, ok bool) {
	size, dx, dy := math.Hypot(direction[0], direction[1]), c.Centre[0]-p[0], c.Centre[1]-p[1]
	ahead, aside := (dx*direction[0]+dy*direction[1])/size, math.Abs(dx*direction[1]-dy*direction[0])/size
	half := math.Sqrt(max(0, (c.Radius-aside)*(c.Radius+aside)))
	return (ahead - half) / size, (ahead + half) / size, aside < c.Radius
}

func (a *arrangement) crossWindow(i int) {
	c := a.curves[i].Circle
	for side, from := range a.window {
		to := a.window[(side+1)%len(a.window)]
		in, out, met := c.roots(from, Point{to[0] - from[0], to[1] - from[1]})
		starts, ends := c.holds(from), c.holds(to)
		through := !starts && !ends && met && 0 < in && in < out && out < 1
		for n, share := range []float64{in, out} {
			if enters := n == 0; through || starts != ends && ends == enters {
				position := float64(side) + max(0, min(share, 1-1e-13))
				at := a.place(window, position)
				a.cross(window, i, position, c.angle(at), at, enters)
			}
		}
	}
}

// place returns the point at a position along a curve.
func (a *arrangement) place(i int, position float64) Point {
	if c := a.curves[i]; i != window {
		sin, cos := math.Sincos(position)
		return Point{c.Centre[0] + c.Radius*cos, c.Centre[1] + c.Radius*sin}
	}
	side, share := math.Modf(position)
	from, to := a.window[int(side)%len(a.window)], a.window[(int(side)+1)%len(a.window)]
	return Point{from[0] + share*(to[0]-from[0]), from[1] + share*(to[1]-from[1])}
}

// label orders a curve's stops, and finds the curves that hold each of its arcs.
func (a *arrangement) label(i int) {
	c := &a.curves[i]
	slices.SortStableFunc(c.stops, func(s, t *stop) int { return cmp.Compare(s.position, t.position) })
	held, start := make([]bool, len(a.curves)), a.place(i, 0)
	for j, other := range a.curves {
		switch window {
		case j:
			held[j] = i != window && polygon.NewArea(a.window).Holds(start)
		case i:
			held[j] = other.holds(start)
		default:
			held[j] = c.Radius < other.Radius && other.holds(c.Centre)
		}
	}
	for _, s := range c.stops { // of a curve that it crosses, the last stop tells
		held[s.other] = s.enters
	}
	var inside []int
	for j := range held {
		if held[j] {
			inside = append(inside, j)
		}
	}
	if len(c.stops) == 0 {
		c.stops = []*stop{{curve: i, other: -1, at: start}}
	}
	for n, s := range c.stops {
		if at, found := slices.BinarySearch(inside, s.other); s.enters && !found {
			inside = slices.Concat(inside[:at], []int{s.other}, inside[at:])
		} else if !s.enters && found {
			inside = slices.Concat(inside[:at], inside[at+1:])
		}
		s.inside, s.next = inside, c.stops[(n+1)%len(c.stops)]
		s.next.before = s
	}
}
