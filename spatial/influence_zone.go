package spatial

import (
	"errors"
	"math"
)

// Zone is an influence zone: the locations that have fewer than K of the given competitors strictly closer to them
// than every part of Site is. More competitors can only shrink it. So a zone made from any subset of the competitors
// contains every hit of a reverse query from anywhere in Site.
type Zone struct {
	// Site is the box of Vecs in which the query may be. It is a single location for an ordinary reverse query.
	Site Box `json:"site"`
	// K is the number of closer competitors that rules a location out.
	K int `json:"k"`
	// Rivals has the Vecs of the competitors, concatenated. No point may be listed twice.
	// They are tried from the end, so the likeliest to rule a location out should come last.
	Rivals []float64 `json:"rivals"`
}

// check validates z, which may be nil.
func (z *Zone) check(space Space) error {
	if z != nil && (len(z.Site) != 2*space.width || len(z.Rivals)%space.width != 0) {
		return errors.New("the zone does not have the dimensions of this space")
	}
	return nil
}

// siteRank returns a lower bound on the rank from v to the site. It is exact if the site is a single location.
func (z *Zone) siteRank(space *Space, v Vec) Rank {
	if space.norm == normGeodesic && z.Site.longestSide() == 0 {
		return space.rank(v, Vec{z.Site[0], z.Site[2]}) // minRank would give only the straight line
	}
	return space.minRank(z.Site, v)
}

// holds reports whether v lies in the zone.
func (z *Zone) holds(space *Space, v Vec) bool {
	need := z.K // how many more closer competitors would rule v out
	siteRank := z.siteRank(space, v)
	width := len(v)
	if space.isEuclidean() {
		// Rank the competitors a block at a time, until v is ruled out or too few are left to do that.
		var buffer [16]Rank
		for rest := z.Rivals; len(rest) >= need*width && need > 0; {
			block := buffer[:min(len(buffer), len(rest)/width)]
			blockStart := len(rest) - len(block)*width
			ranks(block, v, rest[blockStart:])
			for _, r := range block {
				// The sign bit is set if the competitor is strictly closer. A tie gives +0.
				need -= int(math.Float64bits(float64(r-siteRank)) >> 63)
			}
			rest = rest[:blockStart]
		}
		return need > 0
	}
	for i := len(z.Rivals) - width; i >= 0 && need > 0; i -= width {
		rival := z.Rivals[i : i+width]
		if space.norm == normGeodesic && rank(v, rival) >= siteRank {
			continue // the straight line shows that without a path
		}
		if space.rank(v, rival) < siteRank {
			need--
		}
	}
	return need > 0
}

// meets reports whether b may intersect the zone. It is false if K competitors are each closer than the site to
// all of b. On Geodesic it is always true: a box gives no upper bound on a path, so a wavefront prunes there.
func (z *Zone) meets(space *Space, b Box) bool {
	if space.norm == normGeodesic {
		return true
	}
	if z.isLinear(space) {
		return z.narrow(b, nil) > 0
	}
	// For each end of each side of b, this is that axis's term of the rank to the site, rounded down by the margin.
	var buffer [2 * MaxDimensions]float64
	siteTerms := buffer[:len(b)]
	for i, x := range b {
		siteTerms[i] = space.add(0, z.Site.gap(i/2, x)) * (1 - rankMargin)
	}
	width := len(b) / 2
	need := z.K
	for left := len(z.Rivals) / width; left >= need && need > 0; left-- {
		competitor := z.Rivals[(left-1)*width:][:width]
		if z.minAdvantage(space, b, siteTerms, competitor) > underflowRank {
			need--
		}
	}
	return need > 0
}

// isLinear reports whether narrow applies: the site is one location, and distance is Euclidean between Vecs of
// width 3, as on Geo.
func (z *Zone) isLinear(space *Space) bool {
	return len(z.Site) == 6 && space.isEuclidean() && z.Site.longestSide() == 0
}

