package spatial

import (
	"errors"
	"math"
	"slices"
)

// Zone is the places that have fewer than K of some rivals strictly closer to them
// than all of a site is. Whatever other rivals there are, it holds every hit of a
// reverse query from anywhere in that site.
type Zone struct {
	Site Box `json:"site"`
	K    int `json:"k"`
	// Rivals has the Vecs of distinct points, end to end. Those at the end are tried first.
	Rivals []float64 `json:"rivals"`
}

func (z *Zone) check(space Space) error {
	if z != nil && (len(z.Site) != 2*space.width || len(z.Rivals)%space.width != 0) {
		return errors.New("the zone is of another space")
	}
	return nil
}

// toSite returns a rank from v that no part of the site is nearer than.
func (z *Zone) toSite(space *Space, v Vec) Rank {
	if space.norm == paths && z.Site.side() == 0 {
		return space.rank(v, Vec{z.Site[0], z.Site[2]})
	}
	return space.floor(z.Site, v)
}

func (z *Zone) holds(space *Space, v Vec) bool {
	need, toSite, width := z.K, z.toSite(space, v), len(v)
	if space.straight() {
		var buffer [16]Rank
		for rest := z.Rivals; len(rest) >= need*width && need > 0; {
			some := buffer[:min(len(buffer), len(rest)/width)]
			ranks(some, v, rest[len(rest)-len(some)*width:])
			for _, r := range some {
				need -= int(math.Float64bits(float64(r-toSite)) >> 63) // ties count for the site
			}
			rest = rest[:len(rest)-len(some)*width]
		}
		return need > 0
	}
	for i := len(z.Rivals) - width; i >= 0 && need > 0; i -= width {
		if space.rank(v, z.Rivals[i:i+width]) < toSite {
			need--
		}
	}
	return need > 0
}

// meets may err towards yes. Under Geodesic it always does: a box bounds no path from above.
func (z *Zone) meets(space *Space, b Box) bool {
	if space.norm == paths {
		return true
	} else if z.linear(space) {
		return z.narrow(b, nil) > 0
	}
	// What a rival must beat at each end of each axis. The margin is far above the rounding of a rank.
	const margin = 1 - 1e-12
	var buffer [2 * MaxDimensions]float64
	gaps, width := buffer[:len(b)], len(b)/2
	for i, x := range b {
		gaps[i] = space.add(0, z.Site.gap(i/2, x)) * margin
	}
	need := z.K
	for left := len(z.Rivals) / width; left >= need && need > 0; left-- {
		if z.lead(space, b, gaps, z.Rivals[(left-1)*width:][:width]) > 1e-300 { // above any underflow
			need--
		}
	}
	return need > 0
}

// linear reports whether the site is one place, in three straight dimensions. From
// there, a rival at d leads at p by d·(2p - d), which is least and most at corners of a box.
func (z *Zone) linear(space *Space) bool {
	return len(z.Site) == 6 && space.straight() && z.Site.side() == 0
}

// narrow returns what is left of a linear zone's K, after the rivals that win all of a box.
// If that is above 0, it has appended those that win a part of it to doubtful, unless that is nil.
func (z *Zone) narrow(b Box, doubtful *[]float64) (need int) {
	q := [3]float64{z.Site[0], z.Site[2], z.Site[4]}
	var twice [3][2]float64
	for i, x := range b[:6] {
		twice[i/2][i%2] = 2 * (x - q[i/2])
	}
	// No rank that counts is above the farthest, so this is far above all rounding, and any underflow.
	need, margin := z.K, 1e-12*float64(b.farRank(q[:]))+1e-300
	for rest := z.Rivals; len(rest) >= 3 && need > 0 && (doubtful != nil || len(rest) >= 3*need); rest = rest[:len(rest)-3] {
		w := (*[3]float64)(rest[len(rest)-3:])
		dx, dy, dz := w[0]-q[0], w[1]-q[1], w[2]-q[2]
		i, j, k := math.Float64bits(dx)>>63, math.Float64bits(dy)>>63, math.Float64bits(dz)>>63
		if dx*(twice[0][i]-dx)+dy*(twice[1][j]-dy)+dz*(twice[2][k]-dz) > margin {
			need--
		} else if doubtful != nil && dx*(twice[0][i^1]-dx)+dy*(twice[1][j^1]-dy)+dz*(twice[2][k^1]-dz) > 0 {
			*doubtful = append(*doubtful, w[0], w[1], w[2])
		}
	}
	return need
}

