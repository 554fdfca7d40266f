package partition

import (
	"math"
	"slices"
	"strconv"

	"github.com/catchment/catchment/spatial"
)

const (
	// haloBudget is the most halo points that a shard is planned to hold, for each of its own.
	haloBudget = 0.07
	// typicalK is the k that halos are fitted to.
	typicalK = 10
	// probes is how many of a shard's points stand for all in the fit.
	probes = 256
)

// FitHalos returns m with the halo widths of the shards from..to-1 chosen from the sample:
// enough for nine in ten of its points to see their neighbours' neighbours, as
// a reverse query needs, unless that would pass the budget.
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
	if index.Apply(1, nil, points) != nil {
		return m
	}
	widths := slices.Clone(m.layout.Halos)
	for shard := from; shard < to; shard++ {
		widths[shard] = 2 * spacing(m.space, index.Latest(), owned[shard], int(math.Ceil(typicalK*sample.Share)))
	}

	wide := m.WithHalos(slices.Clone(widths))
	gaps := make([][]float64, m.Shards())
	for _, v := range index.Latest().All() {
		for _, shard := range wide.Holders(nil, v) {
			if cover := (Cover{m, shard}); from <= shard && shard < to && !cover.Owns(v) {
				gaps[shard] = append(gaps[shard], cover.gap(v))
			}
		}
	}
	for shard, foreign := range gaps {
		if budget := int(haloBudget * float64(len(owned[shard]))); len(foreign) > budget {
			slices.Sort(foreign)
			widths[shard] = math.Nextafter(foreign[budget], 0)
		}
	}
	return m.WithHalos(widths)
}

// spacing returns the length within which nine in ten of points have k neighbours.
func spacing(space spatial.Space, view spatial.View, points []spatial.Point, k int) float64 {
	lengths := []float64{0}
	for i := 0; i < len(points); i += len(points)/probes + 1 {
		hits, _ := view.Nearest(nil, spatial.Query{At: points[i].At, K: max(k, 1), Self: points[i].ID})
		if len(hits) > 0 {
			lengths = append(lengths, space.Radius(hits[len(hits)-1].Rank))
		}
	}
	slices.Sort(lengths)
	return lengths[len(lengths)*9/10]
}

// WithHalos returns m with other halo widths, one of 0 or more for each shard.
func (m *Map) WithHalos(widths []float64) *Map {
	return m.with(Layout{m.layout.Nodes, widths})
}
