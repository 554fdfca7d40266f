package spatial

import (
	"cmp"
	"strings"
)

// MaxIDBytes is the length of the longest id that an Index can hold.
const MaxIDBytes = 1<<idBits - 1

// Point is a named place. The At of a Point that comes out of an Index is the
// index's own memory, and must not be changed.
type Point struct {
	ID   string
	At   []float64
	Data string // carried along, and never read
	// Motion is nil for a point that stays at At. Space.PlaceAt says where another is.
	Motion *Motion
}

// Hit is a point in an answer.
type Hit struct {
	Point
	Rank     Rank
	Distance float64 // in the metric's unit
}

// CompareHits is the order of every answer: by distance, then by id.
func CompareHits(a, b Hit) int {
	if a.Rank != b.Rank {
		return cmp.Compare(a.Rank, b.Rank)
	}
	return strings.Compare(a.ID, b.ID)
}

// Query is a question asked from one place.
type Query struct {
	At []float64
	K  int
	// Self is the id of a stored point at At, which the query then does not see.
	Self string
	// Time, in seconds, is when moving points are seen.
	Time float64
	// Scope, if set, changes how distance is measured, or where hits may lie.
	Scope *Scope
	// Keep, if set, hides the points that it refuses, as hits and as rivals. It is given the Vec of their At.
	Keep func(id, data string, v Vec) bool
	// After, if set, makes Nearest or Within go on after the hit of this rank and id.
	After *Hit
	// Stop, once closed, makes a long search give up with ErrStopped.
	Stop <-chan struct{}
}
