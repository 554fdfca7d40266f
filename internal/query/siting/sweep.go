package siting

import (
	"cmp"
	"math"
	"slices"
)

// maxSweptDiscs is the greatest number of circles that may cross a cell for it to be solved by a sweep.
const maxSweptDiscs = 8

func (s *search) canSweep(c *cell) bool {
	isGroup := func(id nodeID) bool { return s.tree.nodes[id].radius > 0 }
	return len(c.crossing) <= maxSweptDiscs && !slices.ContainsFunc(c.crossing, isGroup)
}

// sweep offers the deepest places of a cell, and lowers its bound to their weight.
//
// The deepest region either covers the cell, and so its centre, or has an edge in the cell. That edge is an arc of one
// of the circles, so a walk just inside each circle passes through the region.
func (s *search) sweep(c *cell) error {
	if len(c.edges) > 0 {
		for _, allowed := range s.confinement.halfSpaces(c.edges, s.surface.coordinates(c.centre), c.radius+s.resolution) {
			outside := func(id nodeID) bool { return s.surface.misses(allowed, &s.tree.nodes[id], s.resolution) }
			c.crossing = slices.DeleteFunc(c.crossing, outside)
		}
	}
	deepest := s.depthIn(c, c.centre)
	if err := s.offer(s.surface.coordinates(c.centre), deepest); err != nil {
		return err
	}
	for _, id := range c.crossing {
		place, depth := s.sweepCircle(c, id)
		if err := s.offer(s.surface.coordinates(place), depth); err != nil {
			return err
		}
		deepest = max(deepest, depth)
	}
	c.upper = min(c.upper, deepest)

	// A confinement can be so thin that it holds none of those places, in however small a cell.
	if len(c.edges) == 0 || c.upper <= s.best {
		return nil
	}
	at, found := s.confinement.placeOnEdge(c.edges, s.surface.coordinates(c.centre), c.radius)
	if p := s.embed(at); found && c.chart.contains(&c.sector, p) {
		return s.offer(at, s.depthIn(c, p))
	}
	return nil
}

// shrunkRank returns the rank that a disc reaches to, once a length is taken off its radius.
func shrunkRank(disc *node, length float64) float64 {
	radius := max(0, math.Sqrt(disc.rank)-length)
	return radius * radius
}

// depthIn returns the weight of the discs that hold a place of a cell.
func (s *search) depthIn(c *cell, p vec3) units {
	depth := c.held
	for _, id := range c.crossing {
		if disc := &s.tree.nodes[id]; p.minus(disc.centre).squared() < shrunkRank(disc, s.resolution) {
			depth += disc.weight
		}
	}
	return depth
}

// event is a position on a circle at which it enters or leaves a disc, or a side of the cell.
type event struct {
	position float64
	weight   units // the change in depth
	sides    int   // the change in the number of the cell's sides that it is within
}

// sweepCircle returns the deepest place of a cell on a circle just inside a disc. The depth is 0 if there is none.
//
// The circle is twice the resolution inside its disc, and the other discs are shrunk by only once that. So a circle
// that all but coincides with it counts as holding it, whichever way the rounding goes.
func (s *search) sweepCircle(c *cell, id nodeID) (place vec3, deepest units) {
	disc := &s.tree.nodes[id]
	path := newCircle(s.surface, disc.centre, shrunkRank(disc, 2*s.resolution), c.centre)
	if !(path.radius > 0) {
		return c.centre, 0
	}
	const cellSides = 4
	chart := c.chart
	events := s.events[:0]
	events = path.nearer(chart, c.d1).appendEvents(events, 0, 1)
	events = path.nearer(chart, c.d0).negated().appendEvents(events, 0, 1)
	events = path.inHalfSpace(chart.origin, chart.tangent(c.u0.left())).appendEvents(events, 0, 1)
	events = path.inHalfSpace(chart.origin, chart.tangent(c.u1.left())).negated().appendEvents(events, 0, 1)
	for _, otherID := range c.crossing {
		if other := &s.tree.nodes[otherID]; otherID != id {
			events = path.inBall(other.centre, shrunkRank(other, s.resolution)).appendEvents(events, other.weight, 0)
		}
	}
	slices.SortFunc(events, func(a, b event) int { return cmp.Compare(a.position, b.position) })
	s.events = events

	depth := c.held + disc.weight
	sides := 0
	var from, to float64
	for i := 0; i+1 < len(events); i++ {
		depth += events[i].weight
		sides += events[i].sides
		if sides == cellSides && depth > deepest && events[i].position < events[i+1].position {
			deepest = depth
			from, to = events[i].position, events[i+1].position
		}
	}
	return path.at(math.Tan((math.Atan(from) + math.Atan(to)) / 2)), deepest
}

