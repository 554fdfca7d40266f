package oracle

import (
	"math"
	"math/big"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// This file says whether a box or a polygon contains a place, by a scan of every edge. It works in another way than
// package polygon: a ring is unrolled past the antimeridian, and the place is tried at each multiple of 360°.

type corner = [2]float64

// snap puts a coordinate that is within 1e-9 of a limit on it.
func snap(x, limit float64) float64 {
	if math.Abs(math.Abs(x)-limit) <= 1e-9 {
		return math.Copysign(limit, x)
	}
	return x
}

// InBox reports whether a box contains a place.
func InBox(space spatial.Space, box *spatial.Bounds, at []float64) bool {
	if space.Metric() != spatial.Geo {
		for axis, x := range at {
			if x < box.Min[axis] || x > box.Max[axis] {
				return false
			}
		}
		return true
	}
	if at[1] < snap(box.Min[1], 90) || at[1] > snap(box.Max[1], 90) {
		return false
	}
	west, east := snap(box.Min[0], 180), snap(box.Max[0], 180)
	if math.Abs(at[1]) == 90 || east-west >= 360 {
		return true
	}
	west = snap(math.Remainder(west, 360), 180)
	east = snap(math.Remainder(east, 360), 180)
	holds := func(lon float64) bool {
		if west <= east {
			return west <= lon && lon <= east
		}
		return west <= lon || lon <= east
	}
	return holds(at[0]) || (math.Abs(at[0]) == 180 && holds(-at[0]))
}

// InPolygon returns a test of whether a valid polygon contains a place.
func InPolygon(space spatial.Space, p *spatial.Polygon) func(at []float64) bool {
	var polygons [][]unrolledRing
	for _, rings := range p.Parts() {
		// A ring that stays on a pole has no room for a hole, so the next ring is the shell.
		leavesPole := func(c [2]float64) bool { return math.Abs(c[1]) != 90 || c[1] != rings[0][0][1] }
		if space.Metric() == spatial.Geo && len(rings) > 1 && !slices.ContainsFunc(rings[0], leavesPole) {
			rings = rings[1:]
		}
		var unrolled []unrolledRing
		for _, ring := range rings {
			unrolled = append(unrolled, unroll(ring, space.Metric() == spatial.Geo))
		}
		polygons = append(polygons, unrolled)
	}
	return func(at []float64) bool {
		return slices.ContainsFunc(polygons, func(rings []unrolledRing) bool {
			inShell, _ := rings[0].locate(corner(at))
			return inShell && !slices.ContainsFunc(rings[1:], func(hole unrolledRing) bool {
				_, strictly := hole.locate(corner(at))
				return strictly
			})
		})
	}
}

// unrolled is a corner whose longitude has turns times 360° added, exactly.
type unrolled struct {
	at    corner
	turns int
}

func (u unrolled) compareLongitude(v unrolled) int {
	if u.turns == v.turns {
		return sign(u.at[0] - v.at[0])
	}
	// Longitude 180 of one turn is longitude -180 of the next.
	if apart := u.turns - v.turns; apart*apart == 1 && u.at[0] == -180*float64(apart) && v.at[0] == -u.at[0] {
		return 0
	}
	return sign(float64(u.turns - v.turns))
}

func sign(x float64) int {
	if x == 0 {
		return 0
	}
	return int(math.Copysign(1, x))
}

// side returns the sign of the cross product (b-a) × (c-a).
func side(a, b, c unrolled) int {
	x := func(u unrolled) float64 { return u.at[0] - a.at[0] + 360*float64(u.turns-a.turns) }
	size := func(u unrolled) float64 { return math.Abs(u.at[0]-a.at[0]) + 360*math.Abs(float64(u.turns-a.turns)) }
	by, cy := b.at[1]-a.at[1], c.at[1]-a.at[1]
	if cross := x(b)*cy - by*x(c); math.Abs(cross) > 1e-12*(size(b)*math.Abs(cy)+size(c)*math.Abs(by))+1e-290 {
		return sign(cross)
	}
	fromA := func(u unrolled, axis int) *big.Rat {
		d := new(big.Rat).Sub(new(big.Rat).SetFloat64(u.at[axis]), new(big.Rat).SetFloat64(a.at[axis]))
		return d.Add(d, big.NewRat(int64(360*(u.turns-a.turns)*(1-axis)), 1))
	}
	return new(big.Rat).Mul(fromA(b, 0), fromA(c, 1)).Cmp(new(big.Rat).Mul(fromA(b, 1), fromA(c, 0)))
}

func flatSide(a, b, c corner) int { return side(unrolled{at: a}, unrolled{at: b}, unrolled{at: c}) }

// onSegment reports whether c lies on the segment from a to b.
func onSegment(a, b, c corner) bool {
	return min(a[0], b[0]) <= c[0] && c[0] <= max(a[0], b[0]) && min(a[1], b[1]) <= c[1] && c[1] <= max(a[1], b[1]) &&
		flatSide(a, b, c) == 0
}

// isSimple reports whether no two edges of a ring of distinct corners meet, other than at the corner between them.
func isSimple(ring []corner) bool {
	n := len(ring)
	for i := range n {
		a, b := ring[i], ring[(i+1)%n]
		for j := range n {
			c, d := ring[j], ring[(j+1)%n]
			isEnd := j == i || j == (i+1)%n
			crosses := flatSide(a, b, c)*flatSide(a, b, d) < 0 && flatSide(c, d, a)*flatSide(c, d, b) < 0
			if crosses || (!isEnd && onSegment(a, b, c)) {
				return false
			}
		}
	}
	return n >= 3
}

// isAsDrawn reports whether a ring of distinct corners is read as drawn on a flat map.
func isAsDrawn(ring []corner) bool {
	n := len(ring)
	// Each side is a run of edges in a straight line.
	var sideEnds []int
	for i := range n {
		if !onSegment(ring[(i+n-1)%n], ring[(i+1)%n], ring[i]) {
			sideEnds = append(sideEnds, i)
		}
	}
	hasLongEdge := false
	for s, from := range sideEnds {
		to := sideEnds[(s+1)%len(sideEnds)]
		for i := from; i != to; i = (i + 1) % n {
			isLong := math.Abs(ring[i][0]-ring[(i+1)%n][0]) > 180
			if isLong && (math.Abs(ring[from][0]) != 180 || ring[to][0] != -ring[from][0]) {
				return false
			}
			hasLongEdge = hasLongEdge || isLong
		}
	}
	return !hasLongEdge || isSimple(ring)
}

// unrolledRing is a ring whose last corner is its first, perhaps some turns later.
type unrolledRing struct {
	corners     []unrolled
	geo         bool
	asDrawn     bool
	pole        float64 // The pole that it holds because it circles the globe, or 0.
	least, most int     // The turns at which to try a place.
}

func unroll(given []corner, geo bool) unrolledRing {
	ring := slices.Clone(given)
	for i := 0; geo && i < len(ring); i++ {
		ring[i] = corner{snap(ring[i][0], 180), snap(ring[i][1], 90)}
	}
	ring = slices.Compact(append(ring, ring[0]))
	r := unrolledRing{geo: geo, asDrawn: !geo || isAsDrawn(ring[:len(ring)-1]), corners: []unrolled{{at: ring[0]}}}
	turns := 0
	var area float64
	for i := 1; i < len(ring); i++ {
		span := ring[i][0] - ring[i-1][0]
		if !r.asDrawn && math.Abs(span) > 180 {
			turns -= sign(span)
			span -= math.Copysign(360, span)
		}
		area += span * (ring[i][1] + ring[i-1][1]) / 2
		r.corners = append(r.corners, unrolled{at: ring[i], turns: turns})
		if geo {
			r.least = min(r.least, turns-1)
			r.most = max(r.most, turns+1)
		}
	}
	if len(ring) == 1 {
		r.corners = append(r.corners, r.corners[0])
	}
	if geo {
		r.least = min(r.least, -1)
		r.most = max(r.most, 1)
	}
	if turns%2 != 0 {
		r.pole = math.Copysign(90, area/360/float64(turns)+1e-9)
	}
	return r
}

// locate reports whether a place is inside the ring or on it, and whether it is strictly inside.
func (r unrolledRing) locate(at corner) (closed, strictly bool) {
	if r.geo && math.Abs(at[1]) == 90 {
		return r.locatePole(at[1])
	}
	// Cast two rays to the south, one just west of the place and one just east.
	west, east := r.pole == -90, r.pole == -90
	onSeam := false
	for turns := r.least; turns <= r.most; turns++ {
		p := unrolled{at: at, turns: turns}
		for i, b := range r.corners[1:] {
			a := r.corners[i]
			if a.compareLongitude(b) > 0 {
				a, b = b, a
			}
			fromA, fromB := p.compareLongitude(a), p.compareLongitude(b)
			switch {
			case fromA < 0 || fromB > 0:
			case fromA == 0 && fromB == 0: // The edge runs along the place's meridian.
				isOn := min(a.at[1], b.at[1]) <= at[1] && at[1] <= max(a.at[1], b.at[1])
				if isOn && (!r.geo || math.Abs(at[0]) != 180) {
					return true, false
				}
				onSeam = onSeam || isOn
			case side(a, b, p) == 0:
				return true, false
			case side(a, b, p) > 0:
				west = west != (fromA > 0)
				east = east != (fromB < 0)
			}
		}
	}
	return west || east || onSeam, west && east
}

func (r unrolledRing) locatePole(latitude float64) (closed, strictly bool) {
	touches := false
	var along float64
	for i, b := range r.corners[1:] {
		touches = touches || b.at[1] == latitude
		if a := r.corners[i]; a.at[1] == latitude && b.at[1] == latitude {
			along += b.at[0] - a.at[0]
		}
	}
	isDrawnCap := r.asDrawn && math.Abs(along) >= 360-1e-9
	return touches || r.pole == latitude, isDrawnCap || (r.pole == latitude && !touches)
}
