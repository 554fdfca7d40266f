package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

const (
	// movers is how many points the clients write. They hop about a lattice that
	// the shards' borders cross, among some points that stay.
	movers  = 10
	stayers = 30
	reach   = 12
	mostK   = 6

	// The tide is points that come and go, to make shards and the directory split
	// and merge. They lie so far off, behind so many guards, that no answer depends on them.
	tidePoints  = 520
	tideSites   = 4
	shardPoints = 70
)

// world is the part of a collection that does not change.
type world struct {
	space spatial.Space
	fixed []client.Point // the stayers, then the guards
}

func newWorld(r *rand.Rand) world {
	w := world{}
	w.space, _ = spatial.NewSpace(spatial.L2, 2)
	for i := range stayers {
		w.fixed = append(w.fixed, client.Point{ID: fmt.Sprint("s", i), At: place(r)})
	}
	for i := range tideSites * (mostK + 1) {
		w.fixed = append(w.fixed, client.Point{ID: fmt.Sprint("g", i), At: site(i)})
	}
	return w
}

func place(r *rand.Rand) []float64 {
	return []float64{float64(r.IntN(2*reach) - reach), float64(r.IntN(2*reach) - reach)}
}

func site(i int) []float64 { return []float64{float64(i%2*2-1) * 1000, float64(i/2%2*2-1) * 1000} }

func tide() (points []client.Point, ids []string) {
	for i := range tidePoints {
		at := site(i)
		at[0] += float64(i / tideSites % 3)
		points, ids = append(points, client.Point{ID: fmt.Sprint("t", i), At: at}), append(ids, fmt.Sprint("t", i))
	}
	return points, ids
}

func moverID(i int) string { return "m" + strconv.Itoa(i) }

// value is what one write gave a mover. The zero value is a mover that is not there.
type value struct {
	X, Y  float64
	Write int
}

// state is the model's: where each mover is.
type state [movers]value

// seen is a point in an answer.
type seen struct {
	ID string
	value
}

func see(p client.Point) seen {
	write, _ := p.Fields["write"].(float64)
	return seen{p.ID, value{p.At[0], p.At[1], int(write)}}
}

// answer returns what a read must see in a state, by brute force.
func (w world) answer(s state, in input) (hits []seen) {
	const size = stayers + movers
	truth, all := oracle.Collection{Space: w.space, Places: make(map[string][]float64, size)}, make(map[string]seen, size)
	for _, p := range w.fixed[:stayers] {
		truth.Places[p.ID], all[p.ID] = p.At, see(p)
	}
	var ids []string
	for i, v := range s {
		if id := moverID(i); v.Write != 0 {
			truth.Places[id], all[id], ids = []float64{v.X, v.Y}, seen{id, v}, append(ids, id)
		}
	}
	at := in.At
	if in.ID != "" {
		at = truth.Places[in.ID]
	}
	switch {
	case in.Kind == "all":
	case at == nil:
		return nil
	case in.Kind == "nearest":
		ids = truth.Nearest(spatial.Query{At: at, K: in.K, Self: in.ID})
	case in.Kind == "reverse":
		ids = truth.Reverse(spatial.Query{At: at, K: in.K, Self: in.ID})
	}
	for _, id := range ids {
		hits = append(hits, all[id])
	}
	return slices.Clip(hits)
}
