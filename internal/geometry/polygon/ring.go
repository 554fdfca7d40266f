package polygon

import (
	"math"
	"slices"
)

// ring is one ring of a Region, indexed for containment tests by the even-odd rule.
//
// Its Area has the axes exchanged, so that rays run north. A ray along a meridian ends at the pole, and so crosses a
// ring on the globe just as it would one in the plane. An edge that crosses the antimeridian is stored twice, once
// leaving each side of the map. Points are therefore never shifted by 360°, which would round them.
type ring struct {
	area    *Area
	onGlobe bool
	reading
	// poles says where the south pole and the north pole lie.
	poles [2]position
	// bounds are rectangles that together contain every point that is inside the ring or on it.
	bounds []Rect
}

func transpose(p Point) Point { return Point{p[1], p[0]} }

// newRing indexes a ring of distinct corners.
func newRing(corners []Point, onGlobe bool) (ring, error) {
	r := ring{onGlobe: onGlobe, bounds: []Rect{boundingRect(corners...)}}
	if onGlobe {
		var err error
		r.reading, err = readRing(corners)
		if err != nil {
			return r, err
		}
		r.poles = [2]position{r.locatePole(corners, -90), r.locatePole(corners, 90)}
		r.bounds = r.boundsOnGlobe(corners, r.bounds[0])
	}

	edges := make([]edge, 0, len(corners))
	for i, a := range corners {
		b := corners[(i+1)%len(corners)]
		if turn := turns(a, b); r.wraps && turn != 0 {
			shift := 360 * float64(turn)
			edges = append(edges, edge{transpose(a), {b[1], b[0] + shift}}, edge{{a[1], a[0] - shift}, transpose(b)})
		} else {
			edges = append(edges, edge{transpose(a), transpose(b)})
		}
	}
	r.area = newAreaOfEdges(edges)
	return r, nil
}

// locatePole returns where the pole at a latitude lies. A pole is one place, though the map draws it as a line.
func (r *ring) locatePole(corners []Point, latitude float64) position {
	touches := false
	var along float64 // How far the ring runs along that line, less how far it runs back.
	for i, a := range corners {
		b := corners[(i+1)%len(corners)]
		touches = touches || a[1] == latitude
		if a[1] == latitude && b[1] == latitude {
			along += b[0] - a[0]
		}
	}
	switch {
	case !r.wraps && math.Abs(along) >= 360-limitMargin:
		return inside // It is a cap, drawn along the whole edge of the map.
	case touches:
		return onBoundary
	case r.pole == latitude:
		return inside
	}
	return outside
}

// boundsOnGlobe returns the ring's bounds, given the bounding rectangle of its corners.
func (r *ring) boundsOnGlobe(corners []Point, drawn Rect) []Rect {
	south, north := drawn.Min[1], drawn.Max[1]
	if r.pole != 0 {
		south = min(south, r.pole)
		north = max(north, r.pole)
	}
	between := func(west, east float64) Rect { return Rect{Min: Point{west, south}, Max: Point{east, north}} }

	west, east := drawn.Min[0], drawn.Max[0]
	if r.wraps {
		west, east = wrappedLongitudes(corners)
	}
	var bounds []Rect
	switch {
	case west > east:
		bounds = []Rect{between(west, 180), between(-180, east)}
	// A place on the antimeridian has both longitudes.
	case west == -180 && east < 180:
		bounds = []Rect{between(west, east), between(180, 180)}
	case east == 180 && west > -180:
		bounds = []Rect{between(west, east), between(-180, -180)}
	default:
		bounds = []Rect{between(west, east)}
	}
	// A pole has every longitude.
	for i, latitude := range [...]float64{-90, 90} {
		if r.poles[i] != outside && (west != -180 || east != 180) {
			bounds = append(bounds, Rect{Min: Point{-180, latitude}, Max: Point{180, latitude}})
		}
	}
	return bounds
}

// wrappedLongitudes returns the range of longitudes of a ring that crosses the antimeridian. Either the west end is
// east of the east end, or the range is the whole globe.
func wrappedLongitudes(corners []Point) (west, east float64) {
	// A corner is compared by how often the ring has crossed the antimeridian before it, and then by its longitude.
	least := Point{0, corners[0][0]}
	greatest := least
	winding := 0
	for i, a := range corners {
		b := corners[(i+1)%len(corners)]
		winding += turns(a, b)
		at := Point{float64(winding), b[0]}
		if compare(at, least) < 0 {
			least = at
		}
		if compare(at, greatest) > 0 {
			greatest = at
		}
	}
	if winding == 0 && greatest[0] == least[0]+1 && greatest[1] < least[1] {
		return least[1], greatest[1]
	}
	return -180, 180
}

