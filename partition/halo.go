package partition

import (
	"math"
	"slices"
	"strconv"

	"github.com/catchment/catchment/spatial"
)

const (
	// haloBudget is the planned limit on a shard's halo points, as a fraction of its own points.
	haloBudget = 0.07
	// typicalK is the k that halos are fitted to.
	typicalK = 10
	// maxProbes is the most points of one shard whose neighbours are measured for the fit.
	maxProbes = 256
)

// FitHalos returns a map in which the halo widths of the shards from..to-1 are chosen from
// the sample. A halo is wide enough for nine in ten of the shard's points to see their
// neighbours' neighbours, as a reverse query needs, unless that would exceed a budget
// of 7% of the shard's own points.
func (m *Map) FitHalos(sample Sample, from, to int) *Map {
	if m.Shards() == 1 {
		return m.WithHalos([]float64{0})
	}
	points := make([]spatial.Point, len(sample.Places))
	owned := make([][]spatial.Point, m.Shards())
	for i, at := range sample.Places {
		points[i] = spatial.Point{ID: strconv.Itoa(i), At: at}
		owner := m.Owner(m.space.Embed(nil, at))
		owned[owner] = append(owned[owner], points[i])
	}
	index := spatial.NewIndex(m.space, spatial.Options{ReverseK: -1})
	if err := index.Apply(1, nil, points); err != nil {
		// Halo widths never affect an answer, so an unusable sample can leave them as they are.
		return m
	}

	// A ball that contains k points of the collection contains about k·Share of the sample.
	// Twice its radius reaches the neighbours' neighbours.
	sampleK := int(math.Ceil(typicalK * sample.Share))
	widths := slices.Clone(m.layout.Halos)
	for shard := from; shard < to; shard++ {
		widths[shard] = 2 * neighbourRadius(m.space, index.Latest(), owned[shard], sampleK)
	}

	// Find the sampled points that those widths would put in each halo.
	widened := m.WithHalos(slices.Clone(widths))
	haloDistances := make([][]float64, m.Shards())
	for _, v := range index.Latest().All() {
		for _, shard := range widened.Holders(nil, v) {
			cover := Cover{Map: m, Shard: shard}
			if from <= shard && shard < to && !cover.Owns(v) {
				haloDistances[shard] = append(haloDistances[shard], cover.distanceFromCells(v))
			}
		}
	}

	// Narrow each halo that is over budget, so that it just excludes the first point too many.
	for shard, distances := range haloDistances {
		budget := int(haloBudget * float64(len(owned[shard])))
		if len(distances) > budget {
			slices.Sort(distances)
			widths[shard] = math.Nextafter(distances[budget], 0)
		}
	}
	return m.WithHalos(widths)
}

// neighbourRadius estimates the 90th percentile of the length from a point to its k-th neighbour.
func neighbourRadius(space spatial.Space, view spatial.View, points []spatial.Point, k int) float64 {
	radii := []float64{0} // The result is 0 if no point has a neighbour.
	stride := len(points)/maxProbes + 1
	for i := 0; i < len(points); i += stride {
		hits, _ := view.Nearest(nil, spatial.Query{At: points[i].At, K: max(k, 1), Self: points[i].ID})
		if len(hits) > 0 {
			radii = append(radii, space.Radius(hits[len(hits)-1].Rank))
		}
	}
	slices.Sort(radii)
	return radii[len(radii)*9/10]
}

// WithHalos returns a map with m's cells and other halo widths. It panics unless there is
// one width of 0 or more for each shard.
func (m *Map) WithHalos(widths []float64) *Map {
	return m.withLayout(Layout{Nodes: m.layout.Nodes, Halos: widths})
}
