package spatial

import (
	"slices"
	"sync"
)

// Set is an Index for callers that know points by id alone, and need no
// history. Its methods are safe for concurrent use.
type Set struct {
	index *Index

	mu     sync.Mutex
	places map[string][]float64
}

// NewSet returns an empty set.
func NewSet(space Space, options Options) *Set {
	return &Set{index: NewIndex(space, options), places: map[string][]float64{}}
}

// Put inserts or replaces points in one step. A repeated id's last entry wins.
// After an error nothing has changed.
func (s *Set) Put(points ...Point) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var remove, insert []Point
	seen := make(map[string]bool, len(points))
	for _, p := range slices.Backward(points) {
		if seen[p.ID] {
			continue
		}
		seen[p.ID] = true
		insert = append(insert, p)
		if at, ok := s.places[p.ID]; ok {
			remove = append(remove, Point{ID: p.ID, At: at})
		}
	}
	return s.apply(remove, insert)
}

// Delete removes points in one step. Unknown ids are no error.
func (s *Set) Delete(ids ...string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var remove []Point
	for _, id := range ids {
		if at, ok := s.places[id]; ok {
			remove = append(remove, Point{ID: id, At: at})
		}
	}
	return s.apply(remove, nil)
}

func (s *Set) apply(remove, insert []Point) error {
	version := s.index.Latest().version + 1
	if err := s.index.Apply(version, remove, insert); err != nil {
		return err
	}
	s.index.Forget(version)
	for _, p := range remove {
		delete(s.places, p.ID)
	}
	for _, p := range insert {
		s.places[p.ID] = slices.Clone(p.At)
	}
	return nil
}

// View returns the set as it is now. Later writes do not show in it.
func (s *Set) View() View { return s.index.Latest() }

// Len returns how many points the set holds.
func (s *Set) Len() int { return s.index.Len() }

// Settle readies the set for a long spell of queries, and waits for that.
func (s *Set) Settle() {
	s.index.Compact()
	if s.index.upkeep.layer.Load() == nil {
		s.index.PrepareReverse()
	}
}
