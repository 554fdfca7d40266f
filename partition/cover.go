package partition

import (
	"math"

	"github.com/catchment/catchment/spatial"
)

// Cover is the part of space in which one shard holds every point.
type Cover struct {
	Map   *Map
	Shard int
}

// Owns reports whether v lies in the shard's own cells.
func (c Cover) Owns(v spatial.Vec) bool { return c.Map.Owner(v) == c.Shard }

// Clearance returns a length such that every Vec strictly nearer than that to q,
// along the axes that space measures, is in the cover. It is 0 or less if q itself may not be.
//
// From inside the shard's cells, a straight line must leave them and then cross
// the whole halo. From outside, what is left of the halo is all there is.
func (c Cover) Clearance(space spatial.Space, q spatial.Vec) float64 {
	// Lengths here and in Holders are each a few roundings from the truth.
	const shrink = 1 - 1e-9
	halo := c.Map.layout.Halos[c.Shard] * shrink
	line, whole := space.Straightened()
	if !c.Owns(q) {
		if !whole {
			return 0
		}
		return halo - c.gap(q)/shrink
	}
	depth := spatial.Rank(math.Inf(1))
	c.Map.visit(0, func(n *node) bool {
		if n.first == c.Shard && n.last == c.Shard {
			return false
		}
		rank := line.Floor(n.box, q)
		if rank < depth && n.Shard != Fork {
			depth = rank
		}
		return rank < depth
	})
	if depth == 0 && !whole {
		return 0 // a foreign cell lies along an axis that does not count
	}
	return halo + math.Sqrt(float64(depth))*shrink
}

// gap returns the least halo width that would cover v.
func (c Cover) gap(v spatial.Vec) float64 {
	least := math.Inf(1)
	c.Map.visit(0, func(n *node) bool {
		if n.Shard == c.Shard {
			least = min(least, gap(n.box, v))
		}
		return n.first <= c.Shard && c.Shard <= n.last
	})
	return least
}
