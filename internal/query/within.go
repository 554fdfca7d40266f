package query

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// A stream's pages grow from firstPage to lastPage hits.
const firstPage, lastPage = 1024, 32 << 10

// Within passes on, page by page, the first q.K points in the query's scope: by
// distance if that has a radius, and else by id. The last page may be empty.
func Within(ctx context.Context, shards Shards, q Query, use func(Result) error) error {
	if q.Scope != nil && q.Scope.Radius != nil {
		return withinRadius(ctx, shards, q, use)
	}
	open, err := q.meeting(shards)
	if err != nil {
		return err
	}
	held, after := map[int][]spatial.Hit{}, map[int]*spatial.Hit{}
	for left, size, read := q.K, firstPage, slices.Clone(open); ; size = min(4*size, max(firstPage, 4*lastPage/(len(open)+1))) {
		var to []int
		var asks []shard.Ask
		for _, i := range open {
			if q.K, q.After = min(size, left), after[i]; len(held[i]) < q.K/2+1 {
				to, asks = append(to, i), append(asks, q.ask(shard.WithinOwned))
			}
		}
		for j, reply := range AskEach(ctx, shards, to, asks) {
			if reply.Err != nil {
				return reply.Err
			}
			if held[to[j]] = append(held[to[j]], reply.Hits...); len(reply.Hits) < q.K {
				open = slices.DeleteFunc(open, func(i int) bool { return i == to[j] })
			} else {
				after[to[j]] = &reply.Hits[q.K-1]
			}
		}
		page := settled(held, open)
		page = page[:min(len(page), left)]
		left -= len(page)
		if err := use(Result{Hits: page, Shards: read}); err != nil || len(open) == 0 || left == 0 {
			return err
		}
	}
}

// settled takes, in order of id, the hits that nothing still to come from the open shards can precede.
func settled(held map[int][]spatial.Hit, open []int) (page []spatial.Hit) {
	var bounds []string
	for _, i := range open {
		bounds = append(bounds, held[i][len(held[i])-1].ID)
	}
	for i, hits := range held {
		n := len(hits)
		if len(open) > 0 {
			n, _ = slices.BinarySearchFunc(hits, slices.Min(bounds)+"\x00", func(h spatial.Hit, id string) int { return strings.Compare(h.ID, id) })
		}
		page, held[i] = append(page, hits[:n]...), hits[n:]
	}
	slices.SortFunc(page, func(a, b spatial.Hit) int { return strings.Compare(a.ID, b.ID) })
	return page
}

func withinRadius(ctx context.Context, shards Shards, q Query, use func(Result) error) error {
	for left, size := q.K, firstPage; ; size = min(4*size, lastPage) {
		q.K = min(size, left)
		result := Nearest(ctx, shards, []Query{q})[0]
		if result.Err != nil {
			return result.Err
		}
		if left -= q.K; len(result.Hits) < q.K || left == 0 {
			return use(result)
		}
		q.After = new(result.Hits[q.K-1])
		if err := use(result); err != nil {
			return err
		}
	}
}

// Sketch returns up to about q.K points that stand for all in the query's scope, at a grain.
func Sketch(ctx context.Context, shards Shards, q Query, grain float64) (hits []spatial.Hit, err error) {
	to, err := q.meeting(shards)
	ask := q.ask(shard.SketchOwned)
	ask.K, ask.Within = max(firstPage, 4*q.K/(len(to)+3)), spatial.Rank(grain)
	for _, reply := range AskEach(ctx, shards, to, slices.Repeat([]shard.Ask{ask}, len(to))) {
		hits, err = append(hits, reply.Hits...), cmp.Or(err, reply.Err)
	}
	return hits, err
}
