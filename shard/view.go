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

// scratch is the working memory of AnswerAll.
type scratch struct {
	answer  Answer
	encoded []byte
}

// maxPooledBytes is the size of the largest buffer that is kept for reuse.
const maxPooledBytes = 1 << 20

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// AnswerAll returns head followed by the encoded answer to each request. It
// stops when ctx ends, or the answers pass limit bytes.
func (v View) AnswerAll(ctx context.Context, head []byte, asks []Ask, limit int) ([]byte, error) {
	v.shard.questions.Add(uint64(len(asks)))
	v.shard.recent.recordPlaces(len(asks), func(i int) []float64 { return asks[i].At })
	if !v.spread.Drift.Still() && len(asks) > 0 && asks[0].Kind != Find && asks[0].Kind != Census {
		v.shard.recent.recordTime(asks[0].Time)
	}

	search := searcher{View: v}
	s := scratches.Get().(*scratch)
	s.encoded = s.encoded[:0]
	for _, ask := range asks {
		if err := search.answer(&s.answer, ask, ctx.Done()); err != nil {
			return nil, err
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		// Hits point into the index, so their size is checked before encoding copies them.
		size := len(s.encoded)
		for i := range s.answer.Hits {
			size += Size(s.answer.Hits[i].Point)
		}
		if size > limit {
			return nil, fmt.Errorf("the answer has over %d MiB; ask for fewer hits", limit>>20)
		}
		s.encoded = s.answer.Encode(s.encoded)
	}
	reply := slices.Concat(head, s.encoded)
	if cap(s.encoded) < maxPooledBytes {
		clear(s.answer.Hits[:cap(s.answer.Hits)]) // They would keep old runs in memory.
		s.answer.Links = nil
		scratches.Put(s)
	}
	return reply, nil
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
