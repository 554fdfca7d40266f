package query

import (
	"cmp"
	"context"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

const (
	// pageEdges is about how many edges one page of a graph has.
	pageEdges = 40_000
	// pagesAtOnce is how many pages are under way.
	pagesAtOnce = 8
	// contestsAtOnce is how many of a page's points count their customers at a time.
	contestsAtOnce = 4
)

// Graph is a query asked from every point of a collection.
type Graph struct {
	// Kind is shard.Neighbours, Influence or SemiYao.
	Kind shard.Kind
	// Query has no place. Its filter picks the hits and, if there is no Other, the points that ask.
	Query
	// Other, if set, is the collection of the hits.
	Other Shards
}

// Run passes on the graph page by page, in no fixed order. Each shard works through
// its own points, and leaves to the coordinator those whose answers cross its cover.
// The shards must keep their points in one order meanwhile.
func (g Graph) Run(ctx context.Context, shards Shards, use func(*shard.Links) error) error {
	ask, size := g.ask(g.Kind), max(16, pageEdges/max(g.K, 10))
	if g.Kind == shard.SemiYao {
		size /= 4
	}
	if g.Other != nil {
		ask = shard.Ask{Kind: shard.Listing, Time: g.Time}
	}
	slots := make([]int, shards.Map().Shards())
	err := syncx.TryEach(len(slots), func(i int) error {
		answers, err := shards.Ask(ctx, i, []shard.Ask{{Kind: shard.Listing, Time: g.Time}})
		if err == nil {
			slots[i] = answers[0].Count
		}
		return err
	})
	var sending sync.Mutex
	pages, running := errgroup.WithContext(ctx)
	pages.SetLimit(pagesAtOnce)
	for more := err == nil; more && running.Err() == nil; ask.From += size {
		more, ask.To = false, ask.From+size
		for i, n := range slots {
			if asks := []shard.Ask{ask}; ask.From < n {
				more = true
				pages.Go(func() error {
					answers, err := shards.Ask(running, i, asks)
					if err != nil {
						return err
					}
					rest, err := g.finish(running, shards, answers[0].Hits)
					sending.Lock()
					defer sending.Unlock()
					for _, links := range []*shard.Links{answers[0].Links, rest} {
						if err == nil && len(links.IDs) > 0 {
							err = use(links)
						}
					}
					return err
				})
			}
		}
	}
	return cmp.Or(err, pages.Wait(), ctx.Err())
}

func (g Graph) finish(ctx context.Context, shards Shards, points []spatial.Hit) (*shard.Links, error) {
	queries := make([]Query, len(points))
	for i, p := range points {
		queries[i] = g.Query
		queries[i].Self = ""
		if queries[i].At = shards.Map().Space().PlaceAt(nil, p.Point, g.Time); g.Other == nil {
			queries[i].Self = p.ID
		}
	}
	var results []Result
	switch {
	case g.Kind == shard.Neighbours:
		results = Nearest(ctx, cmp.Or(g.Other, shards), queries)
	case g.Kind == shard.SemiYao:
		results = semiYao(ctx, shards, queries)
	case g.Other == nil:
		results = Reverse(ctx, shards, queries)
	default:
		return g.customers(ctx, shards, points, queries)
	}
	links := new(shard.Links)
	for i, r := range results {
		if r.Err != nil {
			return nil, r.Err
		}
		if g.Kind == shard.Influence {
			links.AddCount(points[i].ID, len(r.Hits))
		} else {
			links.Add(points[i].ID, r.Hits)
		}
	}
	return links, nil
}

// customers counts the points of Other that each of some rivals has won.
func (g Graph) customers(ctx context.Context, shards Shards, rivals []spatial.Hit, queries []Query) (*shard.Links, error) {
	counts := make([]int, len(queries))
	var counting errgroup.Group
	counting.SetLimit(contestsAtOnce)
	for i, q := range queries {
		counting.Go(func() (err error) {
			contest := spatial.Bichromatic{
				Space: shards.Map().Space(), Points: Filtered{g.Other, q.Filter}.Search(ctx, new(Result)), Rivals: Filtered{Shards: shards}.Search(ctx, new(Result)),
			}
			counts[i], err = contest.Count(spatial.Query{At: q.At, K: q.K, Time: q.Time, Scope: q.Scope})
			return err
		})
	}
	err, links := counting.Wait(), new(shard.Links)
	for i, rival := range rivals {
		links.AddCount(rival.ID, counts[i])
	}
	return links, err
}

// semiYao asks a nearest query for each wedge. The queries share one scope.
func semiYao(ctx context.Context, shards Shards, queries []Query) []Result {
	results := make([]Result, len(queries))
	for wedge := 1; wedge <= spatial.Wedges && len(queries) > 0; wedge++ {
		scope := new(*cmp.Or(queries[0].Scope, new(spatial.Scope)))
		scope.Wedge = wedge
		for i := range queries {
			queries[i].Scope = scope
		}
		for i, r := range Nearest(ctx, shards, queries) {
			results[i].Hits, results[i].Err = append(results[i].Hits, r.Hits...), cmp.Or(results[i].Err, r.Err)
		}
	}
	for i, q := range queries {
		shards.Map().Space().Remeasure(results[i].Hits, spatial.Query{At: q.At, Time: q.Time})
	}
	return results
}
