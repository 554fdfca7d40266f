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
	"unsafe"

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
	// Rings has the face's outline, anticlockwise, and then its holes, clockwise. Each ends where it starts.
	// They are a valid polygon in the coordinates of Options.Map.
	Rings [][]Point
	// Place lies in the true face, and not merely within the rings that approximate it. It is not mapped.
	Place Point
}

// ErrTooMany is returned for an arrangement with more crossings than its limit.
var ErrTooMany = errors.New("the circles cross too often")

// windowCurve is the index of the window's boundary among the curves. Circle i is curve i+1.
const windowCurve = 0

const noCurve = -1

// curve is a circle or the window's boundary, directed anticlockwise. A position along a
// circle is an angle in radians. Position 2.5 along the window is the middle of side 2.
type curve struct {
	Circle             // It is zero for the window.
	vertices []*vertex // They are in order of position once the curve is labelled.
	weight   int64
	hash     uint64
}

// vertex is a crossing, as one of its two curves sees it. It also stands for the arc that
// runs from it to the next vertex of that curve.
type vertex struct {
	curve      int
	other      int     // The curve that is crossed, or noCurve for the only vertex of a curve that crosses none.
	position   float64 // along curve
	at         Point
	enters     bool    // Whether curve passes to the inside of other here.
	twin       *vertex // The same crossing on the other curve.
	next, prev *vertex
	label      label   // It describes the other curves that contain the arc.
	traced     [2]bool // Whether the faces on the arc's inner and outer sides have been traced.
}

// Options describe how to compute an arrangement.
type Options struct {
	// Tolerance is how far the faces' rings may be from the true arcs.
	// Faces that are narrower than a thousandth of it are left out.
	Tolerance float64
	// MaxCrossings is the greatest number of times that the circles may cross each other.
	MaxCrossings int
	// Weights, if set, has the weight of each circle. A face weighs as much as the circles that contain it.
	Weights []int64
	// Map, if set, takes the corners of the rings to the caller's coordinates, in which the polygons are then valid.
	// It must be continuous and one to one, and keep orientation. MaxChord, if set, limits the length of an edge
	// before it is mapped, for a Map that bends straight lines.
	Map      func(Point) Point
	MaxChord float64
	// Reserve, if set, is told how many bytes the crossings will take. An error from it is returned unchanged.
	Reserve func(bytes int) error
}

// crossingBytes is the memory of a crossing: two vertices, their pointers, and about one cycle, in growing slices.
const crossingBytes = int(2*unsafe.Sizeof(vertex{}) + 2*16 + 2*unsafe.Sizeof(cycle{}))

// Arrangement is a window that has been divided by circles.
type Arrangement struct {
	Options
	window     []Point
	windowArea *polygon.Area
	curves     []curve
	outlines   []cycle          // They are in order of weight, the greatest first.
	holes      map[int][]*cycle // The key is an index in outlines.
}

// New divides a window, which must be a simple anticlockwise ring about 1 across.
func New(window []Point, circles []Circle, options Options) (*Arrangement, error) {
	a := &Arrangement{Options: options, window: window, windowArea: polygon.NewArea(window), curves: make([]curve, 1)}
	random := rand.New(rand.NewPCG(1, 1)) // A fixed seed gives the same input the same faces.
	for i, c := range circles {
		increase := max(perturbation*min(c.Radius, 1), largeCirclePerturbation*c.Radius, minPerturbation)
		c.Radius += (1 + random.Float64()) * increase
		a.curves = append(a.curves, curve{Circle: c, hash: random.Uint64()})
		if a.Weights != nil {
			a.curves[i+1].weight = a.Weights[i]
		}
	}

	crossings := a.countCrossings()
	if crossings > a.MaxCrossings {
		return nil, ErrTooMany
	}
	if a.Reserve != nil {
		if err := a.Reserve(crossings * crossingBytes); err != nil {
			return nil, err
		}
	}
	for i := 1; i < len(a.curves); i++ {
		a.intersectWindow(i)
		for j := i + 1; j < len(a.curves); j++ {
			a.intersectCircles(i, j)
		}
	}
	for i := range a.curves {
		a.labelArcs(i)
	}
	a.findCycles()
	return a, nil
}

// pointAt returns the point at a position along curve i.
func (a *Arrangement) pointAt(i int, position float64) Point {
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
