package polygon

import (
	"math"
	"slices"
)

const (
	// slackShare sets a polygon's slack: the margin on every length that is used as a bound. The slack is this share
	// of the perimeter plus the greatest coordinate.
	//
	// No shortest path is longer than half the perimeter. It has at most some tens of thousands of segments, so its
	// sum errs by under 1e-11 of that, in whichever order it is taken. A corner of a clipped piece errs by a few
	// units of roundoff, 1e-16, of the greatest coordinate. A comparison involves four lengths and two corners.
	slackShare = 1e-10
	// minSlack covers lengths whose squares underflow, which are below 1.5e-154.
	minSlack = 1e-140
)

func slackOf(ring []Point) float64 {
	var perimeter, greatest float64
	for i, p := range ring {
		perimeter += distance(p, ring[(i+1)%len(ring)])
		greatest = max(greatest, math.Abs(p[0]), math.Abs(p[1]))
	}
	return slackShare*(perimeter+greatest) + minSlack
}

// pathTree holds the parts of shortest path trees that a search has needed, for any number of sources.
//
// It is the funnel algorithm of [Simple.Detour] in a persistent form. A funnel is three references into the tree,
// so a search can go on from one funnel in two directions without copying it.
type pathTree struct {
	*Simple
	bends []bend
}

// bend is a source, or a corner of the polygon with the shortest path to it.
type bend struct {
	at     Point
	length float64 // of the whole path
	step   float64 // the length of its last segment
	parent int32   // where that segment starts
}

// approach is the funnel through which the shortest paths from one source enter one triangle.
type approach struct {
	apex int32
	ends [2]int32 // The left and the right end of the side. Their chains lead up to the apex.
	side int32    // the side by which the paths enter, or fromWithin
}

// fromWithin is the side of an approach whose source is in the triangle. Both its ends are the apex.
const fromWithin = -1

// neither is the chain of a funnel's apex.
const neither = -1

// start returns the approach to the triangle that contains source.
func (t *pathTree) start(source Point) approach {
	root := int32(len(t.bends))
	t.bends = append(t.bends, bend{at: source, parent: -1})
	return approach{apex: root, ends: [2]int32{root, root}, side: fromWithin}
}

// add records that the shortest path to a corner comes straight from parent.
func (t *pathTree) add(parent int32, corner Point) int32 {
	from := &t.bends[parent]
	step := distance(from.at, corner)
	t.bends = append(t.bends, bend{at: corner, length: from.length + step, step: step, parent: parent})
	return int32(len(t.bends) - 1)
}

// sideTowards returns the side that a triangle shares with a neighbour.
func (s *Simple) sideTowards(triangle, neighbour int32) int32 {
	return int32(slices.Index(s.triangles[triangle].neighbours[:], neighbour))
}

// cross continues the approach to a triangle through another of its sides, into the neighbour there.
func (t *pathTree) cross(a approach, triangle, exit int32) approach {
	here := &t.triangles[triangle]
	next := a
	next.side = t.sideTowards(here.neighbours[exit], triangle)
	if a.side == fromWithin {
		next.ends[left] = t.add(a.apex, here.corners[(exit+1)%3])
		next.ends[right] = t.add(a.apex, here.corners[exit])
		return next
	}
	// The corner opposite the entry replaces one end. If its path follows the other chain, so do all later paths.
	opposite := here.corners[(a.side+2)%3]
	replaced := right
	if exit == (a.side+1)%3 {
		replaced = left
	}
	via, chain := t.lastBend(a, opposite)
	next.ends[replaced] = t.add(via, opposite)
	if chain == 1-replaced {
		next.apex = via
	}
	return next
}

// lastBend returns the last bend of the shortest path to a point of the triangle, and the chain that it is on.
// That is the lowest bend whose own segment, if extended, would pass the point on the inner side.
func (t *pathTree) lastBend(a approach, p Point) (via int32, chain int) {
	for at := a.ends; at[left] != a.apex || at[right] != a.apex; {
		for chain, i := range at {
			if i == a.apex {
				continue
			}
			b := &t.bends[i]
			if orientation(t.bends[b.parent].at, b.at, p) == 1-2*chain {
				return i, chain
			}
			at[chain] = b.parent
		}
	}
	return a.apex, neither
}

// through returns the length of the path that goes to a bend, and then straight to p.
func (t *pathTree) through(via int32, p Point) float64 {
	b := &t.bends[via]
	return b.length + distance(b.at, p)
}

// length returns the length of the shortest path to a point of the triangle, to within the slack.
func (t *pathTree) length(a approach, p Point) float64 {
	via, _ := t.lastBend(a, p)
	return t.through(via, p)
}

// The functions below take points that have been computed, and may miss the triangle by a rounding error. For those
// the exact predicate is no help, so each function errs to the side that keeps its bound true.

// outward returns how far p lies on the outer side of the extension of a bend's segment, and the margin that
// covers rounding. Both are scaled by the segment's length.
func (t *pathTree) outward(b *bend, chain int, p Point) (offset, margin float64) {
	from := t.bends[b.parent].at
	offset = (b.at[0]-from[0])*(p[1]-b.at[1]) - (b.at[1]-from[1])*(p[0]-b.at[0])
	if chain == right {
		offset = -offset
	}
	return offset, t.slack*(b.step+minSlack) + underflowMargin
}

// commonBend returns a bend that lies on the shortest path to every point of the triangle in the convex hull of
// corners. Going through it therefore gives a lower bound on their lengths.
func (t *pathTree) commonBend(a approach, corners []Point) int32 {
	for chain, i := range a.ends {
		for ; i != a.apex; i = t.bends[i].parent {
			beyond := 0
			for ; beyond < len(corners); beyond++ {
				if offset, margin := t.outward(&t.bends[i], chain, corners[beyond]); offset <= margin {
					break
				}
			}
			if beyond == len(corners) {
				return i
			}
		}
	}
	return a.apex
}

// ceiling returns an upper bound on the length of the path to any point of the triangle that p stands for.
// It also returns the bend that the bound goes through, or -1 if both chains came into question.
//
// Going through a bend that is lower on its chain than the true last one only makes a path longer.
func (t *pathTree) ceiling(a approach, p Point) (length float64, via int32) {
	via = a.apex
	for chain, i := range a.ends {
		for ; i != a.apex; i = t.bends[i].parent {
			if offset, margin := t.outward(&t.bends[i], chain, p); offset < -margin {
				continue
			}
			if via != a.apex {
				return max(t.through(via, p), t.through(i, p)), -1
			}
			via = i
			break
		}
	}
	return t.through(via, p), via
}
