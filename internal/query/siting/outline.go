package siting

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strconv"
	"unsafe"

	"github.com/catchment/catchment/spatial"
)

const (
	// outlineTolerance is how far an outline may be from the region's edge, as a share of the way there from the site.
	outlineTolerance = 0.002
	// maxOutlineDepth limits the halvings of the angle between two rays. A region beside a store can be a million times
	// as long as it is wide, and each halving finds about twice as much of its length.
	maxOutlineDepth = 40
	// maxRays limits the corners of an outline.
	maxRays = 4096
	// maxCornerRays is how many corners of the confinement get a ray of their own.
	maxCornerRays = 512
)

// region is the set of the allowed places that win all the weighted customers that a site wins.
//
// It is drawn by casting rays from the site, straight in the user's coordinates. The outline is therefore star-shaped,
// which makes it a valid polygon, and each corner has been tested with the distance function. An intersection of discs
// is convex, so normally that is the whole region. Where a confinement or a disc that covers much of the globe makes
// it concave, the outline is of the part that can be seen from the site.
type region struct {
	*search
	site    vec2
	siteVec vec3
	discs   []regionDisc // in order of clearance
	rays    int
}

type regionDisc struct {
	centre vec3
	rank   spatial.Rank
	// clearance is a lower bound on the length from the site to the disc's edge.
	clearance float64
}

// centre moves the best place, which the search found at the edge of its region, to the middle, and draws the region.
func (s *search) centre(ctx context.Context) (choice, error) {
	r := &region{search: s}
	err := r.collectDiscs(s.tree.space.Embed(nil, s.bestAt[:]))
	defer func() { s.tree.memory.release(cap(r.discs) * int(unsafe.Sizeof(regionDisc{}))) }()
	if err != nil {
		return choice{}, err
	}
	r.moveTo(s.bestAt)
	// A convex region's centroid is at least a third of its width from the edge, in every direction.
	// An outline that is drawn from the very edge can lack a part, so the second pass corrects the first.
	for range 2 {
		corners := r.draw(ctx)
		for _, target := range []vec2{centroid(corners), farthest(corners).times(0.5)} {
			if at := s.surface.normalize(r.site.plus(target)); r.holds(at) {
				r.moveTo(at)
				break
			}
		}
	}
	r.moveTo(r.rounded())

	site := choice{at: []float64{r.site[0], r.site[1]}, outline: r.ring(r.draw(ctx))}
	return site, ctx.Err()
}

// collectDiscs finds the discs that hold q and have weight.
func (r *region) collectDiscs(q spatial.Vec) (err error) {
	t := r.tree
	for store, list := range t.customers {
		if t.stores[store].Own || !t.mayLose(store, q) {
			continue
		}
		for i := 0; i < len(list); i += t.stride() {
			customer := record(list[i : i+t.stride()])
			if customer.weight() == 0 || !t.wins(q, customer) {
				continue
			}
			r.discs, err = grow(&t.memory, r.discs, 1, int(unsafe.Sizeof(regionDisc{})))
			if err != nil {
				return err
			}
			r.discs = append(r.discs, regionDisc{centre: toVec3(customer.vec()), rank: customer.rank()})
		}
	}
	return nil
}

// moveTo puts the site at a place in the region.
func (r *region) moveTo(at vec2) {
	r.site = at
	r.siteVec = r.embed(at)
	for i := range r.discs {
		d := &r.discs[i]
		d.clearance = math.Sqrt(float64(d.rank)) - d.centre.minus(r.siteVec).length() - r.resolution
	}
	slices.SortFunc(r.discs, func(a, b regionDisc) int { return cmp.Compare(a.clearance, b.clearance) })
	r.discs = slices.Compact(r.discs)
}

// holds reports whether a place with valid coordinates is in the region.
func (r *region) holds(at vec2) bool { return r.inDiscs(at) && r.confinement.holds(at[:]) }

func (r *region) inDiscs(at vec2) bool {
	v := r.embed(at)
	moved := v.minus(r.siteVec).length()
	width := r.tree.width
	place := v.array()
	for i := range r.discs {
		d := &r.discs[i]
		if d.clearance > moved {
			break // so are all the rest
		}
		centre := d.centre.array()
		if r.tree.space.Rank(centre[:width], place[:width]) >= d.rank {
			return false
		}
	}
	return true
}

// rounded returns the site with as few decimal places as leave it near the middle of the region.
func (r *region) rounded() vec2 {
	const margin = 8 // the rounding may move it this share of the way to the edge
	for places := range 16 {
		var at vec2
		for axis, x := range r.site {
			at[axis], _ = strconv.ParseFloat(strconv.FormatFloat(x, 'f', places, 64), 64)
			at[axis] += 0 // this turns -0 into 0
		}
		move := at.minus(r.site)
		if move == (vec2{}) || (r.cast(move).length() >= margin*move.length() && r.holds(at)) {
			return at
		}
	}
	return r.site
}

// draw returns the corners of the outline, anticlockwise, as offsets from the site.
func (r *region) draw(ctx context.Context) (corners []vec2) {
	directions := []vec2{{1, 0}, {1, 1}, {0, 1}, {-1, 1}, {-1, 0}, {-1, -1}, {0, -1}, {1, -1}}
	directions = append(directions, r.confinementCorners()...)
	slices.SortStableFunc(directions, func(a, b vec2) int {
		return cmp.Compare(math.Atan2(a[1], a[0]), math.Atan2(b[1], b[0]))
	})
	r.rays = 0
	ends := make([]vec2, len(directions))
	for i, direction := range directions {
		ends[i] = r.cast(direction)
	}
	for i, end := range ends {
		corners = r.refine(ctx, append(corners, end), end, ends[(i+1)%len(ends)], 0)
	}
	return corners
}

