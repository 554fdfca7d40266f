package query

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// A stream's pages grow from firstPage to lastPage hits. The first fits in an answer, however large its points are.
const firstPage, lastPage = 512, 32 << 10

// pacing sizes the pages of a stream.
type pacing struct{ size, most int }

// grow sizes the page after one, to about 8 MiB at most.
func (p *pacing) grow(page []spatial.Hit) {
	bytes := 1
	for i := range page {
		bytes += shard.Size(page[i].Point)
	}
	p.size = max(firstPage, min(4*p.size, p.most, (len(page)+1)*(8<<20)/bytes))
}

// shrink reports whether a smaller page may do, where one was refused.
func (p *pacing) shrink(err error) bool {
	refused := p.size > firstPage && status.Code(err) == codes.InvalidArgument
	p.size = firstPage
	return refused
}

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
	pace := pacing{firstPage, 4 * lastPage / (len(open) + 1)}
	for left, read := q.K, slices.Clone(open); ; {
		var to []int
		var asks []shard.Ask
		for _, i := range open {
			if q.K, q.After = min(pace.size, left), after[i]; len(held[i]) < q.K/2+1 {
				to, asks = append(to, i), append(asks, q.ask(shard.WithinOwned))
			}
		}
		replies := fanout.AskEach(ctx, shards, to, asks)
		if j := slices.IndexFunc(replies, func(r fanout.Reply) bool { return r.Err != nil }); j >= 0 && pace.shrink(replies[j].Err) {
			continue
		} else if j >= 0 {
			return replies[j].Err
		}
		for j, reply := range replies {
			if held[to[j]] = append(held[to[j]], reply.Hits...); len(reply.Hits) < q.K {
				open = slices.DeleteFunc(open, func(i int) bool { return i == to[j] })
			} else {
				after[to[j]] = &reply.Hits[q.K-1]
			}
		}
		page := settled(held, open)
		page = page[:min(len(page), left)]
		left -= len(page)
		pace.grow(page)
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
	for left, pace := q.K, (pacing{firstPage, lastPage}); ; {
		q.K = min(pace.size, left)
		result := Nearest(ctx, shards, []Query{q})[0]
		if result.Err != nil && pace.shrink(result.Err) {
			continue
		} else if result.Err != nil {
			return result.Err
		}
		pace.grow(result.Hits)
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
	ask.K, ask.Within = max(2*firstPage, 4*q.K/(len(to)+3)), spatial.Rank(grain)
	for _, reply := range fanout.AskEach(ctx, shards, to, slices.Repeat([]shard.Ask{ask}, len(to))) {
		hits, err = append(hits, reply.Hits...), cmp.Or(err, reply.Err)
	}
	return hits, err
}
