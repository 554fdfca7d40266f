package spatial

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/catchment/catchment/internal/geometry/arrangement"
)

const (
	// MaxDiagramBalls is the greatest number of empty balls that may intersect the window of a [Diagram].
	MaxDiagramBalls = 5000
	// MaxDiagramCrossings is the greatest number of times that the edges of those balls may cross.
	MaxDiagramCrossings = 200_000
	// MaxDiagramDegrees is the greatest width or height, in degrees, of a window on Geo.
	MaxDiagramDegrees = 30

	// maxDiagramSize limits the memory of a result. Each id in a region counts 1, and each corner of its outline 4.
	maxDiagramSize = 2_000_000
	// A tolerance is the window's size divided by at most maxResolution, and by defaultResolution if none is given.
	defaultResolution = 1000
	maxResolution     = 1e5
	// maxProjectedTolerance, as a share of the window, keeps circles recognisable whatever tolerance is asked for.
	maxProjectedTolerance = 0.01
)

// Diagram is a reverse Voronoi diagram. It divides a window into regions, such that a reverse query has the same answer
// everywhere in one region. The regions are the faces of the arrangement of the points' empty balls
// (Cheong, Vigneron and Yon, section 5).
type Diagram struct {
	// Regions is ordered by number of hits, greatest first. It omits regions narrower than a thousandth of the
	// tolerance, and locations whose answer differs only because of a tie.
	Regions []Region
	// Tolerance is how far a region's rings may be from the true arcs, in the metric's unit.
	Tolerance float64
}

// Region is a connected part of a Diagram.
type Region struct {
	// IDs lists the hits of a reverse query from inside the region, in order of id.
	IDs []string
	// Rings lists the region's outline, anticlockwise, and then its holes. Each ring ends where it starts.
	Rings [][][2]float64
	// Place is a location at which a reverse query has exactly this answer.
	Place [2]float64
}

// Diagram computes the reverse Voronoi diagram of a window. Of q it uses only K, Time and Stop.
// A tolerance of 0 means a thousandth of the window's size. If the diagram is too large, the error wraps [ErrTooMany].
func (c Bichromatic) Diagram(q Query, window Bounds, tolerance float64) (Diagram, error) {
	proj, err := newProjection(c.Space, *window.Normalized(c.Space))
	if err != nil {
		return Diagram{}, err
	}
	d := Diagram{Tolerance: cmp.Or(tolerance, proj.unit/defaultResolution)}
	finest := proj.unit / maxResolution
	if !(d.Tolerance >= finest && d.Tolerance <= MaxCoordinate) {
		return d, fmt.Errorf("tolerance is %v; for this window it must be at least %.2g", tolerance, finest)
	}
	// Half of the tolerance goes to replacing arcs by chords, and half to the bending of chords when unprojected.
	fine := min(d.Tolerance/proj.unit, maxProjectedTolerance) / 2

	// Find the balls that reach the window.
	outline, site := proj.outline(fine)
	balls, err := c.Balls(Query{At: proj.middle[:], K: q.K, Time: q.Time, Stop: q.Stop}, site, MaxDiagramBalls)
	if errors.Is(err, ErrTooMany) {
		return d, fmt.Errorf("%w: over %d; take a smaller window", err, MaxDiagramBalls)
	}
	if err != nil {
		return d, err
	}

	// Project them, and cut the window along their edges.
	discs := proj.projectBalls(balls, q.Time)
	faces, err := arrangement.Faces(outline, discs.circles, fine, MaxDiagramCrossings)
	if err != nil {
		return d, fmt.Errorf("%w: their balls cross over %d times; take a smaller window, or a smaller k",
			ErrTooMany, MaxDiagramCrossings)
	}

	// Turn each face into a region in the caller's coordinates.
	size := 0
	for _, face := range faces {
		size += len(face.Inside) + len(discs.always) + len(discs.outside) + 4*len(face.Rings[0])
		if size > maxDiagramSize {
			return d, fmt.Errorf(
				"%w: the regions have too many ids and corners; take a smaller window, or a greater tolerance",
				ErrTooMany)
		}
		region := Region{IDs: discs.idsIn(face.Inside), Place: proj.unproject(face.Place)}
		region.Place[0] = proj.wrap(region.Place[0])
		for _, ring := range face.Rings {
			region.Rings = append(region.Rings, proj.unprojectRing(ring, fine))
		}
		d.Regions = append(d.Regions, region)
	}
	slices.SortStableFunc(d.Regions, func(a, b Region) int { return len(b.IDs) - len(a.IDs) })
	return d, nil
}

// discs is a set of balls after projection.
type discs struct {
	always  []string             // the ids of the balls that contain the whole window
	circles []arrangement.Circle // the distinct edges of the balls that may cross the window
	ids     [][]string           // for each circle, the ids of the balls with that edge
	outside []int                // the indexes of the circles whose ball is their exterior
}

// projectBalls projects balls whose centres are taken at the given time.
func (proj *projection) projectBalls(balls []Ball, time float64) (d discs) {
	// The projected window is about 1 across and centred on the origin, so it lies well within this radius.
	const windowRadius = 2
	type disc struct {
		arrangement.Circle
		outside bool
	}
	seen := map[disc]int{}
	for _, b := range balls {
		circle, outside := proj.circle(proj.space.VecAt(nil, b.Point, time), b.Radius)
		toCentre := math.Hypot(circle.Centre[0], circle.Centre[1])
		encloses := toCentre+windowRadius < circle.Radius
		misses := toCentre > circle.Radius+windowRadius
		if encloses || misses {
			// The edge does not cross the window, so the ball contains all of it or none.
			if encloses != outside {
				d.always = append(d.always, b.ID)
			}
			continue
		}
		// Duplicate points have the same ball, and share one circle.
		key := disc{Circle: circle, outside: outside}
		i, ok := seen[key]
		if !ok {
			i = len(d.circles)
			seen[key] = i
			d.circles = append(d.circles, circle)
			d.ids = append(d.ids, nil)
			if outside {
				d.outside = append(d.outside, i)
			}
		}
		d.ids[i] = append(d.ids[i], b.ID)
	}
	return d
}

// idsIn returns the sorted ids of the balls that contain a face, given the circles that the face is inside.
func (d *discs) idsIn(inside []int) []string {
	ids := append([]string{}, d.always...)
	for _, i := range slices.Concat(inside, d.outside) {
		// The face is in a ball if it is inside an ordinary circle, or not inside one whose ball is its exterior.
		if slices.Contains(inside, i) != slices.Contains(d.outside, i) {
			ids = append(ids, d.ids[i]...)
		}
	}
	slices.Sort(ids)
	return ids
}