// confinementCorners returns the offsets of the nearest corners of the confinement that lie in all the discs.
// Rays at those keep the corners sharp, and find holes that other rays would pass by.
func (r *region) confinementCorners() (corners []vec2) {
	for _, e := range r.confinement.edges {
		offset := e.from.minus(r.site)
		if r.surface == sphere {
			offset[0] = math.Remainder(offset[0], 360)
		}
		if offset != (vec2{}) && r.inDiscs(r.surface.normalize(e.from)) {
			corners = append(corners, offset)
		}
	}
	slices.SortStableFunc(corners, func(a, b vec2) int { return cmp.Compare(a.dot(a), b.dot(b)) })
	return corners[:min(len(corners), maxCornerRays)]
}

// refine appends the corners that are needed between two others. It aims at the middle of their chord, and not between
// their directions, so that it treats a long thin region as it does a round one.
func (r *region) refine(ctx context.Context, corners []vec2, from, to vec2, depth int) []vec2 {
	chordMiddle := from.plus(to).times(0.5)
	if depth == maxOutlineDepth || r.rays >= maxRays || !turnsLeft(from, to) || ctx.Err() != nil {
		return corners
	}
	end := r.cast(chordMiddle)
	if end.minus(chordMiddle).length() <= outlineTolerance*chordMiddle.length() {
		return corners
	}
	corners = r.refine(ctx, corners, from, end, depth+1)
	return r.refine(ctx, append(corners, end), end, to, depth+1)
}

// cast returns the offset at which a ray from the site leaves the region.
func (r *region) cast(direction vec2) vec2 {
	r.rays++
	u := direction.unit()
	inside := func(length float64) bool { return r.holds(r.surface.normalize(r.site.plus(u.times(length)))) }
	limit := r.rayLimit(u)
	// Double the length until it is outside, and then bisect. A disc that is large or near a pole can be concave in
	// degrees, so there the steps stay too short to pass over much of what is outside it.
	maxStep := math.Inf(1)
	if r.surface == sphere {
		maxStep = 0.5
	}
	low, high := 0.0, min(limit, max(r.discs[0].clearance, r.resolution))
	for inside(high) {
		if high == limit {
			return u.times(limit)
		}
		low = high
		high = min(2*high, high+maxStep, limit)
	}
	const bisections = 14 // this leaves an error of a thirtieth of outlineTolerance
	for range bisections {
		if middle := (low + high) / 2; inside(middle) {
			low = middle
		} else {
			high = middle
		}
	}
	return u.times(low)
}

// rayLimit returns how far a ray goes before it meets an edge of the confinement, or the end of the coordinates.
func (r *region) rayLimit(u vec2) float64 {
	low, high := vec2{-spatial.MaxCoordinate, -spatial.MaxCoordinate}, vec2{spatial.MaxCoordinate, spatial.MaxCoordinate}
	if r.surface == sphere {
		low, high = vec2{r.site[0] - 180, -90}, vec2{r.site[0] + 180, 90}
	}
	limit := math.Inf(1)
	for axis, step := range u {
		if step != 0 {
			limit = min(limit, max((low[axis]-r.site[axis])/step, (high[axis]-r.site[axis])/step))
		}
	}
	for _, e := range r.confinement.edges {
		slant := u.cross(e.step)
		for _, offset := range r.surface.offsets() {
			// For a parallel edge the fraction is infinite or NaN, and fails the test.
			from := e.from.minus(r.site).plus(vec2{offset, 0})
			fraction, length := from.cross(u)/slant, from.cross(e.step)/slant
			if 0 <= fraction && fraction <= 1 && length > 0 {
				limit = min(limit, length)
			}
		}
	}
	return limit
}

// ring returns the closed ring of some corners, or nil if they enclose no area. Its longitudes continue past ±180.
func (r *region) ring(corners []vec2) (ring [][2]float64) {
	// Rounding to coordinates can reorder two corners that are in almost the same direction. Keep only those that still
	// advance anticlockwise round the site. A ring that does so at every step, for one turn, cannot cross itself.
	offset := func(at [2]float64) vec2 { return vec2(at).minus(r.site) }
	for _, corner := range corners {
		at := r.site.plus(corner)
		if r.surface == sphere {
			at[1] = max(-90, min(at[1], 90))
		}
		if at != r.site && (len(ring) == 0 || turnsLeft(offset(ring[len(ring)-1]), offset(at))) {
			ring = append(ring, at)
		}
	}
	for len(ring) >= 3 && !turnsLeft(offset(ring[len(ring)-1]), offset(ring[0])) {
		ring = ring[:len(ring)-1]
	}
	if len(ring) < 3 {
		return nil
	}
	return append(ring, ring[0])
}

// turnsLeft reports whether b is certainly anticlockwise from a, by less than half a turn.
func turnsLeft(a, b vec2) bool {
	const doubt = 1e-14 // the cross product of two offsets errs by under five roundings of its terms
	return a.cross(b) > doubt*(math.Abs(a[0]*b[1])+math.Abs(a[1]*b[0]))
}

// centroid returns the centre of area of a ring that is star-shaped about the origin.
func centroid(corners []vec2) (centre vec2) {
	var area float64
	for i, from := range corners {
		to := corners[(i+1)%len(corners)]
		if triangle := from.cross(to); triangle > 0 {
			area += triangle
			centre = centre.plus(from.plus(to).times(1.0 / 3).minus(centre).times(triangle / area))
		}
	}
	if area == 0 {
		return farthest(corners).times(0.5)
	}
	return centre
}

func farthest(corners []vec2) vec2 {
	return slices.MaxFunc(corners, func(a, b vec2) int { return cmp.Compare(a.dot(a), b.dot(b)) })
}
