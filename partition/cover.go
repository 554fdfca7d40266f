package partition

import (
	"math"

	"github.com/catchment/catchment/spatial"
)

// roundingMargin scales lengths so that a clearance errs on the small side. It is a
// margin, not a tight bound. The lengths here and in Holders take a few dozen roundings
// at most, each with a relative error of 2⁻⁵³, so they are within about 1e-14 of the truth.
const roundingMargin = 1 - 1e-9

// Cover is the part of space in which one shard stores every point: its cells and its halo.
type Cover struct {
	Map   *Map
	Shard int
}

// Owns reports whether v lies in the shard's own cells.
func (c Cover) Owns(v spatial.Vec) bool { return c.Map.Owner(v) == c.Shard }

// Clearance returns a length such that every Vec strictly nearer than that to q,
// along the axes that space measures, is in the cover. It is 0 or less if q itself
// may be outside the cover.
func (c Cover) Clearance(space spatial.Space, q spatial.Vec) float64 {
	return c.clearance(space, q, math.Inf(1))
}

// Clears reports whether the ball of some radius around q lies strictly inside the cover. It is quicker than comparing
// the radius with Clearance, because it need not find the nearest foreign cell if that is far away.
func (c Cover) Clears(space spatial.Space, q spatial.Vec, radius float64) bool {
	const least = 1e-100 // positive, even when it is squared
	return radius < c.clearance(space, q, max(2*radius, least))
}

// clearance is Clearance, if there were also a foreign cell at the distance limit.
func (c Cover) clearance(space spatial.Space, q spatial.Vec, limit float64) float64 {
	halo := c.Map.layout.Halos[c.Shard] * roundingMargin
	straight, measuresAllAxes := space.Straightened()
	if !c.Owns(q) {
		// If an axis is not measured, a Vec at distance 0 can be anywhere along it.
		if !measuresAllAxes {
			return 0
		}
		// Only the part of the halo's width that lies beyond q is certain.
		return halo - c.distanceFromCells(q)/roundingMargin
	}

	// To leave the cover, a straight line from q must reach another shard's cell and
	// then cross the whole halo. Find the nearest such cell, by branch and bound.
	nearest := spatial.Rank(limit * limit) // a squared length
	c.Map.walk(0, func(n *node) bool {
		if n.first == c.Shard && n.last == c.Shard {
			return false
		}
		rank := straight.Floor(n.box, q)
		if rank < nearest && n.Shard != Fork {
			nearest = rank
		}
		return rank < nearest
	})
	if nearest == 0 && !measuresAllAxes {
		// That cell lies along an unmeasured axis, so its points beyond the halo are at distance 0 too.
		return 0
	}
	return halo + math.Sqrt(float64(nearest))*roundingMargin
}

// distanceFromCells returns the least halo width at which the cover would contain v.
func (c Cover) distanceFromCells(v spatial.Vec) float64 {
	least := math.Inf(1)
	c.Map.walk(0, func(n *node) bool {
		if n.Shard == c.Shard {
			least = min(least, chebyshevDistance(n.box, v))
		}
		return n.first <= c.Shard && c.Shard <= n.last
	})
	return least
}