// lead returns how much nearer than the site, at least, all of b is to a rival.
//
// Under L1 and L2 that is a sum of one term for each axis, which has no dip, so
// it is least at one end of b's side.
func (z *Zone) lead(space *Space, b Box, gaps []float64, rival Vec) (lead float64) {
	const margin = 1 + 1e-12
	if space.straight() {
		for i, x := range rival {
			lo, hi := b[2*i]-x, b[2*i+1]-x
			lead += min(gaps[2*i]-margin*lo*lo, gaps[2*i+1]-margin*hi*hi)
		}
		return lead
	}
	for i, x := range rival {
		if !space.measures(i) {
			continue
		}
		term := min(gaps[2*i]-margin*space.add(0, math.Abs(b[2*i]-x)), gaps[2*i+1]-margin*space.add(0, math.Abs(b[2*i+1]-x)))
		if space.norm != greatest {
			lead += term
			continue
		}
		// Under LInf the rival wins if, on one axis, the site is farther than the rival is on any.
		for j, y := range rival {
			if j != i && space.measures(j) {
				term = min(term, max(b[2*i]-z.Site[2*i+1], z.Site[2*i]-b[2*i+1])-margin*max(y-b[2*j], b[2*j+1]-y))
			}
		}
		lead = max(lead, term)
	}
	return lead
}

// Witnesses returns how many of the points nearest to a reverse query Fence should be given.
func Witnesses(k int) int { return 10*k + 30 }

// Fence returns a length that no hit of a reverse query from q is farther than,
// along the axes that count, or infinity. The witnesses are some of its rivals, as
// Vecs end to end, and every point lies within extent.
//
// A rival that beats q somewhere does so at all places behind that one, too. So
// if each face of a cube around q is lost, then so is all that lies outside it.
func (s Space) Fence(q Vec, k int, witnesses []float64, extent Box) float64 {
	if s.norm == paths || len(witnesses) == 0 {
		return math.Inf(1)
	}
	var spread Rank
	for w := range slices.Chunk(witnesses, s.width) {
		spread = max(spread, s.rank(q, w))
	}
	for _, share := range []float64{0.6, 1.2, 4} {
		half := share * s.Radius(spread)
		// The site's width is a lead that rounding cannot undo. The extra rival may be the hit itself.
		zone, cube := Zone{Around(nil, q, half/1000), k + 1, witnesses}, Around(nil, q, half)
		if s.Outweighs(half, q, extent) && !s.leaks(&zone, cube) {
			return half * math.Sqrt(float64(s.width)) * (1 + 1e-9)
		}
	}
	return math.Inf(1)
}

// Outweighs reports whether lengths like this one, beside q, still show in the ranks of all of extent.
func (s Space) Outweighs(length float64, q Vec, extent Box) bool {
	if s.metric == Geo {
		return length > 1e-6 // at the antipode, only its square shows
	}
	return length > 1e-8*(math.Sqrt(float64(extent.farRank(q)))+math.Sqrt(dot(q, q)))+1e-100
}

// leaks reports whether the zone may reach a face of a cube.
func (s *Space) leaks(z *Zone, cube Box) bool {
	var parts []Box
	for end := range cube {
		if face := slices.Clone(cube); s.measures(end / 2) {
			face[end^1] = face[end]
			parts = append(parts, face)
		}
	}
	for budget := 300; len(parts) > 0; budget-- {
		part := parts[len(parts)-1]
		if parts = parts[:len(parts)-1]; !s.Occupies(part) || !z.meets(s, part) {
			continue
		}
		axis, longest := 0, 0.
		for i := range s.width {
			if side := part[2*i+1] - part[2*i]; s.measures(i) && side > longest {
				axis, longest = i, side
			}
		}
		if budget <= 0 || longest <= cube.side()/16 {
			return true
		}
		other := slices.Clone(part)
		part[2*axis+1] -= longest / 2
		other[2*axis] = part[2*axis+1]
		parts = append(parts, part, other)
	}
	return false
}
