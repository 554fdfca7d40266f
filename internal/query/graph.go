package query

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

const (
	// pageEdges is about how many edges one page of a graph has.
	pageEdges = 40_000
	// concurrentPages is how many pages are computed at a time.
	concurrentPages = 8
	// concurrentCounts is how many bichromatic counts one page runs at a time.
	concurrentCounts = 4
)

// Graph is a query that is asked from every point of a collection.
type Graph struct {
	// Query has one of the graph kinds, and no place. Its filter picks the hits. If Other is nil, the filter also
	// picks the points to ask from.
	Query
	// Other, if set, is the collection that the hits come from.
	Other Shards
	// Reserve, if set, asks for more memory than a graph normally takes. If it refuses, a slower method is used.
	Reserve func(bytes int) error
}

// Run calls use with each page of the graph, one call at a time and in no fixed order.
//
// A page is a range of positions in one shard. The shard computes the edges of each point whose answer is final
// within its cover, and returns the other points for the coordinator to finish. Positions must stay fixed while Run
// lasts, so the shards must be pinned.
func (g Graph) Run(ctx context.Context, shards Shards, use func(*shard.Links) error) error {
	positions, err := g.countPositions(ctx, shards)
	if err != nil {
		return err
	}
	if g.canJoin(positions) {
		return g.joinInfluence(ctx, shards, positions, use)
	}
	var useMu sync.Mutex
	send := func(links *shard.Links) error {
		if len(links.IDs) == 0 {
			return nil
		}
		useMu.Lock()
		defer useMu.Unlock()
		return use(links)
	}
	return g.eachPage(ctx, positions, func(ctx context.Context, target, from, to int) error {
		return g.runPage(ctx, shards, target, g.pageRequest(from, to), send)
	})
}

// eachPage calls run for each page of shards that have so many positions. Several calls may run at once.
func (g Graph) eachPage(
	ctx context.Context, positions []int, run func(ctx context.Context, target, from, to int) error,
) error {
	pages, pagesCtx := errgroup.WithContext(ctx)
	pages.SetLimit(concurrentPages)
	size, end := g.pagePoints(), slices.Max(positions)
	// Take one page from each shard in turn, so that the work spreads over the nodes.
	for from := 0; from < end && pagesCtx.Err() == nil; from += size {
		for i, count := range positions {
			if from < count {
				pages.Go(func() error { return run(pagesCtx, i, from, from+size) })
			}
		}
	}
	if err := pages.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// countPositions returns how many positions each shard has.
func (g Graph) countPositions(ctx context.Context, shards Shards) ([]int, error) {
	counts := make([]int, shards.Map().Shards())
	err := syncx.TryEach(len(counts), func(i int) error {
		answers, err := shards.Ask(ctx, i, []shard.Ask{{Kind: shard.Listing, Time: g.Time}})
		if err != nil {
			return err
		}
		counts[i] = answers[0].Count
		return nil
	})
	return counts, err
}

// pagePoints returns how many positions make a page.
func (g Graph) pagePoints() int {
	size := max(16, pageEdges/max(g.K, 10))
	if g.Kind == KindSemiYao {
		size /= 4 // a point has K edges in each wedge
	}
	return size
}

// graphRequests has the request that makes a shard compute each kind of graph.
var graphRequests = map[Kind]shard.Kind{
	KindNearestGraph: shard.Neighbours,
	KindSemiYao:      shard.SemiYao,
	KindInfluence:    shard.Influence,
}

func (g Graph) pageRequest(from, to int) shard.Ask {
	request := g.toShard(graphRequests[g.Kind])
	if g.Other != nil {
		// A shard knows nothing of the other collection, so it only lists its points.
		request = shard.Ask{Kind: shard.Listing, Time: g.Time}
	}
	request.From, request.To = from, to
	return request
}

func (g Graph) runPage(
	ctx context.Context, shards Shards, target int, request shard.Ask, send func(*shard.Links) error,
) error {
	answers, err := shards.Ask(ctx, target, []shard.Ask{request})
	if err != nil {
		return err
	}
	rest, err := g.finish(ctx, shards, answers[0].Hits)
	if err != nil {
		return err
	}
	if err := send(answers[0].Links); err != nil {
		return err
	}
	return send(rest)
}

// finish computes the edges of the points that their shard could not finish, by an ordinary query from each.
func (g Graph) finish(ctx context.Context, shards Shards, unfinished []spatial.Hit) (*shard.Links, error) {
	queries := make([]Query, len(unfinished))
	for i, p := range unfinished {
		queries[i] = g.Query
		queries[i].At = shards.Map().Space().PlaceAt(nil, p.Point, g.Time)
		queries[i].Self = ""
		if g.Other == nil {
			queries[i].Self = p.ID // a point is not its own neighbour
		}
	}
	var results []Result
	switch g.Kind {
	case KindNearestGraph:
		results = Nearest(ctx, cmp.Or(g.Other, shards), queries)
	case KindSemiYao:
		results = semiYao(ctx, shards, queries)
	default:
		return countInfluence(unfinished, queries, func(queries []Query) ([]int, error) {
			if g.Other == nil {
				return countReverse(ctx, shards, queries)
			}
			return g.countAmong(ctx, shards, queries)
		})
	}
	links := new(shard.Links)
	for i, r := range results {
		if r.Err != nil {
			return nil, r.Err
		}
		links.Add(unfinished[i].ID, r.Hits)
	}
	return links, nil
}

// countReverse returns how many hits each reverse query has.
func countReverse(ctx context.Context, shards Shards, queries []Query) ([]int, error) {
	counts := make([]int, len(queries))
	for i, r := range Reverse(ctx, shards, queries) {
		if r.Err != nil {
			return nil, r.Err
		}
		counts[i] = len(r.Hits)
	}
	return counts, nil
}

// countAmong counts, for each competitor's query, the points of Other that have it among their K nearest competitors.
func (g Graph) countAmong(ctx context.Context, shards Shards, queries []Query) ([]int, error) {
	counts := make([]int, len(queries))
	var group errgroup.Group
	group.SetLimit(concurrentCounts)
	for i, q := range queries {
		group.Go(func() (err error) {
			sets := spatial.Bichromatic{
				Space:  shards.Map().Space(),
				Points: Filtered{Shards: g.Other, Filter: q.Filter}.Search(ctx, new(Result)),
				Rivals: Filtered{Shards: shards}.Search(ctx, new(Result)),
			}
			counts[i], err = sets.Count(q.toBichromatic())
			return err
		})
	}
	return counts, group.Wait()
}

// semiYao runs one nearest query for each wedge of each query. The queries must all have the same scope.
func semiYao(ctx context.Context, shards Shards, queries []Query) []Result {
	if len(queries) == 0 {
		return nil
	}
	results := make([]Result, len(queries))
	for wedge := 1; wedge <= spatial.Wedges; wedge++ {
		// The queries share one pointer to the scope, so that it is sent to a shard only once.
		scope := queries[0].InWedge(wedge).Scope
		for i := range queries {
			queries[i].Scope = scope
		}
		for i, r := range Nearest(ctx, shards, queries) {
			results[i].Hits = append(results[i].Hits, r.Hits...)
			results[i].Err = cmp.Or(results[i].Err, r.Err)
		}
	}
	// A wedge ranks its points along its own axis. The graph reports Euclidean distances.
	for i, q := range queries {
		shards.Map().Space().Remeasure(results[i].Hits, spatial.Query{At: q.At, Time: q.Time})
	}
	return results
}
