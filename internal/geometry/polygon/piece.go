package polygon

import "math"

// A piece is a convex part of one triangle, given by its corners in order. It may be a segment.

// maxPieceCorners is room for a triangle that four lines have cut. A piece with more corners spills to the heap.
const maxPieceCorners = 8

// clipHalf appends to dst the part of a piece in which sign times the coordinate on an axis is at most sign*limit.
func clipHalf(dst, piece []Point, axis int, sign, limit float64) []Point {
	for i, p := range piece {
		q := piece[(i+1)%len(piece)]
		keepsP, keepsQ := sign*p[axis] <= sign*limit, sign*q[axis] <= sign*limit
		if keepsP {
			dst = append(dst, p)
		}
		// A segment has one edge, which must not be cut a second time on the way back.
		if keepsP != keepsQ && (len(piece) > 2 || i == 0) {
			share := (limit - p[axis]) / (q[axis] - p[axis])
			var cut Point
			cut[axis] = limit
			cut[1-axis] = p[1-axis] + share*(q[1-axis]-p[1-axis])
			dst = append(dst, cut)
		}
	}
	return dst
}

// clip appends to dst the part of a triangle that lies in r. It widens r by the slack, so that rounding loses nothing.
func (s *Simple) clip(dst []Point, triangle int32, r Rect) []Point {
	var a, b [maxPieceCorners]Point
	piece := clipHalf(a[:0], s.triangles[triangle].corners[:], 0, 1, r.Max[0]+s.slack)
	piece = clipHalf(b[:0], piece, 0, -1, r.Min[0]-s.slack)
	piece = clipHalf(a[:0], piece, 1, 1, r.Max[1]+s.slack)
	return clipHalf(dst, piece, 1, -1, r.Min[1]-s.slack)
}

// centreOf returns the mean of a piece's corners.
func centreOf(piece []Point) (centre Point) {
	for _, p := range piece {
		centre[0] += p[0]
		centre[1] += p[1]
	}
	return Point{centre[0] / float64(len(piece)), centre[1] / float64(len(piece))}
}

// directionTo returns the unit vector from one point towards another, or zero if they are too close to tell.
func directionTo(from, to Point) Point {
	length := distance(from, to)
	if length < minSlack {
		return Point{}
	}
	return Point{(to[0] - from[0]) / length, (to[1] - from[1]) / length}
}

// nearestOnSegment returns the point between a and b that is nearest to p.
func nearestOnSegment(a, b, p Point) Point {
	along := directionTo(a, b)
	offset := along[0]*(p[0]-a[0]) + along[1]*(p[1]-a[1])
	offset = max(0, min(offset, distance(a, b)))
	return Point{a[0] + offset*along[0], a[1] + offset*along[1]}
}

// distanceTo returns the Euclidean distance from p to the nearest point of r.
func (r *Rect) distanceTo(p Point) float64 {
	dx := max(r.Min[0]-p[0], p[0]-r.Max[0], 0)
	dy := max(r.Min[1]-p[1], p[1]-r.Max[1], 0)
	return math.Sqrt(dx*dx + dy*dy)
}

// missesTriangle reports whether r lies wholly beyond a side of a triangle.
func (r *Rect) missesTriangle(corners *[3]Point) bool {
	for i, a := range corners {
		b := corners[(i+1)%3]
		// This corner of r is the farthest to the left of the side, which is where the triangle is.
		innermost := r.Min
		if b[1] < a[1] {
			innermost[0] = r.Max[0]
		}
		if b[0] > a[0] {
			innermost[1] = r.Max[1]
		}
		if orientation(a, b, innermost) < 0 {
			return true
		}
	}
	return false
}
