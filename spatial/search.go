package spatial

import (
	"errors"
	"fmt"
	"sync"
)

// ErrStopped is the error of a search whose Stop was closed.
var ErrStopped = errors.New("the search was stopped")

// search is the working memory of one query. Searches are pooled, so that a
// warm query allocates nothing.
type search struct {
	Query
	sight   Sight
	space   *Space // the sight's
	version uint64
	runs    []*run
	q       Vec
	moving  bool // whether any run has traffic that this search heeds
	steps   uint
	stopped bool

	best        []candidate
	bound       Rank // no candidate beyond it can enter best
	queue       boxQueue
	passed      []boxed
	stack       []uint32
	zone, local Zone
	guesses     []guess
	bend        float64

	wide       [2 * MaxDimensions]float64
	place, vec [MaxDimensions]float64
	ranks      [leafSize]Rank
}

var searches = sync.Pool{New: func() any { return new(search) }}

// open returns a search that sees every point at its At, under the index's own metric.
func (v View) open() *search {
	s := searches.Get().(*search)
	s.version, s.moving = v.version, false
	s.runs = v.state.visible(s.runs[:0], v.version)
	s.space, s.sight.Space, s.sight.scope, s.sight.placed, s.sight.limit = &s.sight.Space, v.index.space, nil, true, unbounded
	s.q = s.sight.From()
	return s
}

func (v View) begin(q Query) (*search, error) {
	if q.K < 1 {
		return nil, fmt.Errorf("k is %d; it must be at least 1", q.K)
	}
	s := v.open()
	s.Query = q
	err := s.sight.Aim(v.index.space, q.At, q.Scope)
	for _, r := range s.runs {
		if r.traffic != nil && err == nil {
			s.moving, err = true, CheckTime("time", q.Time)
		}
	}
	if err != nil {
		s.end()
		return nil, err
	}
	return s, nil
}

// end returns s to the pool, holding on to no run.
func (s *search) end() {
	clear(s.runs)
	s.Query, s.sight.scope, s.sight.area = Query{}, nil, nil
	s.stopped = false
	searches.Put(s)
}

// plain reports whether the search measures straight lines to points that stay put.
func (s *search) plain() bool { return !s.moving && s.space.straight() }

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
	return r.alive(slot, s.version) && (s.Keep == nil || s.keeps(r, slot))
}

func (s *search) keeps(r *run, slot uint32) bool {
	p := r.point(slot)
	return s.Keep(p.ID, p.Data, r.vec(slot))
}

// isSelf reports whether a point at this rank from the query is the one that asks.
func (s *search) isSelf(t *table, slot uint32, r Rank) bool {
	return r == 0 && s.Self != "" && t.id(slot) == s.Self
}

func (s *search) hit(t *table, slot uint32, r Rank) Hit {
	return Hit{t.point(slot), r, s.space.distance(r)}
}

// drifts reports whether the search finds any point of r away from its At.
func (s *search) drifts(r *run) bool { return s.moving && r.traffic != nil }

// stacked reports whether a node's points are many, and at one place at the search's time.
func (s *search) stacked(r *run, n *node) bool { return n.stack() && !s.drifts(r) }

// box returns a box that holds a node's points at the search's time. It is valid until the next.
func (s *search) box(r *run, i uint32) Box {
	if !s.drifts(r) {
		return r.box(i)
	}
	return r.box(i).Widened(s.wide[:0], r.traffic.drifts[i].At(s.Time))
}

// locate returns a point's place and Vec at the search's time. They are valid until the next.
func (s *search) locate(r *run, slot uint32) ([]float64, Vec) {
	if !s.drifts(r) || r.motions[slot] == nil {
		return r.places[int(slot)*s.space.dims:][:s.space.dims], r.vec(slot)
	}
	at := s.space.PlaceAt(s.place[:0], r.point(slot), s.Time)
	return at, s.space.Embed(s.vec[:0], at)
}

// costly reports whether the rank of a point of r costs far more than rough does.
func (s *search) costly(r *run) bool { return s.drifts(r) || s.space.norm == paths }

// rough returns a rank from centre that a point is not nearer than.
func (s *search) rough(r *run, slot uint32, centre Vec) Rank {
	if !s.drifts(r) {
		return rank(centre, r.vec(slot))
	}
	return s.space.floor(Around(s.wide[:0], r.onLine(s.vec[:0], slot, s.Time), r.traffic.bend.At(s.Time)), centre)
}

func (s *search) seesAll(r *run) bool {
	return s.Keep == nil && s.version >= r.lastBirth && r.deaths.Load() == nil
}