// circle is a circle on the surface. A position t on it is the tangent of half the angle from its start, and runs over
// all numbers. In terms of t, being inside a ball or a half-space is a quadratic inequality. The start is near the
// cell, so the coefficients are accurate where it matters, even on a circle far larger than the cell.
type circle struct {
	start, forward, inward vec3 // forward and inward are unit vectors at the start
	radius                 float64
}

// newCircle returns the circle of the places at a rank from centre. It starts as close as it can to near.
func newCircle(s surface, centre vec3, rank float64, near vec3) circle {
	up := s.up(centre)
	// Two cross products give a direction that is tangent to the surface, even if near is almost above the centre.
	forward := up.cross(near.minus(centre))
	if forward.squared() < 1e-300 {
		forward = up.perpendicular()
	}
	outward := forward.unit().cross(up).unit()
	// On the sphere, the plane of the circle lies rank/2 below the centre.
	radius := math.Sqrt(rank * (1 - float64(s)*rank/4))
	start := centre.plus(outward.times(radius).minus(up.times(float64(s) * rank / 2)))
	return circle{start: start, forward: up.cross(outward), inward: outward.times(-1), radius: radius}
}

// at returns the place at a position.
func (c *circle) at(t float64) vec3 {
	return c.start.plus(c.forward.plus(c.inward.times(t)).times(2 * c.radius * t / (1 + t*t)))
}

// inBall returns the positions whose rank from centre is below rank.
// Lengths are in units of the circle's radius, so that no product overflows.
func (c *circle) inBall(centre vec3, rank float64) quadratic {
	w := c.start.minus(centre).times(1 / c.radius)
	atStart := w.squared() - rank/c.radius/c.radius
	return quadratic{a: atStart + 4*w.dot(c.inward) + 4, b: 4 * w.dot(c.forward), c: atStart}
}

// nearer returns the positions that are at less than a distance in a chart.
func (c *circle) nearer(in *chart, d float64) quadratic {
	centre, rank, beyond := in.ballAt(d)
	if beyond {
		return c.inBall(centre, rank).negated()
	}
	return c.inBall(centre, rank)
}

// inHalfSpace returns the positions on the side of a plane that its normal points to.
func (c *circle) inHalfSpace(onPlane, normal vec3) quadratic {
	atStart := c.start.minus(onPlane).dot(normal) / c.radius
	return quadratic{a: atStart + 2*normal.dot(c.inward), b: 2 * normal.dot(c.forward), c: atStart}.negated()
}

// quadratic is the set of the positions t at which a·t² + b·t + c < 0.
type quadratic struct{ a, b, c float64 }

func (q quadratic) negated() quadratic { return quadratic{a: -q.a, b: -q.b, c: -q.c} }

// appendEvents appends an event with the given changes at the start of each interval of q, and its opposite at the end.
func (q quadratic) appendEvents(events []event, weight units, sides int) []event {
	interval := func(from, to float64) {
		events = append(events,
			event{position: from, weight: weight, sides: sides},
			event{position: to, weight: -weight, sides: -sides})
	}
	discriminant := q.b*q.b - 4*q.a*q.c
	if discriminant <= 0 {
		if q.a < 0 || q.c < 0 {
			interval(math.Inf(-1), math.Inf(1))
		}
		return events
	}
	// This form of the roots has no cancellation. If a is 0, one root is infinite, on the side that a's sign bit picks.
	half := -(q.b + math.Copysign(math.Sqrt(discriminant), q.b)) / 2
	low, high := min(half/q.a, q.c/half), max(half/q.a, q.c/half)
	if math.Signbit(q.a) {
		interval(math.Inf(-1), low)
		interval(high, math.Inf(1))
	} else {
		interval(low, high)
	}
	return events
}
