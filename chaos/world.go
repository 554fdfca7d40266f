package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

const (
	// The clients write only the movers. They put them on a small integer lattice, which has
	// many ties and which the shards' borders cross, among some points that never change.
	movers        = 10
	staticPoints  = 30
	latticeRadius = 12
	maxK          = 6

	// Filler points are added and removed to make the shards and the directory split and merge. They lie at
	// a few distant sites. Each site also has more than maxK guard points, so no answer depends on the filler.
	fillerCount = 520
	fillerSites = 4
	shardPoints = 70
)

// world is the part of a collection that does not change.
type world struct {
	space spatial.Space
	fixed []client.Point // the static points, then the guards
}

func newWorld(r *rand.Rand) world {
	w := world{}
	w.space, _ = spatial.NewSpace(spatial.L2, 2)
	for i := range staticPoints {
		w.fixed = append(w.fixed, client.Point{ID: fmt.Sprint("s", i), At: place(r)})
	}
	for i := range fillerSites * (maxK + 1) {
		w.fixed = append(w.fixed, client.Point{ID: fmt.Sprint("g", i), At: site(i)})
	}
	return w
}

// place returns a random place on the lattice.
func place(r *rand.Rand) []float64 {
	x := r.IntN(2*latticeRadius) - latticeRadius
	y := r.IntN(2*latticeRadius) - latticeRadius
	return []float64{float64(x), float64(y)}
}

// site returns one of the four distant sites, (±1000, ±1000), in rotation.
func site(i int) []float64 { return []float64{float64(i%2*2-1) * 1000, float64(i/2%2*2-1) * 1000} }

func fillerPoints() (points []client.Point, ids []string) {
	for i := range fillerCount {
		at := site(i)
		at[0] += float64(i / fillerSites % 3)
		id := fmt.Sprint("t", i)
		points = append(points, client.Point{ID: id, At: at})
		ids = append(ids, id)
	}
	return points, ids
}

func moverID(i int) string { return "m" + strconv.Itoa(i) }

func isMover(id string) bool { return strings.HasPrefix(id, "m") }

// value is what one write gave a mover. The zero value is a mover that is not there.
type value struct {
	X, Y  float64
	Write int
}

// state is the state of the model: the value of each mover.
type state [movers]value

// observedPoint is a point in an answer.
type observedPoint struct {
	ID string
	value
}

func observe(p client.Point) observedPoint {
	write, _ := p.Fields["write"].(float64)
	return observedPoint{ID: p.ID, value: value{X: p.At[0], Y: p.At[1], Write: int(write)}}
}

// answer returns what a read must return in a state, by brute force.
func (w world) answer(s state, in input) (hits []observedPoint) {
	const size = staticPoints + movers
	truth := oracle.Collection{Space: w.space, Places: make(map[string][]float64, size)}
	all := make(map[string]observedPoint, size)
	for _, p := range w.fixed[:staticPoints] {
		truth.Places[p.ID] = p.At
		all[p.ID] = observe(p)
	}
	var ids []string
	for i, v := range s {
		if v.Write != 0 {
			id := moverID(i)
			truth.Places[id] = []float64{v.X, v.Y}
			all[id] = observedPoint{ID: id, value: v}
			ids = append(ids, id)
		}
	}
	at := in.At
	if in.ID != "" {
		at = truth.Places[in.ID]
	}
	switch {
	case in.Kind == "all":
		// ids already has every mover.
	case at == nil:
		return nil // the query is from a mover that does not exist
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
