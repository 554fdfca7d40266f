package spatial

import (
	"math"
	"math/bits"
	"slices"

	"github.com/catchment/catchment/internal/geometry/polygon"
)

// The limits of a Reach's cones. There are two rays for each axis, or eight in two dimensions.
const (
	maxRays  = 2 * maxBallWidth
	maxCones = 1 << maxBallWidth
)

// The margins of a Reach.
const (
	// witnessBallShare shrinks the squared radius r² of the balls in which witnesses are sought. At a location that is
	// D >= r from the query, a witness then has a rank lower than the query's by at least 0.01·r·D.
	// The two ranks together err by under 4e-15·D², so the witness wins after rounding too if r > 4e-13·D.
	// View.Reach ensures that by starting at r >= geometryMargin·D.
	witnessBallShare = 0.99
	// minGeoRadius is the least r on Geo. There a witness's advantage is least at the antipode, where it is only the
	// witness's own rank from the query. That is at least (0.005·r)² = 2.5e-13, and ranks near 4 err by under 1e-14.
	minGeoRadius = 1e-4
	// maxGeoRadius is the greatest r on Geo. The argument holds only within a quarter circle, whose chord is √2.
	maxGeoRadius = 1.4
)

// Reach bounds where the hits of a reverse query can lie, even among points that the [View] does not contain.
// A shard uses it to rule out other shards. [View.Reach] computes one, and [Reach.Meets] tests a box against it.
//
// Space around the query is divided into cones: eight sectors on a plane or a sphere, and otherwise the orthants.
// Go a distance r along each edge of a cone, and take the ball around that location that just touches the query.
// A point inside all of those balls is a witness: it is closer than the query to every location in the cone beyond r.
// Once a cone has k+1 witnesses, any point there has k besides itself, so the cone has no hit beyond r.
//
// That argument needs Euclidean distance. Under other distance functions, a Reach is one distance for all directions,
// from [Space.Fence]. A filtered query gets that too, since a search by cones would call the filter too often.
// On Geodesic, a Reach is the influence zone that the nearest points leave, and is not safe for concurrent use.
type Reach struct {
	space  Space
	centre [MaxDimensions]float64 // the query's Vec

	zone *polygon.Wavefront // the bound on Geodesic

	maxDistance float64 // the bound in every direction, if edges is nil

	rays  [maxRays][maxBallWidth]float64 // the cones' edges, as unit vectors
	edges []uint8                        // for each cone, a bit set of its rays
	radii [maxCones]float64              // for each cone, the distance beyond which it has no hit
}

// coneEdges has Reach.edges for each number of dimensions.
var coneEdges = [maxBallWidth + 1][]uint8{
	1: orthants(1),
	// Sector i lies between rays i and i+1.
	2: {0b00000011, 0b00000110, 0b00001100, 0b00011000, 0b00110000, 0b01100000, 0b11000000, 0b10000001},
	3: orthants(3),
	4: orthants(4),
}

// orthants returns the rays of each orthant. Ray 2·axis points up that axis, and ray 2·axis+1 points down it.
func orthants(dims int) []uint8 {
	cones := make([]uint8, 1<<dims)
	for signs := range cones {
		for axis := range dims {
			negative := (signs >> axis) & 1
			cones[signs] |= 1 << (2*axis + negative)
		}
	}
	return cones
}

