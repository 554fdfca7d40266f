package bench

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cities"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/spatial"
)

// maxDatasetPoints is about the most points that a run keeps. A larger collection is sampled.
const maxDatasetPoints = 2 << 20

// dataset is the points of a collection, from which a run draws its places and its moves.
type dataset struct {
	space        spatial.Space
	distribution Places
	coords       []float64 // of all the points, end to end
	extent       spatial.Box

	// Only a run that moves points needs these. A move writes the fields again, so that they are not lost.
	ids    []string
	fields map[int]map[string]any // by index in ids
}

func readDataset(ctx context.Context, collection *client.Collection, config Config) (*dataset, error) {
	description, err := collection.Describe(ctx)
	if err != nil {
		return nil, err
	}
	space, err := points.Space(string(description.Metric), description.Dimensions, description.Boundary)
	if err != nil {
		return nil, err
	}
	d := &dataset{
		space:        space,
		distribution: config.Places,
		extent:       spatial.Nowhere(description.Dimensions),
		fields:       map[int]map[string]any{},
	}

	random := rand.New(rand.NewPCG(config.Seed, 0))
	for p, err := range collection.All(ctx) {
		if err != nil {
			return nil, err
		}
		d.extent.Grow(p.At)
		sampled := random.Int64N(description.Points+1) < maxDatasetPoints
		if !sampled {
			continue
		}
		d.coords = append(d.coords, p.At...)
		if config.MoveShare > 0 {
			if p.Fields != nil {
				d.fields[len(d.ids)] = p.Fields
			}
			d.ids = append(d.ids, p.ID)
		}
	}
	if len(d.coords) == 0 {
		return nil, fmt.Errorf("collection %q has no points to ask near; load some first", collection.Name())
	}
	return d, nil
}

// drawPlaces returns n random places.
func (d *dataset) drawPlaces(random *rand.Rand, n int) [][]float64 {
	dims := d.space.Dimensions()
	places := make([][]float64, n)
	coords := make([]float64, n*dims) // one allocation for them all
	for i := range places {
		places[i] = slices.Clip(coords[i*dims:][:dims])
		d.drawPlace(random, places[i])
	}
	return places
}

// drawPlace fills in one place.
func (d *dataset) drawPlace(random *rand.Rand, at []float64) {
	dims := len(at)
	count := len(d.coords) / dims
	index := random.IntN(count)
	if d.distribution == Hot && random.IntN(10) > 0 {
		index = count / 2 // the hot point
	}
	stored := d.coords[index*dims:][:dims]

	if d.distribution != Uniform && d.space.Metric() == spatial.Geo {
		copy(at, cities.Near(random, stored))
		return
	}
	for axis := range at {
		lo, hi := d.extent[2*axis], d.extent[2*axis+1]
		x := stored[axis] + (random.Float64()*2-1)*(hi-lo)/1000
		if d.distribution == Uniform {
			x = lo + random.Float64()*(hi-lo)
		}
		at[axis] = max(lo, min(x, hi))
	}
	if err := d.space.Check(at); err != nil {
		// The place is outside a geodesic collection's boundary.
		copy(at, stored)
	}
}
