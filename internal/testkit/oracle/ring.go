package oracle

import (
	"fmt"
	"math/big"
)

// CheckPolygon returns an error unless rings are a valid GeoJSON Polygon. Each must be closed, the first must run
// anticlockwise and the others clockwise inside it, and no two edges may meet except neighbours at their shared corner.
// It is exact, and takes quadratic time.
func CheckPolygon(rings ...[][2]float64) error {
	type edge struct {
		from, to    [2]float64
		ring, index int
	}
	var edges []edge
	for i, ring := range rings {
		if len(ring) < 4 || ring[0] != ring[len(ring)-1] {
			return fmt.Errorf("ring %d is not closed, or has under 3 corners: %v", i, ring)
		}
		if anticlockwise(ring) != (i == 0) {
			return fmt.Errorf("ring %d runs the wrong way", i)
		}
		for j, other := range rings {
			if i > 0 && j != i && encloses(other, ring[0]) != (j == 0) {
				return fmt.Errorf("hole %d is on the wrong side of ring %d", i, j)
			}
		}
		for j := range len(ring) - 1 {
			edges = append(edges, edge{from: ring[j], to: ring[j+1], ring: i, index: j})
		}
	}
	for i, a := range edges {
		for _, b := range edges[:i] {
			var meet bool
			switch {
			case a.ring == b.ring && a.index == b.index+1:
				meet = liesBetween(a.from, a.to, b.from) || liesBetween(b.from, b.to, a.to)
			case a.ring == b.ring && b.index == 0 && a.index == len(rings[a.ring])-2:
				meet = liesBetween(a.from, a.to, b.to) || liesBetween(b.from, b.to, a.from)
			default:
				meet = segmentsMeet(a.from, a.to, b.from, b.to)
			}
			if meet {
				return fmt.Errorf("edge %d of ring %d meets edge %d of ring %d, near %v", a.index, a.ring, b.index, b.ring, a.from)
			}
		}
	}
	return nil
}

// orientation returns 1 if c is to the left of the line from a to b, -1 if it is to the right, and 0 if it is on it.
func orientation(a, b, c [2]float64) int {
	left, right := (b[0]-a[0])*(c[1]-a[1]), (b[1]-a[1])*(c[0]-a[0])
	doubt := 1e-14*(max(left, -left)+max(right, -right)) + 1e-300
	if left-right > doubt {
		return 1
	}
	if right-left > doubt {
		return -1
	}
	offset := func(p [2]float64, axis int) *big.Rat {
		return new(big.Rat).Sub(new(big.Rat).SetFloat64(p[axis]), new(big.Rat).SetFloat64(a[axis]))
	}
	return new(big.Rat).Mul(offset(b, 0), offset(c, 1)).Cmp(new(big.Rat).Mul(offset(b, 1), offset(c, 0)))
}

// boxesMeet reports whether the bounding boxes of the segments ab and cd meet.
func boxesMeet(a, b, c, d [2]float64) bool {
	return min(a[0], b[0]) <= max(c[0], d[0]) && min(c[0], d[0]) <= max(a[0], b[0]) &&
		min(a[1], b[1]) <= max(c[1], d[1]) && min(c[1], d[1]) <= max(a[1], b[1])
}

func liesBetween(a, b, p [2]float64) bool { return boxesMeet(a, b, p, p) && orientation(a, b, p) == 0 }

func segmentsMeet(a, b, c, d [2]float64) bool {
	return boxesMeet(a, b, c, d) &&
		orientation(a, b, c)*orientation(a, b, d) <= 0 &&
		orientation(c, d, a)*orientation(c, d, b) <= 0
}

// anticlockwise reports whether a closed ring turns left at its least corner, which is a convex one.
func anticlockwise(ring [][2]float64) bool {
	n := len(ring) - 1
	least := 0
	for i, p := range ring[:n] {
		if p[0] < ring[least][0] || (p[0] == ring[least][0] && p[1] < ring[least][1]) {
			least = i
		}
	}
	return orientation(ring[(least+n-1)%n], ring[least], ring[least+1]) > 0
}

// encloses reports whether a ray from p crosses a closed ring an odd number of times.
func encloses(ring [][2]float64, p [2]float64) (inside bool) {
	for i := range len(ring) - 1 {
		low, high := ring[i], ring[i+1]
		if low[1] > high[1] {
			low, high = high, low
		}
		if low[1] <= p[1] && p[1] < high[1] && orientation(low, high, p) > 0 {
			inside = !inside
		}
	}
	return inside
}