// Reach sets r to a bound on where the hits of the reverse query q can lie, given that every point, in v or not,
// lies in extent. It reports whether every hit is strictly nearer than enough, which is a length between Vecs.
// It tries that length first, so the common case of true takes one pass.
func (v View) Reach(r *Reach, q Query, enough float64, extent Box) (within bool, err error) {
	s, err := v.begin(q)
	if err != nil {
		return false, err
	}
	defer s.end()
	if err := s.checkReverse(); err != nil {
		return false, err
	}
	if s.space.norm == normGeodesic {
		*r = Reach{space: *s.space}
		witnesses := s.nearestWitnesses()
		// A k beyond the number of witnesses rules nothing out, however great it is.
		return s.boundInPolygon(r, min(q.K, len(witnesses)), witnesses, enough, extent), s.err()
	}
	if !s.space.isEuclidean() || s.Keep != nil || s.space.dims > maxBallWidth {
		s.boundAllDirections(r, extent)
		return r.maxDistance < enough, s.err()
	}
	r.init(*s.space, s.q)

	// The least radius must outweigh rounding in the ranks of the farthest points (see witnessBallShare),
	// and in the centres of the balls, where it is relative to the query's coordinates.
	farthest := s.space.Radius(extent.maxRank(s.q))
	least := geometryMargin*(farthest+safeLength(s.q)) + minSignificantLength
	most := farthest
	if r.space.metric == Geo {
		least, most = minGeoRadius, maxGeoRadius
	}

	unboundedCones := uint32(1)<<len(r.edges) - 1
	radius := max(min(enough, most), least)
	unboundedCones = s.boundCones(r, unboundedCones, radius)
	within = unboundedCones == 0 && radius <= enough
	// Widen the search by a growing factor, since a cone at the edge of the data may never find witnesses.
	for factor := 2.0; unboundedCones != 0 && radius < most; factor *= 1.5 {
		radius = min(radius*factor, most)
		unboundedCones = s.boundCones(r, unboundedCones, radius)
	}
	return within, s.err()
}

// boundAllDirections sets r to a single distance, which is infinite if none can be proved.
func (s *search) boundAllDirections(r *Reach, extent Box) {
	*r = Reach{space: *s.space, maxDistance: math.Inf(1), centre: s.evaluator.from}
	axesUsed := s.space.width - bits.OnesCount16(s.space.ignoredAxes)
	if axesUsed > maxBallWidth {
		return
	}
	k := s.K
	r.maxDistance = s.space.Fence(s.q, k, s.nearestWitnesses(), extent)
}

// nearestWitnesses returns the concatenated Vecs of the points around a reverse query, the nearest last.
// It reuses s for a kNN query. That keeps the filter and the distance function, and drops the regions,
// which do not apply to competitors.
func (s *search) nearestWitnesses() []float64 {
	const maxK = 1_000_000 // keeps Witnesses from overflowing
	s.K = Witnesses(min(s.K, maxK))
	s.Scope = nil
	s.After = nil
	s.evaluator.scope = nil
	s.evaluator.limit = unbounded
	witnesses := s.zone.Rivals[:0]
	for _, c := range slices.Backward(s.nearest()) {
		_, v := s.locate(s.runs[c.run], c.slot)
		witnesses = append(witnesses, v...)
	}
	s.zone.Rivals = witnesses // keeps the buffer for the next query
	return witnesses
}

// init sets up the cones around q, each with an infinite radius.
func (r *Reach) init(space Space, q Vec) {
	*r = Reach{space: space}
	copy(r.centre[:], q)
	r.edges = coneEdges[space.dims]
	for i := range r.radii {
		r.radii[i] = math.Inf(1)
	}
	if space.dims != 2 {
		for axis := range space.dims {
			r.rays[2*axis][axis] = 1
			r.rays[2*axis+1][axis] = -1
		}
		return
	}
	// In two dimensions there is a ray every 45°, in the plane of u and v. On Geo that is the tangent plane at q.
	u, v := [3]float64{1, 0, 0}, [3]float64{0, 1, 0}
	if space.metric == Geo {
		u, v = tangents(q)
	}
	const h = math.Sqrt2 / 2
	for i, ray := range [maxRays][2]float64{{1, 0}, {h, h}, {0, 1}, {-h, h}, {-1, 0}, {-h, -h}, {0, -1}, {h, -h}} {
		for axis := range u {
			r.rays[i][axis] = ray[0]*u[axis] + ray[1]*v[axis]
		}
	}
}

