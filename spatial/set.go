package spatial

import (
	"slices"
	"sync"
)

// Set is a collection of points that are put and deleted by id. It wraps an [Index], and keeps no old versions.
// Its methods are safe for concurrent use.
type Set struct {
	index *Index

	mu     sync.Mutex
	places map[string][]float64 // the At of each id, which an Index needs to remove a point
}

// NewSet returns an empty set.
func NewSet(space Space, options Options) *Set {
	return &Set{index: NewIndex(space, options), places: map[string][]float64{}}
}

// Put inserts or replaces points atomically. If an id is repeated, its last entry wins.
// If Put returns an error, nothing has changed.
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

// Delete removes points atomically. It ignores ids that are not in the set.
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

// apply writes the next version, and forgets those before it. The caller holds s.mu.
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

// View returns a snapshot of the set. Later writes do not change it.
func (s *Set) View() View { return s.index.Latest() }

// Len returns how many points the set holds.
func (s *Set) Len() int { return s.index.Len() }

// Settle compacts the set and builds its empty balls, which makes queries as fast as they can be until the next write.
// It returns when both are done.
func (s *Set) Settle() {
	s.index.Compact()
	// If there were balls already, Compact has rebuilt them.
	if s.index.maintainer.ballIndex.Load() == nil {
		s.index.PrepareReverse()
	}
}
