package query

import (
	"context"
	"math"
	"slices"

	"github.com/catchment/catchment/merge"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// firstFetch is how many hits the merge first takes from a shard. A round trip costs about as much as this many hits.
const firstFetch = 32

// Nearest returns the K nearest points (kNN) for each query.
func Nearest(ctx context.Context, shards Shards, queries []Query) []Result {
	return runFromHome(ctx, shards, shard.Nearest, queries, mergeNearest)
}

// mergeNearest selects the first K hits from the sorted streams of all shards.
//
// Each stream has only the points that its shard owns, so no point comes twice. A stream is opened only when the
// lower bound of its shard's cells could be among the first K. A shard that is never read therefore owns no hit.
func mergeNearest(ctx context.Context, shards Shards, q Query, home shard.Answer, result *Result) error {
	bounds, err := q.lowerBounds(shards)
	if err != nil {
		return err
	}
	var sources []merge.Source[*spatial.Hit]
	for i, bound := range bounds {
		if math.IsInf(float64(bound), 1) {
			continue
		}
		stream := &hitStream{shards: shards, shard: i, request: q.toShard(shard.NearestOwned), result: result}
		if i == result.Shards[0] {
			// The home shard has already sent the start of its stream.
			stream.buffered = home.Hits
		}
		sources = append(sources, merge.Source[*spatial.Hit]{
			// The bound has an empty id, so it sorts before any hit of equal rank. Its stream is then opened,
			// as it must be: the shard may own a point at that rank with a lesser id.
			Floor: &spatial.Hit{Rank: bound},
			Next:  func(n int) ([]*spatial.Hit, error) { return stream.next(ctx, n) },
		})
	}
	precedes := func(a, b *spatial.Hit) bool { return spatial.CompareHits(*a, *b) < 0 }
	selected, err := merge.Select(q.K, firstFetch, sources, precedes)
	if err != nil {
		return err
	}
	result.Hits = make([]spatial.Hit, len(selected))
	for i, hit := range selected {
		result.Hits[i] = *hit
	}
	slices.SortFunc(result.Hits, spatial.CompareHits)
	return nil
}

// hitStream reads the hits that one shard owns, nearest first.
type hitStream struct {
	shards Shards
	shard  int
	// request is the next request to send. Its After is the last hit that has been received.
	request shard.Ask
	// buffered holds the hits that have been received and not yet returned.
	buffered []spatial.Hit
	result   *Result
}

// next returns the next n hits, or fewer if the shard has no more.
func (s *hitStream) next(ctx context.Context, n int) ([]*spatial.Hit, error) {
	if len(s.buffered) < n {
		s.request.K = n - len(s.buffered)
		if len(s.buffered) > 0 {
			s.request.After = &s.buffered[len(s.buffered)-1]
		}
		s.result.addShard(s.shard)
		answers, err := s.shards.Ask(ctx, s.shard, []shard.Ask{s.request})
		if err != nil {
			return nil, err
		}
		s.result.Work.Add(answers[0].Work)
		s.buffered = append(slices.Clip(s.buffered), answers[0].Hits...)
	}
	hits := make([]*spatial.Hit, min(n, len(s.buffered)))
	for i := range hits {
		hits[i] = &s.buffered[i]
	}
	if len(hits) > 0 {
		s.request.After = hits[len(hits)-1]
	}
	s.buffered = s.buffered[len(hits):]
	return hits, nil
}