// boundCones looks for witnesses at one radius for the cones in the bit set pending.
// It gives that radius to each cone that has enough, and returns the set of the others.
func (s *search) boundCones(r *Reach, pending uint32, radius float64) uint32 {
	// Place the centre of a ball on each ray, at this radius from the query.
	// On Geo, that is a rotation by the angle whose chord is radius.
	queryWeight, rayWeight := 1.0, radius
	if r.space.metric == Geo {
		queryWeight = 1 - radius*radius/2                  // the cosine
		rayWeight = math.Sqrt(1 - queryWeight*queryWeight) // the sine
	}
	width := len(s.q)
	rays := 2 * r.space.dims
	if r.space.dims == 2 {
		rays = maxRays
	}
	var centres [maxRays * maxBallWidth]float64
	for i := range rays {
		for axis, x := range s.q {
			centres[i*width+axis] = queryWeight*x + rayWeight*r.rays[i][axis]
		}
	}
	inside := Rank(witnessBallShare * radius * radius)

	// toCentres has the ranks from one point or box to the centres.
	// witnessed returns the pending cones for which that point or box is inside every ball.
	var toCentres [maxRays]Rank
	witnessed := func() (cones uint32) {
		var balls uint8
		for i, rank := range toCentres[:rays] {
			balls |= uint8(math.Float64bits(float64(rank-inside))>>63) << i // rank < inside, without a branch
		}
		for c, edges := range r.edges {
			if balls&edges == edges {
				cones |= 1 << c
			}
		}
		return cones & pending
	}

	var witnesses [maxCones]int
	s.walk(s.q,
		func(b Box) bool {
			for i := range rays {
				toCentres[i] = b.Rank(centres[i*width:][:width])
			}
			return witnessed() != 0
		},
		func(run *run, n *node) bool {
			for slot := n.from; slot < n.to && pending != 0; slot++ {
				_, v := s.locate(run, slot)
				ranks(toCentres[:rays], v, centres[:])
				cones := witnessed()
				if cones == 0 && s.hasDuplicates(run, n) {
					break // the rest of the leaf is at the same location
				}
				if cones == 0 || !s.visible(run, slot) {
					continue
				}
				for c := range r.edges {
					witnesses[c] += int((cones >> c) & 1)
					if witnesses[c] > s.K && (pending>>c)&1 == 1 {
						pending &^= 1 << c
						r.radii[c] = radius
					}
				}
			}
			return pending != 0
		})
	return pending
}

// Meets reports whether a hit may lie in the finite box b. If it returns false, none does.
func (r *Reach) Meets(b Box) bool {
	if r.zone != nil {
		return r.zone.ZoneMeets(rectOf(b))
	}
	q := Vec(r.centre[:r.space.width])
	if r.edges == nil {
		for axis, x := range q {
			if r.space.usesAxis(axis) && b.gap(axis, x) > r.maxDistance {
				return false
			}
		}
		return true
	}
	toBox := math.Sqrt(float64(b.Rank(q))) * (1 - geometryMargin)

	// Each ray defines a half-space: the locations that are not behind q in its direction.
	// halfSpaces is the bit set of those that b intersects.
	var halfSpaces uint8
	for i := range r.rays {
		var ahead float64 // how far b extends along the ray
		var size float64  // the scale of the rounding error in ahead
		for axis, x := range q {
			lo, hi := b[2*axis]-x, b[2*axis+1]-x
			ahead += max(lo*r.rays[i][axis], hi*r.rays[i][axis])
			size += max(-lo, hi)
		}
		// On Geo the Vecs themselves are rounded, by an amount that does not shrink with the box.
		if ahead >= -geometryMargin*size-minSignificantLength || (r.space.metric == Geo && ahead >= -geometryMargin) {
			halfSpaces |= 1 << i
		}
	}

	// A cone is an intersection of half-spaces, so b can meet it only by meeting them all.
	for c, needed := range r.edges {
		if r.space.dims == 2 {
			// An orthant has the half-spaces of its own rays. A sector has those of the rays perpendicular to its
			// edges: 90° after ray c, and 90° before ray c+1.
			needed = 1<<((c+2)%maxRays) | 1<<((c+maxRays-1)%maxRays)
		}
		if toBox <= r.radii[c] && halfSpaces&needed == needed {
			return true
		}
	}
	return false
}
