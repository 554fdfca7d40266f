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
	// MaxDiagramBalls is the most points whose balls can reach into the window of a Diagram.
	MaxDiagramBalls = 5000
	// MaxDiagramCrossings is the most times that their edges can cross.
	MaxDiagramCrossings = 200_000
	// maxDiagramSize is the most ids in all regions, with four for each corner.
	maxDiagramSize = 2_000_000
	// MaxDiagramDegrees is the most that a window on Geo can span.
	MaxDiagramDegrees = 30
)

// Diagram is a reverse Voronoi diagram: the regions of a window in which a
// reverse query has one answer. They are the faces between the edges of the
// points' balls (Cheong, Vigneron and Yon, section 5).
type Diagram struct {
	// Regions has first the one that wins the most points. Those under a thousandth
	// of the tolerance wide are left out, and so are places that win only by ties.
	Regions []Region
	// Tolerance is how far a region's rings can be from its arcs, in the metric's unit.
	Tolerance float64
}

// Region is a connected part of a Diagram.
type Region struct {
	// IDs has the hits of a reverse query from within it, in order of id.
	IDs []string
	// Rings has its outline, anticlockwise, and then its holes. Each ends where it starts.
	Rings [][][2]float64
	// Place is one that has this answer exactly.
	Place [2]float64
}

// Diagram returns that of a window, for q's K, Time and Stop. With a tolerance of 0 it takes a
// thousandth of the window's size.
func (c Bichromatic) Diagram(q Query, window Bounds, tolerance float64) (Diagram, error) {
	ch, err := newChart(c.Space, window)
	if err != nil {
		return Diagram{}, err
	}
	d := Diagram{Tolerance: cmp.Or(tolerance, ch.unit/1000)}
	if !(d.Tolerance >= ch.unit/1e5 && d.Tolerance <= MaxCoordinate) {
		return d, fmt.Errorf("tolerance is %v; for this window it must be at least %.2g", tolerance, ch.unit/1e5)
	}
	fine := min(d.Tolerance/ch.unit, 0.01) / 2 // a chord in one chart is slightly bent in the other
	outline, site := ch.outline(fine)
	balls, err := c.Balls(Query{At: ch.middle[:], K: q.K, Time: q.Time, Stop: q.Stop}, site, MaxDiagramBalls)
	if errors.Is(err, ErrTooMany) {
		return d, fmt.Errorf("%w: over %d; take a smaller window", err, MaxDiagramBalls)
	} else if err != nil {
		return d, err
	}
	discs := ch.draw(balls, q.Time)
	faces, err := arrangement.Faces(outline, discs.circles, fine, MaxDiagramCrossings)
	if err != nil {
		return d, fmt.Errorf("%w: their balls cross over %d times; take a smaller window, or a smaller k", ErrTooMany, MaxDiagramCrossings)
	}
	size := 0
	for _, face := range faces {
		if size += len(face.Inside) + len(discs.always) + len(discs.outside) + 4*len(face.Rings[0]); size > maxDiagramSize {
			return d, fmt.Errorf("%w: the regions have too many ids and corners; take a smaller window, or a greater tolerance", ErrTooMany)
		}
		region := Region{IDs: discs.holders(face.Inside), Place: ch.place(face.Place)}
		region.Place[0] = ch.wrap(region.Place[0])
		for _, ring := range face.Rings {
			region.Rings = append(region.Rings, ch.ring(ring, fine))
		}
		d.Regions = append(d.Regions, region)
	}
	slices.SortStableFunc(d.Regions, func(a, b Region) int { return len(b.IDs) - len(a.IDs) })
	return d, nil
}

// discs is balls as a chart shows them.
type discs struct {
	always  []string // those that hold the whole window
	circles []arrangement.Circle
	ids     [][]string // of each circle
	outside []int      // the circles whose ball is all that they do not hold
}

func (ch *chart) draw(balls []Ball, time float64) (d discs) {
	type disc struct {
		arrangement.Circle
		outside bool
	}
	seen := map[disc]int{}
	for _, b := range balls {
		circle, outside := ch.circle(ch.space.VecAt(nil, b.Point, time), b.Radius)
		gap := math.Hypot(circle.Centre[0], circle.Centre[1])
		if holds := gap+2 < circle.Radius; holds || gap > circle.Radius+2 { // it has all of the chart, or none
			if holds != outside {
				d.always = append(d.always, b.ID)
			}
			continue
		}
		i, ok := seen[disc{circle, outside}]
		if !ok {
			i, d.circles, d.ids = len(d.circles), append(d.circles, circle), append(d.ids, nil)
			if seen[disc{circle, outside}] = i; outside {
				d.outside = append(d.outside, i)
			}
		}
		d.ids[i] = append(d.ids[i], b.ID)
	}
	return d
}

func (d *discs) holders(inside []int) []string {
	ids := append([]string{}, d.always...)
	for _, i := range slices.Concat(inside, d.outside) {
		if slices.Contains(inside, i) != slices.Contains(d.outside, i) {
			ids = append(ids, d.ids[i]...)
		}
	}
	slices.Sort(ids)
	return ids
}
