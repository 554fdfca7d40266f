package siting

import (
	"slices"
	"unsafe"
)

// hull is the convex hull of a stream of places. It holds the corners so far, and then some places not yet examined.
type hull []vec2

// minHullBatch is the least number of places that are gathered before the hull is brought up to date.
const minHullBatch = 64

func (h *hull) add(memory *meter, p vec2) (err error) {
	if len(*h) == cap(*h) && len(*h) >= minHullBatch {
		*h = append((*h)[:0], convexHull(*h)...)
		// With room for as many again, each place costs logarithmic time even if all are corners.
		*h, err = grow(memory, *h, len(*h), int(unsafe.Sizeof(p)))
	} else {
		*h, err = grow(memory, *h, 1, int(unsafe.Sizeof(p)))
	}
	if err != nil {
		return err
	}
	*h = append(*h, p)
	return nil
}

// ringWith returns the closed ring of the hull with one more place, or nil if that has no area.
func (h *hull) ringWith(p vec2) (ring [][2]float64) {
	corners := convexHull(append(slices.Clone(*h), p))
	if len(corners) < 3 {
		return nil
	}
	for _, corner := range corners {
		ring = append(ring, corner)
	}
	return append(ring, ring[0])
}

// convexHull sorts places, and returns the corners of their hull, anticlockwise. It is Andrew's monotone chain.
func convexHull(places []vec2) (corners []vec2) {
	slices.SortFunc(places, func(a, b vec2) int { return slices.Compare(a[:], b[:]) })
	// The lower chain runs from left to right, and the upper one back again.
	for range 2 {
		start := len(corners)
		for _, p := range places {
			for n := len(corners); n >= start+2 && !turnsLeft(corners[n-1].minus(corners[n-2]), p.minus(corners[n-2])); n-- {
				corners = corners[:n-1]
			}
			corners = append(corners, p)
		}
		corners = corners[:len(corners)-1] // the other chain starts there
		slices.Reverse(places)
	}
	return corners
}