// position returns where a point lies. On the globe it must be within the limits of longitude and latitude.
func (r *ring) position(p Point) position {
	switch {
	case !r.onGlobe:
	case p[1] == -90:
		return r.poles[0]
	case p[1] == 90:
		return r.poles[1]
	case onAntimeridian(p):
		return r.positionOnAntimeridian(p[1])
	}
	found := r.area.position(transpose(p))
	if r.pole != 90 || found == onBoundary {
		return found
	}
	// The ray ends inside the ring, so an even number of crossings means that it starts inside.
	if found == inside {
		return outside
	}
	return inside
}

// positionOnAntimeridian looks at both sides of the map. An edge along the antimeridian is no boundary where the
// ring holds both of its sides, as a band does.
func (r *ring) positionOnAntimeridian(latitude float64) position {
	sidesInside := 0
	onEdgeAlong := false
	for _, longitude := range [...]float64{-180, 180} {
		p := Point{latitude, longitude}
		isInside := r.pole == 90
		crossingEdge := r.area.findEdge(rayFrom(p), func(i int) bool {
			west, east := upward(&r.area.edges[i])
			if west[1] == east[1] {
				onEdgeAlong = onEdgeAlong || min(west[0], east[0]) <= latitude
				return false
			}
			// Count the edges that a ray just inside the map would cross.
			entersMap := west[1] < 180 && east[1] > -180
			side := orientation(west, east, p)
			if side > 0 && entersMap {
				isInside = !isInside
			}
			return side == 0
		})
		if crossingEdge >= 0 {
			return onBoundary
		}
		if isInside {
			sidesInside++
		}
	}
	switch {
	case sidesInside == 2:
		return inside
	case sidesInside == 1 || onEdgeAlong:
		return onBoundary
	}
	return outside
}

// meets reports whether a finite rectangle has a point inside the ring or on it.
// On the globe it must be within the limits of longitude and latitude.
func (r *ring) meets(rect Rect) bool {
	if r.onGlobe && ((rect.Min[1] == -90 && r.poles[0] != outside) || (rect.Max[1] == 90 && r.poles[1] != outside)) {
		return true
	}
	// If no edge touches the rectangle, any one of its points tells on which side it lies.
	return r.area.edgeTouches(Rect{Min: transpose(rect.Min), Max: transpose(rect.Max)}) ||
		r.position(rect.Min) != outside
}

// place reports whether a hole, with the given corners, reaches inside the ring, and whether it has a corner outside.
func (r *ring) place(hole *ring, corners []Point) (reachesInside, hasCornerOutside bool) {
	for _, corner := range corners {
		found := r.position(corner)
		reachesInside = reachesInside || found == inside
		hasCornerOutside = hasCornerOutside || found == outside
	}
	return reachesInside || slices.ContainsFunc(hole.area.edges, r.isEnteredBy), hasCornerOutside
}

// isEnteredBy reports whether an edge of another ring's Area has its middle inside this ring, or crosses an edge.
func (r *ring) isEnteredBy(e edge) bool {
	a, b := e[0], e[1]
	middle := transpose(Point{(a[0] + b[0]) / 2, (a[1] + b[1]) / 2})
	if (!r.onGlobe || math.Abs(middle[0]) <= 180) && r.position(middle) == inside {
		return true
	}
	crossed := r.area.findEdge(boundingRect(a, b), func(i int) bool {
		c, d := r.area.edges[i][0], r.area.edges[i][1]
		return orientation(a, b, c)*orientation(a, b, d) < 0 && orientation(c, d, a)*orientation(c, d, b) < 0
	})
	return crossed >= 0
}

// ringSet finds rings by their bounds.
type ringSet struct {
	rings  []ring
	index  rectTree
	owners []int32 // The ring of each item of the index.
}

func newRingSet(rings []ring) ringSet {
	s := ringSet{rings: rings}
	var bounds []Rect
	for i := range rings {
		for _, b := range rings[i].bounds {
			bounds = append(bounds, b)
			s.owners = append(s.owners, int32(i))
		}
	}
	s.index = newRectTree(len(bounds), func(i int) Rect { return bounds[i] })
	return s
}

// any reports whether test is true for some ring whose bounds intersect a rectangle. It may test a ring twice.
func (s *ringSet) any(rect Rect, test func(i int) bool) bool {
	return s.index.find(rect, func(item int) bool { return test(int(s.owners[item])) }) >= 0
}
