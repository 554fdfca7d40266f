package siting

import (
	"math"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// confinement is where sites may be: inside a box and a polygon, either of which may be absent.
//
// Package spatial alone decides whether a place is inside. The edges serve only to show that a cell is all on one
// side, so that its centre can speak for it.
type confinement struct {
	space   spatial.Space
	surface surface
	areas   []*spatial.Sight
	edges   []edge
	// allEdges has the position of every edge.
	allEdges []int32
	// size is roughly the length between Vecs across the smaller area. It is infinite if there is none.
	size    float64
	clipped []int32 // the buffer of clip
}

// edge is a part of the boundary of an area. It is straight in the user's coordinates.
type edge struct {
	from, step vec2
	area       int
}

func (e *edge) at(fraction float64) vec2 { return e.from.plus(e.step.times(fraction)) }

func newConfinement(space spatial.Space, box *spatial.Bounds, polygon *spatial.Polygon) (*confinement, error) {
	c := &confinement{space: space, size: math.Inf(1)}
	if space.Metric() == spatial.Geo {
		c.surface = sphere
	}
	var scopes []*spatial.Scope
	if box != nil {
		scopes = append(scopes, &spatial.Scope{Box: box})
	}
	if polygon != nil {
		scopes = append(scopes, &spatial.Scope{Polygon: polygon})
	}
	for _, scope := range scopes {
		area := new(spatial.Sight)
		if err := area.Aim(space, nil, scope); err != nil {
			return nil, err
		}
		c.areas = append(c.areas, area)
		if space.Dimensions() == 2 {
			c.addEdges(scope)
		}
	}
	return c, nil
}

// addEdges adds the edges of the last area, which is the box or the polygon of a scope.
func (c *confinement) addEdges(scope *spatial.Scope) {
	var rings [][][2]float64
	if box := scope.Box; box != nil {
		west, south, east, north := box.Min[0], box.Min[1], box.Max[0], box.Max[1]
		if east < west {
			east += 360
		}
		rings = append(rings, [][2]float64{{west, south}, {east, south}, {east, north}, {west, north}})
	} else {
		rings = slices.Concat(scope.Polygon.Rings, slices.Concat(scope.Polygon.Others...))
	}

	longest := 0.0
	for _, ring := range rings {
		for i, corner := range ring {
			e := edge{from: corner, step: vec2(ring[(i+1)%len(ring)]).minus(corner), area: len(c.areas) - 1}
			longest = max(longest, e.from.minus(ring[0]).length())
			if c.surface == sphere {
				e.from[0] = math.Remainder(e.from[0], 360)
			}
			if c.surface == plane || scope.Box != nil || math.Abs(e.step[0]) <= 180 {
				c.addEdgeIf(e, 1)
				continue
			}
			// Such an edge may go either way round the globe. A closed area holds all of the one that it has.
			c.addEdgeIf(e, edgeProbes)
			e.step[0] -= math.Copysign(360, e.step[0])
			c.addEdgeIf(e, edgeProbes)
		}
	}
	if c.surface == sphere {
		longest /= degrees
	}
	c.size = min(c.size, longest)
}

// edgeProbes is the number of places along an edge at which its area is looked for.
const edgeProbes = 16

// addEdgeIf adds an edge if its area is found at enough places along it. Along a segment that has the area on neither
// side, the search would split cells for nothing.
func (c *confinement) addEdgeIf(e edge, enough int) {
	inArea := func(at vec2) bool { return areaHolds(c.areas[e.area], at[:]) }
	found := 0
	for i := 0; i < edgeProbes && found < enough; i++ {
		across := c.placesAcross(&e, (float64(i)+0.5)/edgeProbes)
		if slices.ContainsFunc(across[:], inArea) {
			found++
		}
	}
	if found == enough {
		c.allEdges = append(c.allEdges, int32(len(c.edges)))
		c.edges = append(c.edges, e)
	}
}

// placesAcross returns a place on an edge, and then one just to its left and one just to its right.
func (c *confinement) placesAcross(e *edge, fraction float64) [3]vec2 {
	const share = 0x1p-48 // 32 roundings, of which the place itself may be off by a few
	normal := vec2{1, 0}
	if e.step.length() > 0 {
		normal = e.step.left().unit()
	}
	magnitude := e.from.length() + e.step.length() + 360*float64(c.surface)
	nudge := normal.times(max(share*magnitude, math.SmallestNonzeroFloat64))
	at := e.at(fraction)
	return [3]vec2{c.surface.normalize(at), c.surface.normalize(at.plus(nudge)), c.surface.normalize(at.minus(nudge))}
}

func areaHolds(area *spatial.Sight, at []float64) bool {
	var buffer [spatial.MaxDimensions]float64
	return !math.IsInf(float64(area.Rank(at, area.Space.Embed(buffer[:0], at))), 1)
}

// holds reports whether a site may be at a place.
func (c *confinement) holds(at []float64) bool {
	return !slices.ContainsFunc(c.areas, func(area *spatial.Sight) bool { return !areaHolds(area, at) })
}

// clip returns those of some edges that may come within a radius of a place. They are valid until the next call.
// If allowed is false, no site may be within that radius.
func (c *confinement) clip(edges []int32, at vec2, radius float64) (near []int32, allowed bool) {
	half := c.halfSize(at, radius)
	var crossed [2]bool // for each area
	near = c.clipped[:0]
	for _, i := range edges {
		if _, found := c.middleWithin(&c.edges[i], at, half); found {
			near = append(near, i)
			crossed[c.edges[i].area] = true
		}
	}
	c.clipped = near
	for i, area := range c.areas {
		if !crossed[i] && !areaHolds(area, at[:]) {
			return nil, false
		}
	}
	return near, true
}

// halfSize returns half the sides of a rectangle, in the user's coordinates, around the places within a radius of at.
func (c *confinement) halfSize(at vec2, radius float64) vec2 {
	if c.surface == plane {
		return vec2{radius, radius}
	}
	if math.Abs(at[1])+radius*degrees >= 90 {
		return vec2{360, radius * degrees} // a pole has every longitude
	}
	return vec2{math.Asin(min(1, math.Sin(radius)/math.Cos(at[1]/degrees))) * degrees, radius * degrees}
}

// middleWithin returns the fraction of the way along an edge at which its part inside a rectangle has its middle.
func (c *confinement) middleWithin(e *edge, centre, half vec2) (fraction float64, found bool) {
	for _, offset := range c.surface.offsets() {
		from := e.from.minus(centre).plus(vec2{offset, 0})
		enter, leave := 0.0, 1.0
		for axis, step := range e.step {
			if step != 0 {
				a, b := (-half[axis]-from[axis])/step, (half[axis]-from[axis])/step
				enter = max(enter, min(a, b))
				leave = min(leave, max(a, b))
			} else if math.Abs(from[axis]) > half[axis] {
				leave = -1
			}
		}
		if enter <= leave {
			return (enter + leave) / 2, true
		}
	}
	return 0, false
}

// placeOnEdge returns a place where a site may be, on or just beside one of some edges, and near to at.
func (c *confinement) placeOnEdge(edges []int32, at vec2, radius float64) (place vec2, found bool) {
	const maxTries = 4 // a cell that is near more edges is split again anyway
	half := c.halfSize(at, radius)
	for _, i := range edges[:min(len(edges), maxTries)] {
		fraction, near := c.middleWithin(&c.edges[i], at, half)
		if !near {
			continue
		}
		for _, place := range c.placesAcross(&c.edges[i], fraction) {
			if c.holds(place[:]) {
				return place, true
			}
		}
	}
	return at, false
}
