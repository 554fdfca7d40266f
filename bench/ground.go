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

// groundPoints is the most points that a run draws its places and moves from.
const groundPoints = 2 << 20

// ground is what a run knows of a collection's points.
type ground struct {
	space  spatial.Space
	choice Places
	places []float64 // end to end
	extent spatial.Box
	// Only a run that moves points needs these.
	ids    []string
	fields map[int]map[string]any
}

func survey(ctx context.Context, collection *client.Collection, config Config) (*ground, error) {
	d, err := collection.Describe(ctx)
	if err != nil {
		return nil, err
	}
	g := &ground{choice: config.Places, extent: spatial.Nowhere(d.Dimensions), fields: map[int]map[string]any{}}
	if g.space, err = points.Space(string(d.Metric), d.Dimensions, d.Boundary); err != nil {
		return nil, err
	}
	r := rand.New(rand.NewPCG(config.Seed, 0))
	for p, err := range collection.All(ctx) {
		if err != nil {
			return nil, err
		}
		if g.extent.Grow(p.At); r.Int64N(d.Points+1) >= groundPoints {
			continue
		}
		if g.places = append(g.places, p.At...); config.MoveShare == 0 {
			continue
		}
		if p.Fields != nil {
			g.fields[len(g.ids)] = p.Fields
		}
		g.ids = append(g.ids, p.ID)
	}
	if len(g.places) == 0 {
		return nil, fmt.Errorf("collection %q has no points to ask near; load some first", collection.Name())
	}
	return g, nil
}

// draw returns n places.
func (g *ground) draw(r *rand.Rand, n int) [][]float64 {
	dims := g.space.Dimensions()
	places, slab := make([][]float64, n), make([]float64, n*dims)
	for i := range places {
		at, stored := slices.Clip(slab[i*dims:][:dims]), r.IntN(len(g.places)/dims)
		if g.choice == Hot && r.IntN(10) > 0 {
			stored = len(g.places) / dims / 2
		}
		places[i] = at
		copy(at, g.places[stored*dims:])
		if g.choice != Uniform && g.space.Metric() == spatial.Geo {
			copy(at, cities.Near(r, at))
			continue
		}
		for axis := range at {
			lo, hi := g.extent[2*axis], g.extent[2*axis+1]
			if at[axis] += (r.Float64()*2 - 1) * (hi - lo) / 1000; g.choice == Uniform {
				at[axis] = lo + r.Float64()*(hi-lo)
			}
			at[axis] = max(lo, min(at[axis], hi))
		}
		if g.space.Check(at) != nil { // it is outside a boundary
			copy(at, g.places[stored*dims:])
		}
	}
	return places
}
