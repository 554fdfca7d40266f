package spatial

import (
	"errors"
	"fmt"
	"iter"
	"sync"
)

// ErrStopped is the error of a search whose Stop was closed.
var ErrStopped = errors.New("the search was stopped")

// View is one version of an Index. It is cheap to copy, and safe for concurrent use.
type View struct {
	index   *Index
	state   *state
	version uint64
}

// Version returns the version that v shows.
func (v View) Version() uint64 { return v.version }

// visible appends the runs that can hold a point alive at version.
func (st *state) visible(runs []*run, version uint64) []*run {
	runs = append(runs, st.runs...)
	for i := len(st.past) - 1; i >= 0 && st.past[i].by > version; i-- {
		runs = append(runs, st.past[i].run)
	}
	return runs
}

func (st *state) find(id string, v Vec, version uint64) (mortal, bool) {
	var buffer [16]*run
	for _, r := range st.visible(buffer[:0], version) {
		if slot, ok := r.find(id, v, version); ok {
			return mortal{r, slot}, true
		}
	}
	return mortal{}, false
}

// Find returns the point with this id, if it is at this place.
func (v View) Find(id string, at []float64) (Point, bool) {
	if v.index.space.Check(at) != nil {
		return Point{}, false
	}
	var buffer [MaxDimensions]float64
	found, ok := v.state.find(id, v.index.space.Embed(buffer[:0], at), v.version)
	if !ok {
		return Point{}, false
	}
	return found.run.point(found.slot), true
}

// All yields every point with its Vec, in no fixed order.
func (v View) All() iter.Seq2[Point, Vec] {
	return func(yield func(Point, Vec) bool) {
		for _, r := range v.state.visible(nil, v.version) {
			for slot := range uint32(r.len()) {
				if r.alive(slot, v.version) && !yield(r.point(slot), r.vec(slot)) {
					return
				}
			}
		}
	}
}

// search is the working memory of one query. Searches are pooled, so that a
// warm query allocates nothing.
type search struct {
	Query
	version uint64
	runs    []*run
	q       Vec
	steps   uint
	stopped bool

	best      []candidate
	bound     Rank // no candidate beyond it can enter best
	queue     boxQueue
	passed    []boxed
	stack     []uint32
	witnesses []float64

	place [MaxDimensions]float64
	ranks [leafSize]Rank
}

var searches = sync.Pool{New: func() any { return new(search) }}

func (v View) open() *search {
	s := searches.Get().(*search)
	s.version = v.version
	s.runs = v.state.visible(s.runs[:0], v.version)
	return s
}

func (v View) begin(q Query) (*search, error) {
	if err := v.index.space.Check(q.At); err != nil {
		return nil, err
	}
	if q.K < 1 {
		return nil, fmt.Errorf("k is %d; it must be at least 1", q.K)
	}
	s := v.open()
	s.Query = q
	s.q = v.index.space.Embed(s.place[:0], q.At)
	return s, nil
}

// end returns s to the pool, holding on to no run.
func (s *search) end() {
	clear(s.runs)
	s.Query = Query{}
	s.stopped = false
	searches.Put(s)
}

// goesOn reports whether the search may take another step. It looks at Stop only now and then.
func (s *search) goesOn() bool {
	if s.steps++; s.steps%64 == 0 {
		s.look()
	}
	return !s.stopped
}

func (s *search) look() {
	select {
	case <-s.Stop:
		s.stopped = true
	default:
	}
}

func (s *search) err() error {
	if s.stopped {
		return ErrStopped
	}
	return nil
}

// sees reports whether a point is alive and kept.
func (s *search) sees(r *run, slot uint32) bool {
	return r.alive(slot, s.version) && (s.Keep == nil || s.Keep(r.vec(slot), r.point(slot).Data))
}

// isSelf reports whether a point at this rank from the query is the one that asks.
func (s *search) isSelf(t *table, slot uint32, r Rank) bool {
	return r == 0 && s.Self != "" && t.id(slot) == s.Self
}
