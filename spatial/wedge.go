package spatial

import "math"

// Wedges is how many lists of neighbours a point has in the k-Semi-Yao graph.
//
// The first six are the paper's wedges of 60°, anticlockwise from the x axis,
// each with its first edge and ordered along its middle. The paper has no two
// points at one place. Here those are a seventh list, in order of id, which keeps
// the graph of k nearest neighbours inside this one.
const Wedges = 7

const root3 = 1.7320508075688772

// spokes has the direction of each multiple of 30°. Opposite ones are exactly opposite.
var spokes = [13][2]float64{
	{1, 0}, {root3 / 2, .5}, {.5, root3 / 2}, {0, 1}, {-.5, root3 / 2}, {-root3 / 2, .5},
	{-1, 0}, {-root3 / 2, -.5}, {-.5, -root3 / 2}, {0, -1}, {.5, -root3 / 2}, {root3 / 2, -.5}, {1, 0},
}

func along(x, y, dx, dy float64) float64 { return float64(x*dx) + float64(y*dy) }

// wedgeRank returns how far an offset reaches along the middle of a wedge, if it lies in that.
func wedgeRank(wedge uint8, dx, dy float64) Rank {
	if wedge == Wedges {
		if dx == 0 && dy == 0 {
			return 0
		}
		return nowhere
	}
	first, middle, last := spokes[2*wedge-2], spokes[2*wedge-1], spokes[2*wedge]
	if along(-first[1], first[0], dx, dy) < 0 || along(-last[1], last[0], dx, dy) >= 0 {
		return nowhere
	}
	return Rank(along(middle[0], middle[1], dx, dy))
}

func wedgeFloor(wedge uint8, b Box, q Vec) Rank {
	if wedge == Wedges {
		return wedgeRank(wedge, b.gap(0, q[0]), b.gap(1, q[1]))
	}
	most := func(x, y float64) float64 {
		return max(float64(x*(b[0]-q[0])), float64(x*(b[1]-q[0]))) + max(float64(y*(b[2]-q[1])), float64(y*(b[3]-q[1])))
	}
	first, middle, last := spokes[2*wedge-2], spokes[2*wedge-1], spokes[2*wedge]
	if most(-first[1], first[0]) < 0 || most(last[1], -last[0]) <= 0 || most(middle[0], middle[1]) < 0 {
		return nowhere
	}
	return Rank(max(-most(-middle[0], -middle[1]), 0.86*math.Sqrt(float64(b.Rank(q)))-1e-150, 0))
}
