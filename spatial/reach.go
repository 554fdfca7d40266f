package spatial

import (
	"math"
	"math/bits"
)

const (
	maxRays  = 2 * maxBallWidth
	maxCones = 1 << maxBallWidth
)

// Reach bounds where a reverse query's hits can lie, even among points that the
// View has never seen. It is how a shard rules out other shards.
//
// Space around the query is cut into cones: eight on a plane or a sphere, and
// otherwise the orthants. Go a distance r along each edge of a cone, and draw
// the ball from there that just touches the query. A point inside all of those
// balls is closer than the query to every place in the cone beyond r. Once a
// cone has k+1 such witnesses, k are left for any one place, and it has no hit
// beyond r.
//
// That holds only for straight lines. Other rulers get one radius for all
// directions, from Space.Fence, and so does a filter, which this would run too often.
type Reach struct {
	fence  float64
	space  Space
	centre [MaxDimensions]float64
	rays   [maxRays][maxBallWidth]float64 // the cones' edges, as unit vectors
	edges  []uint8                        // for each cone, the set of its rays
	radii  [maxCones]float64
}

// The edges of each cone, by the number of dimensions around a place.
var conesOf = [maxBallWidth + 1][]uint8{1: orthants(1), 2: {3, 6, 12, 24, 48, 96, 192, 129}, 3: orthants(3), 4: orthants(4)}

// orthants numbers the rays 2·axis and 2·axis+1.
func orthants(dims int) []uint8 {
	cones := make([]uint8, 1<<dims)
	for signs := range cones {
		for axis := range dims {
			cones[signs] |= 1 << (2*axis + signs>>axis&1)
		}
	}
	return cones
}

// Reach fills in where the hits of the reverse query q can lie, given that every
// point lies within extent. It tries the length enough first, and reports
// whether all of them are strictly nearer than that.
func (v View) Reach(r *Reach, q Query, enough float64, extent Box) (within bool, err error) {
	s, err := v.begin(q)
	if err != nil {
		return false, err
	}
	defer s.end()
	if err := s.reversible(); err != nil {
		return false, err
	}
	if !s.space.straight() || s.Keep != nil || s.space.dims > maxBallWidth {
		s.fence(r, extent)
		return r.fence < enough, s.err()
	}
	r.aim(*s.space, s.q)
	// A witness leads by a share of r that must outweigh rounding in the ranks
	// of the farthest points. On the sphere the lead is least at the antipode.
	farthest := s.space.Radius(extent.farRank(s.q))
	least, most := 1e-9*(farthest+length(s.q))+1e-100, farthest
	if r.space.metric == Geo {
		least, most = 1e-4, 1.4 // short of a quarter circle, where the proof ends
	}
	open := uint32(1)<<len(r.edges) - 1
	radius := max(min(enough, most), least)
	for step := 2.; open != 0; step *= 1.5 {
		open = s.closeCones(r, open, radius)
		if step == 2 {
			within = open == 0 && radius <= enough
		}
		if radius >= most {
			break
		}
		radius = min(radius*step, most)
	}
	return within, s.err()
}

func (s *search) fence(r *Reach, extent Box) {
	*r = Reach{space: *s.space, fence: math.Inf(1), centre: s.sight.from}
	if s.space.norm == paths || s.space.width-bits.OnesCount16(s.space.skipped) > maxBallWidth {
		return
	}
	k, witnesses := s.K, s.zone.Rivals[:0]
	s.K, s.Scope, s.After, s.sight.scope, s.sight.limit = Witnesses(min(k, 1e6)), nil, nil, nil, unbounded
	for _, c := range s.nearest() {
		_, v := s.locate(s.runs[c.run], c.slot)
		witnesses = append(witnesses, v...)
	}
	s.zone.Rivals, r.fence = witnesses, s.space.Fence(s.q, k, witnesses, extent)
}

