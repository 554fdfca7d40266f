package kinetic

import (
	"cmp"
	"math"
	"slices"
)

// A reverse query has two steps, as in section 4.3 of "Kinetic Reverse k-Nearest Neighbor Problem". The candidates are
// the first k points in each cone around the query, by their projection on the cone's axis (Candidates). A candidate
// is a hit while the query is no farther from it than its k-th neighbour (Competitors.Hit).
//
// The paper maintains both for every point, so that a query may be anywhere. Here the query is known in advance. So
// only its own cones are maintained, and a point's neighbours only while it is a candidate.

// cones is the number of wedges around the query. The paper has six, which leaves no room for a tie or for rounding.
// If r is before p in a wedge of 45°, then |p| ≥ |r|·cos 22.5°, so 2 r·p ≥ 2|r||p|·cos 45° ≥ 1.3|r|². Any factor above
// 1 makes r strictly closer to p than the query is. The rest covers offsets that are up to 0.1 radians off the plane.
const cones = 8

// Candidates returns, for each point, the times at which it is among the first k in its cone. At other times k of the
// points are strictly closer to it than the query is. The offsets are from the query, on two Euclidean axes.
func (s Scene) Candidates(offsets []Path, k int) ([]Spans, error) {
	candidate := make([]Spans, len(offsets))
	var points [cones][]int
	var present [cones][]Spans
	var cuts []float64
	for i, offset := range offsets {
		x, y := offset[0], offset[1]
		cuts = cuts[:0]
		for _, border := range [...]Cubic{x, y, x.Plus(1, y), x.Plus(-1, y)} {
			cuts = border.AppendRoots(cuts, 0, s.Until)
		}
		var inCone [cones]Spans
		s.forEachGap(cuts, func(gap Span) {
			dx, dy := x.At(gap.sample()), y.At(gap.sample())
			if dx == 0 && dy == 0 {
				// A point at the query's place is a hit, and is strictly closer to no other. It belongs in no cone.
				candidate[i] = candidate[i].with(gap)
				return
			}
			cone := int((math.Atan2(dy, dx)/(2*math.Pi)+1)*cones) % cones
			inCone[cone] = inCone[cone].with(gap)
		})
		for cone, spans := range inCone {
			if len(spans) > 0 {
				points[cone] = append(points[cone], i)
				present[cone] = append(present[cone], spans)
			}
		}
	}
	for cone := range cones {
		sin, cos := math.Sincos((float64(cone) + 0.5) * 2 * math.Pi / cones)
		depths := make([]Curve, len(points[cone]))
		for j, i := range points[cone] {
			depths[j] = Curve{{polynomial: offsets[i].Along([]float64{cos, sin}).polynomial()}}
		}
		first, err := s.First(depths, present[cone], k)
		if err != nil {
			return nil, err
		}
		for j, i := range points[cone] {
			candidate[i] = candidate[i].union(first[j])
		}
	}
	return candidate, nil
}

// Competitors is the points that compete with a query for the candidates.
type Competitors struct {
	scene  Scene
	query  Path
	bodies []body

	// Hit reuses these.
	offset     Path
	difference []float64
	distance   Curve
	closer     Spans
	changes    []countChange
}

// body is a path, with a ball that contains its offset from the query throughout the scene.
type body struct {
	path   Path
	centre []float64
	radius float64
}

// countChange is a moment at which one more competitor, or one fewer, is closer to a candidate than the query is.
type countChange struct {
	time float64
	by   int
}

// NewCompetitors returns an empty set of competitors for a query that follows a path.
func (s Scene) NewCompetitors(query Path) *Competitors {
	return &Competitors{scene: s, query: query, difference: make([]float64, len(query))}
}

// Add adds a competitor. The first has index 0.
func (c *Competitors) Add(path Path) { c.bodies = append(c.bodies, c.newBody(path)) }

func (c *Competitors) newBody(path Path) body {
	b := body{path: path, centre: make([]float64, len(path))}
	for axis := range path {
		low, high := path[axis].Plus(-1, c.query[axis]).Range(c.scene.Until)
		b.centre[axis] = (low + high) / 2
		c.difference[axis] = (high - low) / 2
	}
	b.radius = c.scene.Norm.Length(c.difference)
	return b
}

// Hit returns those of the given times at which fewer than k competitors are strictly closer to a candidate than the
// query is. If the candidate is itself a competitor, self is its index, and otherwise -1.
//
// The paper keeps the candidate's neighbours sorted, and compares the query with the k-th. Counting those that are
// closer than the query is the same test, and has no event when two neighbours only change places.
func (c *Competitors) Hit(path Path, self, k int, during Spans) (Spans, error) {
	// ballMargin is relative to the lengths compared. It is far above their rounding errors of about 1e-15.
	const ballMargin = 1e-9
	s := c.scene
	p := c.newBody(path)
	toQuery := s.AppendDistance(nil, path.AppendOffset(c.offset[:0], c.query))
	length := s.Norm.Length(p.centre)
	c.changes = c.changes[:0]
	always, steps := 0, 0
	for i := 0; i < len(c.bodies) && always < k; i++ {
		if i == self {
			continue
		}
		// The balls settle most pairs, with no polynomial.
		rival := &c.bodies[i]
		for axis, x := range rival.centre {
			c.difference[axis] = x - p.centre[axis]
		}
		lead := length - s.Norm.Length(c.difference)
		slack := 2*p.radius + rival.radius
		steps++
		if math.Abs(lead) > slack+ballMargin*(slack+length) {
			if lead > 0 {
				always++
			}
			continue
		}
		steps += stepsPerRoot
		c.offset = path.AppendOffset(c.offset[:0], rival.path)
		c.distance = s.AppendDistance(c.distance[:0], c.offset)
		c.closer = s.appendBelow(c.closer[:0], c.distance, toQuery)
		for _, span := range c.closer {
			if span.From <= during[0].From && span.To >= during[len(during)-1].To {
				always++
				continue
			}
			c.changes = append(c.changes, countChange{time: span.From, by: 1}, countChange{time: span.To, by: -1})
		}
	}
	if err := s.Spend(steps); err != nil || always >= k {
		return nil, err
	}
	return s.whileFewer(c.changes, k-always).Intersect(during), nil
}

// whileFewer returns the times at which a count that starts at 0 is below a limit. It reorders changes.
func (s Scene) whileFewer(changes []countChange, limit int) (spans Spans) {
	slices.SortFunc(changes, func(a, b countChange) int { return cmp.Compare(a.time, b.time) })
	count, from := 0, 0.0
	for _, change := range changes {
		if count < limit {
			spans = spans.with(Span{From: from, To: change.time})
		}
		count += change.by
		from = change.time
	}
	// Every span of a competitor has ended, so the count is 0 again.
	return spans.with(Span{From: from, To: s.Until})
}
