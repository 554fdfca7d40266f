package partition

import (
	"slices"

	"github.com/catchment/catchment/spatial"
)

// tolerance is how far, as a share of one shard, a border may lie from the even
// split. Slack lets it follow a coarse cut, which makes fewer and rounder cells.
const tolerance = 0.04

// Sample is some of a collection's places, drawn evenly.
type Sample struct {
	Places [][]float64
	// Share is how much of the collection they are, from 0 to 1.
	Share float64
}

// Plan returns a map of so many shards that each own a similar part of the
// sample, or of fewer if it has too few distinct places. Halo widths follow the
// sample too.
func Plan(space spatial.Space, sample Sample, shards int) *Map {
	m := Whole(space).Split(0, sample.Places, shards)
	return m.FitHalos(sample, 0, m.Shards())
}

// divideFully is divide, but makes up for the halves that tall stacks leave
// unable to part by parting others further.
func divideFully(cells []*draft, n int) [][]*draft {
	runs := divide(cells, n)
	for whole := map[*draft]bool{}; len(runs) < n; {
		i := largest(runs, whole)
		if i < 0 {
			break
		}
		halves := divide(runs[i], 2)
		whole[halves[0][0]] = len(halves) == 1
		runs = slices.Replace(runs, i, i+1, halves...)
	}
	return runs
}

// draft is a node of a map that is being planned.
type draft struct {
	Node
	low, high *draft
	vecs      []spatial.Vec // of the sample, in a cell
}

func (d *draft) flatten(nodes []Node) []Node {
	nodes = append(nodes, d.Node)
	if d.Shard != Fork {
		return nodes
	}
	return d.high.flatten(d.low.flatten(nodes))
}

// cut parts a cell at the first bit in which its keys differ, if they do.
func (d *draft) cut() bool {
	box := spatial.Nowhere(len(d.vecs[0]))
	for _, v := range d.vecs {
		box.Grow(v)
	}
	cut, ok := box.Cut()
	if !ok {
		return false
	}
	lows := 0
	for i, v := range d.vecs {
		if !cut.High(v) {
			d.vecs[i], d.vecs[lows] = d.vecs[lows], v
			lows++
		}
	}
	*d = draft{Node: Node{cut, Fork}, low: &draft{vecs: d.vecs[:lows]}, high: &draft{vecs: d.vecs[lows:]}}
	return true
}

func weigh(cells []*draft) (n int) {
	for _, cell := range cells {
		n += len(cell.vecs)
	}
	return n
}

// largest returns the heaviest run that is not known to be whole, or -1.
func largest(runs [][]*draft, whole map[*draft]bool) int {
	best := -1
	for i, run := range runs {
		if !whole[run[0]] && (best < 0 || weigh(run) > weigh(runs[best])) {
			best = i
		}
	}
	return best
}

// divide parts a run of cells into at most n runs of similar weight, cutting
// cells where it must. No run is left without weight.
func divide(cells []*draft, n int) [][]*draft {
	total := weigh(cells)
	if n < 2 || total < 2 {
		return [][]*draft{cells}
	}
	target, slack := max(1, total*(n/2)/n), int(tolerance*float64(total/n))
	for {
		i, before := 0, 0
		for ; before+len(cells[i].vecs) <= target; i++ {
			before += len(cells[i].vecs)
		}
		after := before + len(cells[i].vecs)
		border, miss := i, target-before
		if before == 0 || after < total && after-target < miss {
			border, miss = i+1, after-target
		}
		parted := before > 0 || after < total
		if cell := cells[i]; (!parted || miss > slack) && cell.cut() {
			cells = slices.Concat(cells[:i], []*draft{cell.low, cell.high}, cells[i+1:])
			continue
		}
		if !parted {
			return [][]*draft{cells}
		}
		return append(divide(cells[:border], n/2), divide(cells[border:], n-n/2)...)
	}
}
