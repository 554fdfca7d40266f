package shard

import (
	"cmp"
	"context"
	"fmt"
	"iter"
	"math"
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
	extent spatial.Box
}

// scratch is the working memory of AnswerAll.
type scratch struct {
	answer  Answer
	encoded []byte
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// AnswerAll returns head followed by the encoded answer to each question. It
// stops when ctx ends, or the answers pass limit bytes.
func (v View) AnswerAll(ctx context.Context, head []byte, asks []Ask, limit int) ([]byte, error) {
	v.shard.questions.Add(uint64(len(asks)))
	v.shard.recent.note(len(asks), func(i int) []float64 { return asks[i].At })
	s := scratches.Get().(*scratch)
	s.encoded = s.encoded[:0]
	for _, ask := range asks {
		if err := cmp.Or(v.answer(&s.answer, ask, ctx.Done()), ctx.Err()); err != nil {
			return nil, err
		}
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
	if cap(s.encoded) < 1<<20 {
		clear(s.answer.Hits[:cap(s.answer.Hits)]) // they would keep old runs in memory
		scratches.Put(s)
	}
	return reply, nil
}

func (v View) answer(a *Answer, ask Ask, stop <-chan struct{}) (err error) {
	*a = Answer{Hits: a.Hits[:0], Unproved: a.Unproved[:0], Others: a.Others[:0]}
	q := spatial.Query{At: ask.At, K: ask.K, Self: ask.ID, After: ask.After, Stop: stop}
	switch ask.Kind {
	case Nearest:
		return v.nearest(a, q)
	case NearestOwned:
		a.Hits, err = v.points.Nearest(a.Hits, v.onlyOwned(q))
	case Reverse, ReverseOwned:
		return v.reverse(a, q, ask.Kind == ReverseOwned)
	case CountOwned:
		a.Count, err = v.points.Count(v.onlyOwned(q), ask.Within)
	case Find:
		if p, ok := v.points.Find(ask.ID, ask.At); ok {
			a.Hits = append(a.Hits, spatial.Hit{Point: p})
		}
	case Census:
		for _, vec := range v.points.All() {
			if v.cover.Owns(vec) {
				a.Count++
			} else {
				a.Halo++
			}
		}
	default:
		return fmt.Errorf("unknown kind of question %d", ask.Kind)
	}
	return err
}

// Scan yields the points of the cover that keep accepts, as encoded batches.
// Each is valid until the next.
func (v View) Scan(keep func(spatial.Vec) bool) iter.Seq[[]byte] {
	return paginate(v.points, keep)
}

func (v View) onlyOwned(q spatial.Query) spatial.Query {
	q.Keep = func(vec spatial.Vec, _ string) bool { return v.cover.Owns(vec) }
	return q
}

func (v View) clearance(at []float64) float64 {
	var buffer [spatial.MaxDimensions]float64
	return v.cover.Clearance(v.cover.Map.Space().Embed(buffer[:0], at))
}

func (v View) owner(at []float64) int {
	var buffer [spatial.MaxDimensions]float64
	return v.cover.Map.Owner(v.cover.Map.Space().Embed(buffer[:0], at))
}

func (v View) nearest(a *Answer, q spatial.Query) (err error) {
	if a.Hits, err = v.points.Nearest(a.Hits, q); err != nil {
		return err
	}
	clearance := v.clearance(q.At)
	a.Final = math.IsInf(clearance, 1) || len(a.Hits) == q.K && a.Hits[q.K-1].Rank.Radius() < clearance
	if !a.Final {
		a.Hits = slices.DeleteFunc(a.Hits, func(h spatial.Hit) bool { return v.owner(h.At) != v.cover.Shard })
	}
	return nil
}

// reverse relies on foreign points only ever taking hits away: they are more rivals.
func (v View) reverse(a *Answer, q spatial.Query, owned bool) (err error) {
	var effort spatial.Effort
	if a.Hits, effort, err = v.points.Reverse(a.Hits, q); err != nil {
		return err
	}
	a.Count = effort.Candidates
	clearance := v.clearance(q.At)
	if !owned && !math.IsInf(clearance, 1) {
		var reach spatial.Reach
		within, err := v.points.Reach(&reach, q, clearance, v.extent)
		if err != nil {
			return err
		}
		if !within {
			a.Others = v.cover.Map.Meeting(a.Others, v.extent, reach.Meets)
			a.Others = slices.DeleteFunc(a.Others, func(shard int) bool { return shard == v.cover.Shard })
		}
	}
	if owned || len(a.Others) > 0 {
		// Leave a halo point to its owner, if that is asked too.
		a.Hits = slices.DeleteFunc(a.Hits, func(h spatial.Hit) bool {
			owner := v.owner(h.At)
			return owner != v.cover.Shard && (owned || slices.Contains(a.Others, owner))
		})
	}
	for i, h := range a.Hits {
		// The hit's ball lies within twice its radius of the query.
		if radius := h.Rank.Radius(); h.Rank > 0 && 2*radius >= clearance && radius >= v.clearance(h.At) {
			a.Unproved = append(a.Unproved, i)
		}
	}
	a.Final = len(a.Others)+len(a.Unproved) == 0
	return nil
}
