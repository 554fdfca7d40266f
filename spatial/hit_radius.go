package spatial

import (
	"math"
	"slices"
)

// The margins of Space.Fence.
const (
	// siteDivisor widens the query into a box, whose half side is that of the cube divided by this. A competitor that
	// is closer than all of that box beats the query itself by a margin, which rounding cannot undo.
	siteDivisor = 1000
	// significantShare is the least half side of the cube, as a share of the distance D to the farthest point.
	// The widened site then gives a witness an advantage of about 1e-11 of a rank at that distance,
	// and two ranks together err by under 4e-15 of it.
	significantShare = 1e-8
	// significantChord takes its place on Geo, and is about 6 m. At the antipode, moving the query by a length changes
	// a rank by only the square of that length, here 1e-12. Ranks there are near 4, and err by under 1e-14.
	significantChord = 1e-6
)

// These limit the work of reachesSurface, which gives up and answers true when it comes to either.
const (
	maxSurfaceParts = 300 // boxes tested
	maxFaceDivision = 16  // parts along one side of a face
)

// Witnesses returns how many of the points nearest to a reverse query to pass to [Space.Fence], for a given k.
// It is a heuristic: enough to surround the query in most cases. Fewer make Fence weaker, but never wrong.
func Witnesses(k int) int { return 10*k + 30 }

// Fence returns an upper bound on the distance from q to any hit of a reverse query there, or infinity if it cannot
// prove one. The bound is a Euclidean length between Vecs, on the axes that count. The witnesses are the concatenated
// Vecs of some of the competitors, and every point must lie in extent.
//
// A competitor that is closer than q to a location is also closer to every location beyond it, on the same ray from q.
// So if the witnesses rule out the whole surface of a cube around q, they rule out everything outside it.
func (s Space) Fence(q Vec, k int, witnesses []float64, extent Box) float64 {
	if s.norm == normGeodesic || len(witnesses) == 0 {
		return math.Inf(1)
	}
	var spread Rank
	for w := range slices.Chunk(witnesses, s.width) {
		spread = max(spread, s.rank(q, w))
	}
	// Try a few cubes, smallest first, in proportion to the distance of the farthest witness.
	for _, share := range []float64{0.6, 1.2, 4} {
		half := share * s.Radius(spread)
		// K is k+1, because one of the witnesses may be the very point that is to be ruled out.
		zone := Zone{Site: Around(nil, q, half/siteDivisor), K: k + 1, Rivals: witnesses}
		cube := Around(nil, q, half)
		if s.Outweighs(half, q, extent) && !s.reachesSurface(&zone, cube) {
			return half * math.Sqrt(float64(s.width)) * (1 + geometryMargin) // the distance to a corner
		}
	}
	return math.Inf(1)
}

// Outweighs reports whether a length near q is large enough to survive rounding, both in q's coordinates and in the
// ranks from q to anywhere in extent. A geometric argument about shorter lengths may not hold for computed ranks.
func (s Space) Outweighs(length float64, q Vec, extent Box) bool {
	if s.metric == Geo {
		return length > significantChord
	}
	scale := math.Sqrt(float64(extent.maxRank(q))) + math.Sqrt(dot(q, q))
	return length > significantShare*scale+minSignificantLength
}

// reachesSurface reports whether the zone may intersect the surface of a cube. It can err towards true.
func (s *Space) reachesSurface(z *Zone, cube Box) bool {
	// Start with the faces. Each is the cube with one axis collapsed onto one of its ends.
	var parts []Box
	for end := range cube {
		if s.usesAxis(end / 2) {
			face := slices.Clone(cube)
			face[end^1] = face[end]
			parts = append(parts, face)
		}
	}
	// Different witnesses rule out different parts of a face, so halve each part that is not ruled out as a whole.
	for budget := maxSurfaceParts; len(parts) > 0; budget-- {
		part := parts[len(parts)-1]
		parts = parts[:len(parts)-1]
		if !s.Occupies(part) || !z.meets(s, part) {
			continue
		}
		axis := 0
		longest := 0.0
		for i := range s.width {
			if side := part[2*i+1] - part[2*i]; s.usesAxis(i) && side > longest {
				axis = i
				longest = side
			}
		}
		if budget <= 0 || longest <= cube.longestSide()/maxFaceDivision {
			return true
		}
		other := slices.Clone(part)
		part[2*axis+1] -= longest / 2
		other[2*axis] = part[2*axis+1]
		parts = append(parts, part, other)
	}
	return false
}
