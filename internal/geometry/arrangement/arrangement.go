// Package arrangement finds the faces into which circles divide a polygonal window.
//
// The circles and the window's boundary are all called curves. The work has three steps:
// find the crossings of every two curves, label each arc between two crossings with the
// curves that contain it, and trace the arcs around each face.
//
// # Invariants
//
// Each radius is first increased by its own pseudo-random amount, of about a billionth, so
// that no three curves pass through one point. Exactly four arcs then meet at every crossing,
// and the faces follow from the order of the crossings along each curve.
package arrangement

import (
	"errors"
	"math"
	"math/rand/v2"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// A radius is increased by one to two times the greatest of these three amounts. They are
// margins, not derived bounds. Each keeps the increase some hundreds of times the rounding
// error of a crossing or more, for a window that is about 1 across.
const (
	// perturbation is relative to the smaller of the radius and the window.
	perturbation = 1e-9
	// largeCirclePerturbation is relative to the radius, whose own rounding is 1e-16 of it.
	largeCirclePerturbation = 1e-13
	// minPerturbation is absolute, for circles so small that the rounding of a coordinate dominates.
	minPerturbation = 1e-12
)

// Point is x and then y.
type Point = polygon.Point

// Circle is the boundary of an open disc.
type Circle struct {
	Centre Point
	Radius float64
}

// Face is a connected part of the window whose points are all inside the same circles.
type Face struct {
	// Inside has the indexes of those circles, in ascending order.
	Inside []int
	// Rings has the face's outline, anticlockwise, and then its holes, clockwise.
	Rings [][]Point
	// Place lies in the true face, and not merely within the rings that approximate it.
	Place Point
}

// ErrTooMany is returned for an arrangement with more crossings than its limit.
var ErrTooMany = errors.New("the circles cross too often")

// windowCurve is the index of the window's boundary among the curves. Circle i is curve i+1.
const windowCurve = 0

// curve is a circle or the window's boundary, directed anticlockwise. A position along a
// circle is an angle in radians. Position 2.5 along the window is the middle of side 2.
type curve struct {
	Circle             // It is zero for the window.
	vertices []*vertex // They are in order of position once the curve is labelled.
}

// vertex is a crossing, as one of its two curves sees it. It also stands for the arc that
// runs from it to the next vertex of that curve.
type vertex struct {
	curve      int
	other      int     // The curve that is crossed, or -1 for the only vertex of a curve that crosses none.
	position   float64 // along curve
	at         Point
	enters     bool    // Whether curve passes to the inside of other here.
	twin       *vertex // The same crossing on the other curve.
	next, prev *vertex
	inside     []int   // The other curves that contain the arc, in ascending order.
	traced     [2]bool // Whether the faces on the arc's inner and outer sides have been traced.
}

type arrangement struct {
	window    []Point
	curves    []curve
	tolerance float64
}

// Faces returns the faces inside a window, which must be a simple anticlockwise ring about 1
// across. The faces' rings stay within tolerance of the true arcs. Faces that are narrower
// than a thousandth of the tolerance are left out.
func Faces(window []Point, circles []Circle, tolerance float64, maxCrossings int) ([]Face, error) {
	a := &arrangement{window: window, curves: make([]curve, 1), tolerance: tolerance}
	random := rand.New(rand.NewPCG(1, 1)) // A fixed seed gives the same input the same faces.
	for _, c := range circles {
		increase := max(perturbation*min(c.Radius, 1), largeCirclePerturbation*c.Radius, minPerturbation)
		c.Radius += (1 + random.Float64()) * increase
		a.curves = append(a.curves, curve{Circle: c})
	}
	vertices := 0
	for i := 1; i < len(a.curves); i++ {
		a.intersectWindow(i)
		for j := i + 1; j < len(a.curves); j++ {
			a.intersectCircles(i, j)
		}
		// Curve i now has all its vertices. A crossing of two circles is a vertex on each.
		vertices += len(a.curves[i].vertices)
		if vertices > 2*maxCrossings {
			return nil, ErrTooMany
		}
	}
	for i := range a.curves {
		a.labelArcs(i)
	}
	return a.faces(), nil
}

// pointAt returns the point at a position along curve i.
func (a *arrangement) pointAt(i int, position float64) Point {
	if i != windowCurve {
		c := &a.curves[i]
		sin, cos := math.Sincos(position)
		return Point{c.Centre[0] + c.Radius*cos, c.Centre[1] + c.Radius*sin}
	}
	side, fraction := math.Modf(position)
	from := a.window[int(side)%len(a.window)]
	to := a.window[(int(side)+1)%len(a.window)]
	return Point{from[0] + fraction*(to[0]-from[0]), from[1] + fraction*(to[1]-from[1])}
}

func distance(p, q Point) float64 { return math.Hypot(p[0]-q[0], p[1]-q[1]) }

func (c Circle) contains(p Point) bool { return distance(c.Centre, p) < c.Radius }

// angleTo returns the direction from the centre to p, from -π to π.
func (c Circle) angleTo(p Point) float64 { return math.Atan2(p[1]-c.Centre[1], p[0]-c.Centre[0]) }

// intersectLine returns the values of t at which the line p + t·direction enters and leaves
// the circle. If the line misses it, ok is false and both are the t of the closest approach.
func (c Circle) intersectLine(p, direction Point) (in, out float64, ok bool) {
	length := math.Hypot(direction[0], direction[1])
	dx, dy := c.Centre[0]-p[0], c.Centre[1]-p[1]
	// Resolve the offset of the centre into its parts along the line and across it.
	along := (dx*direction[0] + dy*direction[1]) / length
	across := math.Abs(dx*direction[1]-dy*direction[0]) / length
	halfChord := math.Sqrt(max(0, (c.Radius-across)*(c.Radius+across)))
	return (along - halfChord) / length, (along + halfChord) / length, across < c.Radius
}
