package shard

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"sync"

	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/spatial"
)

// View is a shard as of one version.
type View struct {
	shard  *Shard
	points spatial.View
	cover  partition.Cover
	spread Spread
}

// Spread bounds where a collection's points are.
type Spread struct {
	// Extent holds every place under which a point is indexed. It is nil if there are no points.
	Extent spatial.Box
	// Drift bounds how far moving points are from those places.
	Drift spatial.Drift
}

// Reached adapts a test of where points are at a time, so that it takes a box of the places under which they
// are indexed. It does so by widening the box by the drift. The result is not safe for concurrent use.
func Reached[T any](s Spread, time float64, test func(spatial.Box) T) func(spatial.Box) T {
	if s.Drift.Still() {
		return test
	}
	var wide spatial.Box
	return func(b spatial.Box) T {
		wide = b.Widened(wide[:0], s.Drift.At(time))
		return test(wide)
	}
}

// maxPooledHits is the size of the largest list of hits that is kept for reuse.
const maxPooledHits = 1 << 14

var answerPool = sync.Pool{New: func() any { return new(Answer) }}

// AnswerAll returns head followed by the encoded answer to each request. It
// stops when ctx ends, or the answers pass limit bytes.
func (v View) AnswerAll(ctx context.Context, head []byte, asks []Ask, limit int) ([]byte, error) {
	reply := slices.Clone(head)
	err := v.AnswerEach(ctx, asks, func(a *Answer) error {
		// Hits point into the index, so their size is checked before encoding copies them.
		size := len(reply) - len(head)
		for i := range a.Hits {
			size += Size(a.Hits[i].Point)
		}
		if size > limit {
			return fmt.Errorf("the answer has over %d MiB; ask for fewer hits", limit>>20)
		}
		reply = a.Encode(reply)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return reply, nil
}

// AnswerEach calls use with the answer to each request in turn, which is valid until use returns.
// It stops at the first error, or when ctx ends.
func (v View) AnswerEach(ctx context.Context, asks []Ask, use func(*Answer) error) error {
	v.shard.questions.Add(uint64(len(asks)))
	v.shard.recent.recordPlaces(len(asks), func(i int) []float64 { return asks[i].At })
	if !v.spread.Drift.Still() && len(asks) > 0 && asks[0].Kind != Find && asks[0].Kind != Census {
		v.shard.recent.recordTime(asks[0].Time)
	}

	search := searcher{View: v}
	a := answerPool.Get().(*Answer)
	for i, ask := range asks {
		if i%prefetchedAsks == 0 {
			v.prefetch(asks[i:min(i+prefetchedAsks, len(asks))])
		}
		if err := search.answer(a, ask, ctx.Done()); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := use(a); err != nil {
			return err
		}
	}
	if cap(a.Hits) <= maxPooledHits {
		clear(a.Hits[:cap(a.Hits)]) // They would keep old runs in memory.
		a.reset()
		answerPool.Put(a)
	}
	return nil
}

// prefetchedAsks is how many requests are announced to the index at a time.
const prefetchedAsks = 8

// prefetch announces the places of those requests that will start by reading the leaf at their place.
func (v View) prefetch(asks []Ask) {
	places := make([][]float64, 0, prefetchedAsks)
	for i := range asks {
		if ask := &asks[i]; (ask.Kind == Nearest || ask.Kind == Find) && ask.Filter == "" {
			places = append(places, ask.At)
		}
	}
	if len(places) > 1 {
		v.points.Prefetch(places)
	}
}

// Scan yields the points of the cover that keep accepts, as encoded batches.
// Each is valid until the next.
func (v View) Scan(keep func(spatial.Vec) bool) iter.Seq[[]byte] {
	return paginate(v.points, keep)
}

// Owned yields the points that the shard owns.
func (v View) Owned() iter.Seq[spatial.Point] {
	return func(yield func(spatial.Point) bool) {
		for p, vec := range v.points.All() {
			if v.cover.Owns(vec) && !yield(p) {
				return
			}
		}
	}
}