// narrow restricts the zone to a box. It returns K less the number of competitors that are closer than the site to all
// of b. If that is positive and undecided is not nil, it has appended to undecided those that are closer to part of b.
//
// With the site as the origin, a competitor at d has the advantage |p|² - |p-d|² = d·(2p - d) at a location p.
// That is linear in p, so it is least at one corner of b and greatest at the opposite one, by the signs of d.
func (z *Zone) narrow(b Box, undecided *[]float64) (need int) {
	q := [3]float64{z.Site[0], z.Site[2], z.Site[4]}
	var twice [3][2]float64 // 2p at the low and the high end of each axis
	for i, x := range b[:6] {
		twice[i/2][i%2] = 2 * (x - q[i/2])
	}
	// A competitor with an advantage has |d| < 2|p|. So every product below, and both ranks that the advantage stands
	// for, are within a small multiple of the greatest rank from the site to b, and so are their rounding errors.
	margin := rankMargin*float64(b.maxRank(q[:])) + underflowRank
	need = z.K
	for rest := z.Rivals; len(rest) >= 3 && need > 0; rest = rest[:len(rest)-3] {
		if undecided == nil && len(rest) < 3*need {
			break // too few are left to rule b out
		}
		w := (*[3]float64)(rest[len(rest)-3:])
		dx, dy, dz := w[0]-q[0], w[1]-q[1], w[2]-q[2]
		// The sign bits pick the corner with the least advantage: the low end where d is positive.
		i, j, k := math.Float64bits(dx)>>63, math.Float64bits(dy)>>63, math.Float64bits(dz)>>63
		least := dx*(twice[0][i]-dx) + dy*(twice[1][j]-dy) + dz*(twice[2][k]-dz)
		if least > margin {
			need--
			continue
		}
		if undecided == nil {
			continue
		}
		// This test needs no margin. Omitting a competitor only lets more points through to be verified.
		most := dx*(twice[0][i^1]-dx) + dy*(twice[1][j^1]-dy) + dz*(twice[2][k^1]-dz)
		if most > 0 {
			*undecided = append(*undecided, w[0], w[1], w[2])
		}
	}
	return need
}

// minAdvantage returns a lower bound, over all of b, on the rank to the site less the rank to a competitor.
// If it is positive, the competitor is closer to all of b. siteTerms is as meets computes it.
//
// Under L1 and L2 the advantage is a sum of one term for each axis. No term has a minimum strictly inside an interval,
// so each is least at one end of b's side. The competitor's terms are rounded up by the margin.
func (z *Zone) minAdvantage(space *Space, b Box, siteTerms []float64, competitor Vec) (advantage float64) {
	const up = 1 + rankMargin
	if space.isEuclidean() {
		for i, x := range competitor {
			lo, hi := b[2*i]-x, b[2*i+1]-x
			advantage += min(siteTerms[2*i]-up*lo*lo, siteTerms[2*i+1]-up*hi*hi)
		}
		return advantage
	}
	for i, x := range competitor {
		if !space.usesAxis(i) {
			continue
		}
		atLow := siteTerms[2*i] - up*space.add(0, math.Abs(b[2*i]-x))
		atHigh := siteTerms[2*i+1] - up*space.add(0, math.Abs(b[2*i+1]-x))
		term := min(atLow, atHigh)
		if space.norm != normLInf {
			advantage += term
			continue
		}
		// Under LInf the competitor is closer if there is one axis on which the site is farther than the competitor is
		// on every axis. The term so far compares them on axis i itself; now compare with each other axis.
		siteGap := max(b[2*i]-z.Site[2*i+1], z.Site[2*i]-b[2*i+1])
		for j, y := range competitor {
			if j != i && space.usesAxis(j) {
				term = min(term, siteGap-up*max(y-b[2*j], b[2*j+1]-y))
			}
		}
		advantage = max(advantage, term)
	}
	return advantage
}