func (r *Reach) aim(space Space, q Vec) {
	*r = Reach{space: space}
	copy(r.centre[:], q)
	r.edges = conesOf[space.dims]
	for i := range r.radii {
		r.radii[i] = math.Inf(1)
	}
	if space.dims != 2 {
		for axis := range space.dims {
			r.rays[2*axis][axis], r.rays[2*axis+1][axis] = 1, -1
		}
		return
	}
	u, v := [3]float64{1, 0, 0}, [3]float64{0, 1, 0}
	if space.metric == Geo {
		u, v = tangents(q)
	}
	const h = math.Sqrt2 / 2
	for i, turn := range [maxRays][2]float64{{1, 0}, {h, h}, {0, 1}, {-h, h}, {-1, 0}, {-h, -h}, {0, -1}, {h, -h}} {
		for axis := range u {
			r.rays[i][axis] = turn[0]*u[axis] + turn[1]*v[axis]
		}
	}
}

// closeCones looks for witnesses at one radius for the open cones, and returns
// those that stay open.
func (s *search) closeCones(r *Reach, open uint32, radius float64) uint32 {
	width := len(s.q)
	along, across := 1., radius
	if r.space.metric == Geo {
		along = 1 - radius*radius/2
		across = math.Sqrt(1 - along*along)
	}
	var centres [maxRays * maxBallWidth]float64
	rays := 2 * r.space.dims
	if r.space.dims == 2 {
		rays = maxRays
	}
	for i := range rays {
		for axis, x := range s.q {
			centres[i*width+axis] = along*x + across*r.rays[i][axis]
		}
	}
	inside := Rank(0.99 * radius * radius) // the hundredth is the witnesses' lead

	var found [maxCones]int
	var toCentres [maxRays]Rank
	cones := func() (holding uint32) {
		var balls uint8
		for i, rank := range toCentres[:rays] {
			balls |= uint8(math.Float64bits(float64(rank-inside))>>63) << i
		}
		for c, edges := range r.edges {
			if balls&edges == edges {
				holding |= 1 << c
			}
		}
		return holding & open
	}
	s.walk(s.q,
		func(b Box) bool {
			for i := range rays {
				toCentres[i] = b.Rank(centres[i*width:][:width])
			}
			return cones() != 0
		},
		func(run *run, n *node) bool {
			for slot := n.from; slot < n.to && open != 0; slot++ {
				_, v := s.locate(run, slot)
				ranks(toCentres[:rays], v, centres[:])
				holding := cones()
				if holding == 0 && s.stacked(run, n) {
					break
				}
				if holding == 0 || !s.sees(run, slot) {
					continue
				}
				for c := range r.edges {
					if found[c] += int(holding >> c & 1); found[c] > s.K && open>>c&1 == 1 {
						open, r.radii[c] = open&^(1<<c), radius
					}
				}
			}
			return open != 0
		})
	return open
}

// Meets reports whether a hit can lie in the finite box b.
func (r *Reach) Meets(b Box) bool {
	q := Vec(r.centre[:r.space.width])
	if r.edges == nil {
		for axis, x := range q {
			if r.space.measures(axis) && b.gap(axis, x) > r.fence {
				return false
			}
		}
		return true
	}
	toBox := math.Sqrt(float64(b.Rank(q))) * (1 - 1e-9)
	// faces is the set of rays in whose direction b reaches as far as q does.
	var faces uint8
	for i := range r.rays {
		var ahead, size float64
		for axis, x := range q {
			lo, hi := b[2*axis]-x, b[2*axis+1]-x
			ahead += max(lo*r.rays[i][axis], hi*r.rays[i][axis])
			size += max(-lo, hi)
		}
		if ahead >= -1e-9*size-1e-100 || r.space.metric == Geo && ahead >= -1e-9 {
			faces |= 1 << i
		}
	}
	for c, sides := range r.edges {
		if r.space.dims == 2 {
			// A sector lies ahead of the rays that are square to its two edges.
			sides = 1<<((c+2)%maxRays) | 1<<((c+maxRays-1)%maxRays)
		}
		if toBox <= r.radii[c] && faces&sides == sides {
			return true
		}
	}
	return false
}
