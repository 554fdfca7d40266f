package spatial

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/catchment/catchment/internal/geometry/arrangement"
)

const (
	// MaxDiagramBalls is the greatest number of empty balls that may intersect the window of a [Diagram].
	MaxDiagramBalls = 5000
	// MaxDiagramCrossings is the greatest number of times that the edges of those balls may cross.
	MaxDiagramCrossings = 200_000
	// MaxPartialDiagramCrossings takes its place if [DiagramOptions.Partial] is set.
	MaxPartialDiagramCrossings = 1_000_000
	// MaxDiagramDegrees is the greatest width or height, in degrees, of a window on Geo.
	MaxDiagramDegrees = 30

	// maxDiagramSize limits the memory of a result. Each id in a region counts 1, and each corner of its rings 4.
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
	// Regions is ordered by weight, greatest first. It omits regions narrower than a thousandth of the
	// tolerance, and locations whose answer differs only because of a tie.
	Regions []Region
	// Tolerance is how far a region's rings may be from the true arcs, in the metric's unit.
	Tolerance float64
	// Omitted is about how many regions a partial diagram leaves out. None of them is heavier than its last.
	Omitted int
}

// Region is a connected part of a Diagram.
type Region struct {
	// IDs lists the hits of a reverse query from inside the region, in order of id.
	IDs []string
	// Weight is what those hits are worth.
	Weight float64
	// Rings lists the region's outline, anticlockwise, and then its holes. Each ring ends where it starts.
	// They are a valid polygon: no ring crosses or touches itself or another.
	Rings [][][2]float64
	// Place is a location at which a reverse query has exactly this answer.
	Place [2]float64
}

// DiagramOptions are the options of [Bichromatic.DiagramWith].
type DiagramOptions struct {
	// Tolerance is how far a region's rings may be from the true arcs. 0 means a thousandth of the window's size.
	Tolerance float64
	// Weight, if set, returns what a point is worth, which must be finite. By default each is worth 1.
	Weight func(Point) float64
	// Partial allows a diagram with too many regions. It then has the heaviest that fit, and counts the others.
	Partial bool
	// Reserve, if set, is told how many bytes the computation is about to use. An error from it is returned unchanged.
	Reserve func(bytes int) error
}

// Diagram is [Bichromatic.DiagramWith] with only a tolerance.
func (c Bichromatic) Diagram(q Query, window Bounds, tolerance float64) (Diagram, error) {
	return c.DiagramWith(q, window, DiagramOptions{Tolerance: tolerance})
}

// DiagramWith computes the reverse Voronoi diagram of a window. Of q it uses only K, Time and Stop.
// If the diagram is too large, the error wraps [ErrTooMany].
func (c Bichromatic) DiagramWith(q Query, window Bounds, options DiagramOptions) (Diagram, error) {
	proj, err := newProjection(c.Space, *window.Normalized(c.Space))
	if err != nil {
		return Diagram{}, err
	}
	d := Diagram{Tolerance: cmp.Or(options.Tolerance, proj.unit/defaultResolution)}
	finest := proj.unit / maxResolution
	if !(d.Tolerance >= finest && d.Tolerance <= MaxCoordinate) {
		return d, fmt.Errorf("tolerance is %v; for this window it must be at least %.2g", options.Tolerance, finest)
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
	discs, err := proj.projectBalls(balls, q.Time, options.Weight)
	if err != nil {
		return d, err
	}
	maxCrossings := MaxDiagramCrossings
	if options.Partial {
		maxCrossings = MaxPartialDiagramCrossings
	}
	divided, err := arrangement.New(outline, discs.circles, arrangement.Options{
		Tolerance:    fine,
		MaxCrossings: maxCrossings,
		Weights:      discs.circleWeights(),
		Map:          proj.unproject,
		MaxChord:     proj.maxChord(fine),
		Reserve:      options.Reserve,
	})
	if errors.Is(err, arrangement.ErrTooMany) {
		return d, fmt.Errorf("%w: their balls cross over %d times; take a smaller window, or a smaller k",
			ErrTooMany, maxCrossings)
	}
	if err != nil {
		return d, err
	}

	// Turn each face into a region, the heaviest first.
	size := 0
	for face, later := range divided.Faces() {
		select {
		case <-q.Stop:
			return d, ErrStopped
		default:
		}
		region := discs.region(face)
		region.Place = proj.unproject(face.Place)
		region.Place[0] = proj.wrap(region.Place[0])
		size += region.size()
		if size > maxDiagramSize && options.Partial {
			d.Omitted = 1 + later
			break
		}
		if size > maxDiagramSize {
			return d, fmt.Errorf(
				"%w: the regions have too many ids and corners; take a smaller window, or a greater tolerance",
				ErrTooMany)
		}
		d.Regions = append(d.Regions, region)
	}
	// The faces were ordered by weights in fixed point, which may round differently.
	slices.SortStableFunc(d.Regions, func(a, b Region) int { return cmp.Compare(b.Weight, a.Weight) })
	return d, nil
}

// size returns what a region counts towards maxDiagramSize.
func (r *Region) size() int {
	size := len(r.IDs)
	for _, ring := range r.Rings {
		size += 4 * len(ring)
	}
	return size
}
