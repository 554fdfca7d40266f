package spatial

import (
	"errors"
	"fmt"
	"sync"
)

// ErrStopped is the error of a search that gave up because its [Query.Stop] was closed.
var ErrStopped = errors.New("the search was stopped")

// stopCheckInterval is how many steps a search takes between polls of its Stop channel.
const stopCheckInterval = 64

// search is the working memory of one query. Searches are pooled, so that a query normally allocates nothing.
type search struct {
	Query
	evaluator Sight
	space     *Space // points to evaluator.Space
	version   uint64
	runs      []*run // the runs that can contain a point that is live at version
	q         Vec    // the query's location
	moving    bool   // whether points are positioned at Query.Time, and some run has one that moves
	steps     uint
	stopped   bool
	filtering filterUse
	meter

	best      []candidate  // the best K candidates so far
	bound     Rank         // no candidate of a greater rank can enter best
	queue     boxQueue     // the nodes that a best-first search has yet to visit
	passed    []queueEntry // the subtrees that the current descent has passed
	stack     []uint32     // the nodes that a depth-first search has yet to visit
	zone      Zone         // the witnesses of a reverse query
	leafZone  Zone         // those of them that matter for the current leaf
	finder    ballFinder
	estimates []estimate // the moving points that may be hits
	deviation float64    // the greatest error of an estimated position

	// A search of moving points pays towards sorting them again. See reindex.go.
	index     *Index
	blurred   []*run // the runs that have no sharp tree for the search's time
	firstStep uint   // the value of steps when the search began

	// These buffers back the results of box, locate and leafRanks.
	boxBuffer  [2 * MaxDimensions]float64
	place, vec [MaxDimensions]float64
	ranks      [leafSize]Rank
}

var searches = sync.Pool{New: func() any { return new(search) }}

// open returns a search with no query. It sees every point at its At, under the index's own metric.
// The caller must call end.
func (v View) open() *search {
	s := searches.Get().(*search)
	s.version = v.version
	s.moving = false
	s.meter = meter{work: v.work, started: s.steps}
	s.runs = v.state.runsAt(s.runs[:0], v.version)
	s.evaluator.Space = v.index.space
	s.evaluator.scope = nil
	s.evaluator.hasLocation = true
	s.evaluator.limit = unbounded
	s.space = &s.evaluator.Space
	s.q = s.evaluator.From()
	return s
}

// begin validates q and returns a search for it. Unless it fails, the caller must call end.
func (v View) begin(q Query) (*search, error) {
	if q.K < 1 {
		return nil, fmt.Errorf("k is %d; it must be at least 1", q.K)
	}
	// The flag is read first, so that concurrent searches do not all write to it.
	if !v.index.searched.Load() {
		v.index.searched.Store(true)
	}
	s := v.open()
	s.Query = q
	if err := s.evaluator.Aim(v.index.space, q.At, q.Scope); err != nil {
		s.end()
		return nil, err
	}
	if v.filter != nil {
		s.applyFilter(v)
	}
	for _, r := range s.runs {
		if r.motionIndex != nil {
			s.moving = true
		}
	}
	// The time matters, and is checked, only if some point moves.
	if s.moving {
		if err := CheckTime("time", q.Time); err != nil {
			s.end()
			return nil, err
		}
		s.index = v.index
		s.useSharpestTrees()
		if s.work != nil {
			s.noteMotionMethods()
		}
	}
	return s, nil
}

// end returns s to the pool. It first drops the references that would keep runs and the caller's data in memory.
func (s *search) end() {
	if s.moving {
		s.chargeBlurredRuns()
	}
	if s.filtering.record != nil {
		s.chargeFilter()
	}
	s.filtering = filterUse{}
	s.finder.kept = nil
	s.finder.missed = 0
	if s.work != nil {
		s.reportWork()
	}
	clear(s.runs)
	s.Query = Query{}
	s.evaluator.scope = nil
	s.evaluator.box = nil
	s.evaluator.area = nil
	s.stopped = false
	searches.Put(s)
}

// keepGoing counts a step, and reports whether the search may take it.
func (s *search) keepGoing() bool {
	s.steps++
	if s.steps%stopCheckInterval == 0 {
		s.pollStop()
	}
	return !s.stopped
}

func (s *search) pollStop() {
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
