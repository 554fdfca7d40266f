package partition

import (
	"slices"

	"github.com/catchment/catchment/spatial"
)

// allowedImbalance is how far a border may lie from the even split, as a fraction of one
// shard's weight. It lets a border follow a coarse cut, which gives fewer and squarer cells.
const allowedImbalance = 0.04

// Sample is a uniform sample of a collection's places.
type Sample struct {
	Places [][]float64
	// Share is the fraction of the collection that was sampled, from 0 to 1.
	Share float64
}

// Plan returns a map with the given number of shards, each of which owns a similar part of
// the sample. It has fewer if the sample has too few distinct places. The halo widths are
// fitted to the sample too.
func Plan(space spatial.Space, sample Sample, shards int) *Map {
	m := Whole(space).Split(0, sample.Places, shards)
	return m.FitHalos(sample, 0, m.Shards())
}

// divide splits consecutive cells into n ranges of similar weight, or into as many as
// their distinct places allow.
func divide(cells []*draftNode, n int) [][]*draftNode {
	ranges := bisect(cells, n)

	// Duplicates cannot be separated, so bisection can give too few ranges. Make up the
	// number by halving the heaviest ones. A range is identified by its first cell.
	indivisible := map[*draftNode]bool{}
	for len(ranges) < n {
		i := heaviestDivisible(ranges, indivisible)
		if i < 0 {
			break
		}
		halves := bisect(ranges[i], 2)
		indivisible[halves[0][0]] = len(halves) == 1
		ranges = slices.Replace(ranges, i, i+1, halves...)
	}
	return ranges
}

// weight returns the number of samples in some cells.
func weight(cells []*draftNode) int {
	total := 0
	for _, cell := range cells {
		total += len(cell.samples)
	}
	return total
}

// heaviestDivisible returns the index of the heaviest range that is not marked indivisible, or -1.
func heaviestDivisible(ranges [][]*draftNode, indivisible map[*draftNode]bool) int {
	best := -1
	for i, cells := range ranges {
		if !indivisible[cells[0]] && (best < 0 || weight(cells) > weight(ranges[best])) {
			best = i
		}
	}
	return best
}

// bisect splits consecutive cells into at most n ranges of similar weight by recursive
// bisection, and subdivides cells where it must. It leaves no range without a sample.
func bisect(cells []*draftNode, n int) [][]*draftNode {
	total := weight(cells)
	if n < 2 || total < 2 {
		return [][]*draftNode{cells}
	}
	// The low side will become n/2 of the n ranges, so it should have that share of the weight.
	target := max(1, total*(n/2)/n)
	allowedMiss := int(allowedImbalance * float64(total/n))
	for {
		// Find the cell in which the running weight passes the target.
		i := 0
		before := 0
		for before+len(cells[i].samples) <= target {
			before += len(cells[i].samples)
			i++
		}
		cell := cells[i]
		after := before + len(cell.samples)

		// Put the border on the side of that cell that is nearer to the target, unless
		// that leaves one side empty.
		border := i
		miss := target - before
		if before == 0 || (after < total && after-target < miss) {
			border = i + 1
			miss = after - target
		}

		// If that border is not good enough, subdivide the cell and try again.
		cellHasAllWeight := before == 0 && after == total
		if cellHasAllWeight || miss > allowedMiss {
			subdivided := cell.subdivide()
			if subdivided {
				cells = slices.Concat(cells[:i], []*draftNode{cell.low, cell.high}, cells[i+1:])
				continue
			}
		}
		if cellHasAllWeight {
			return [][]*draftNode{cells}
		}
		low := bisect(cells[:border], n/2)
		high := bisect(cells[border:], n-n/2)
		return append(low, high...)
	}
}
