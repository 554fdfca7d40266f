package query

import (
	"context"
	"encoding/binary"
	"math"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// The influence of competitors on another collection is a join and a count: each point of that collection adds one to
// each of its K nearest competitors. The coordinator holds the competitors, and the points stream past them.

const (
	// competitorBytes is about how much memory the join takes for each competitor, with a short id.
	competitorBytes = 200
	// freeCompetitors is how many fit in the memory that every graph has. The join reserves more for the rest.
	freeCompetitors = 100_000
	// maxJoinedCompetitors is the most that the join holds. Beyond that, each competitor gets a reverse query.
	maxJoinedCompetitors = 2_000_000
)

// canJoin reports whether the graph is one of influence on another collection, and there is memory to join them.
func (g Graph) canJoin(positions []int) bool {
	if g.Kind != KindInfluence || g.Other == nil {
		return false
	}
	competitors := 0
	for _, n := range positions {
		competitors += n
	}
	if competitors <= freeCompetitors {
		return true
	}
	if competitors > maxJoinedCompetitors || g.Reserve == nil {
		return false
	}
	return g.Reserve((competitors-freeCompetitors)*competitorBytes) == nil
}

// influenceJoin is the state of the join. Competitors at one place have the same influence, so they count as one
// place with a size.
type influenceJoin struct {
	Graph
	space spatial.Space

	ids     []string
	placeOf []uint32        // for each of ids
	places  []spatial.Point // each has its own position here as its id
	sizes   []int           // how many competitors each place has
	counts  []atomic.Uint32 // how many points each place has won
	index   spatial.View
}

// joinInfluence computes the graph, given how many positions each of the competitors' shards has.
func (g Graph) joinInfluence(ctx context.Context, shards Shards, positions []int, use func(*shard.Links) error) error {
	j := influenceJoin{Graph: g, space: shards.Map().Space()}
	if err := j.loadCompetitors(ctx, shards, positions); err != nil {
		return err
	}
	positions, err := g.countPositions(ctx, g.Other)
	if err != nil {
		return err
	}
	err = g.list(ctx, g.Other, positions, g.Filter, func(points []spatial.Hit) error { return j.award(ctx, points) })
	if err != nil {
		return err
	}
	for from := 0; from < len(j.ids); from += pageEdges {
		links := new(shard.Links)
		for i := from; i < min(from+pageEdges, len(j.ids)); i++ {
			links.AddCount(j.ids[i], int(j.counts[j.placeOf[i]].Load()))
		}
		if err := use(links); err != nil {
			return err
		}
	}
	return nil
}

// list calls use with each page of the points that match a filter. Several calls may run at once.
func (g Graph) list(
	ctx context.Context, shards Shards, positions []int, filter string, use func([]spatial.Hit) error,
) error {
	return g.eachPage(ctx, positions, func(ctx context.Context, target, from, to int) error {
		request := shard.Ask{Kind: shard.Listing, Time: g.Time, Filter: filter, From: from, To: to}
		answers, err := shards.Ask(ctx, target, []shard.Ask{request})
		if err != nil {
			return err
		}
		return use(answers[0].Hits)
	})
}

// loadCompetitors reads the competitors, and indexes their places at the graph's time.
func (j *influenceJoin) loadCompetitors(ctx context.Context, shards Shards, positions []int) error {
	var mu sync.Mutex
	known := map[string]uint32{} // from the bits of a place
	var key []byte
	err := j.list(ctx, shards, positions, "", func(competitors []spatial.Hit) error {
		mu.Lock()
		defer mu.Unlock()
		for _, c := range competitors {
			at := j.space.PlaceAt(nil, c.Point, j.Time)
			key = key[:0]
			for _, x := range at {
				key = binary.LittleEndian.AppendUint64(key, math.Float64bits(x))
			}
			place, seen := known[string(key)]
			if !seen {
				place = uint32(len(j.places))
				known[string(key)] = place
				j.places = append(j.places, spatial.Point{ID: string(binary.BigEndian.AppendUint32(nil, place)), At: at})
				j.sizes = append(j.sizes, 0)
			}
			j.sizes[place]++
			j.ids = append(j.ids, c.ID)
			j.placeOf = append(j.placeOf, place)
		}
		return nil
	})
	if err != nil {
		return err
	}
	index, err := spatial.Load(j.space, spatial.Options{ReverseK: -1}, 1, j.places)
	if err != nil {
		return err
	}
	j.index = index.Latest()
	j.counts = make([]atomic.Uint32, len(j.places))
	return nil
}

func placeNumber(h *spatial.Hit) uint32 { return binary.BigEndian.Uint32([]byte(h.ID)) }

// award adds each point to the count of every place that has it as a hit.
func (j *influenceJoin) award(ctx context.Context, points []spatial.Hit) (err error) {
	q := spatial.Query{Scope: j.Scope.Unbounded(), Stop: ctx.Done()}
	var winners []spatial.Hit
	var sight spatial.Sight
	var vec spatial.Vec
	for _, p := range points {
		q.At = j.space.PlaceAt(q.At[:0], p.Point, j.Time)
		winners, err = j.nearestWithTies(winners[:0], q)
		if err != nil {
			return err
		}
		vec = j.space.Embed(vec[:0], q.At)
		for i := range winners {
			// A radius or a cone is taken from the competitor, so the regions are tested for each.
			if j.Scope != nil {
				if err := sight.Aim(j.space, winners[i].At, j.Scope); err != nil {
					return err
				}
				if math.IsInf(float64(sight.Rank(q.At, vec)), 1) {
					continue
				}
			}
			j.counts[placeNumber(&winners[i])].Add(1)
		}
	}
	return ctx.Err()
}

// nearestWithTies returns, in the memory of dst, the places that have fewer than K competitors strictly closer to q.At.
func (j *influenceJoin) nearestWithTies(dst []spatial.Hit, q spatial.Query) (places []spatial.Hit, err error) {
	// One place more than K shows whether the last has a tie. If it has, ask for more until the ties end.
	for q.K = j.K + 1; ; q.K *= 2 {
		dst, err = j.index.Nearest(dst[:0], q)
		if err != nil {
			return nil, err
		}
		competitors := 0
		for i := range dst {
			if competitors >= j.K && dst[i].Rank > dst[i-1].Rank {
				return dst[:i], nil
			}
			competitors += j.sizes[placeNumber(&dst[i])]
		}
		if len(dst) < q.K {
			return dst, nil
		}
	}
}

// countInfluence returns the influence of some points, given a query from each and a way to count the hits of queries.
// Points at one place have the same influence, so of consecutive ones only the first is asked from.
func countInfluence(
	points []spatial.Hit, queries []Query, count func([]Query) ([]int, error),
) (*shard.Links, error) {
	samePlace := func(a, b Query) bool { return slices.Equal(a.At, b.At) }
	counts, err := count(slices.CompactFunc(slices.Clone(queries), samePlace))
	if err != nil {
		return nil, err
	}
	links := new(shard.Links)
	for i, p := range points {
		if i > 0 && !samePlace(queries[i-1], queries[i]) {
			counts = counts[1:]
		}
		links.AddCount(p.ID, counts[0])
	}
	return links, nil
}
