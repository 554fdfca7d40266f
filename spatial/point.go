package spatial

import (
	"cmp"
	"strings"
)

// MaxIDBytes is the length in bytes of the longest id that an [Index] can hold.
const MaxIDBytes = 1<<idBits - 1

// Point is a location with an id.
type Point struct {
	// ID identifies the point, and breaks ties in distance.
	ID string
	// At is the point's coordinates. In a Point that an Index returns, it is the index's own memory,
	// and must not be changed.
	At []float64
	// Data is stored and returned with the point. The index does not interpret it.
	Data string
	// Motion is nil for a point that stays at At. [Space.PlaceAt] gives the position of one that moves.
	Motion *Motion
}

// Hit is a point in the answer to a query.
type Hit struct {
	Point
	// Rank is the exact value by which hits are ordered.
	Rank Rank
	// Distance is the distance from the query, in the metric's unit.
	Distance float64
}

// CompareHits compares two hits by rank and then by id, which is the order of kNN and reverse kNN answers.
func CompareHits(a, b Hit) int {
	if a.Rank != b.Rank {
		return cmp.Compare(a.Rank, b.Rank)
	}
	return strings.Compare(a.ID, b.ID)
}

// Query holds the parameters of a search.
type Query struct {
	// At is the location to search from.
	At []float64
	// K is the k of a kNN or reverse kNN query, and the limit on the result of other queries. It must be at least 1.
	K int
	// Self, if set, is the id of a stored point at At. The query ignores that point.
	Self string
	// Time, in seconds, is the time at which moving points are positioned.
	Time float64
	// Scope, if set, changes how distance is measured, or restricts where hits may lie.
	Scope *Scope
	// Keep, if set, is a filter. A point for which it returns false is neither a hit nor a competitor.
	// Its last argument is the Vec of the point's At.
	Keep func(id, data string, v Vec) bool
	// After, if set, makes Nearest or Within return only what follows this hit. It is the cursor for paging.
	After *Hit
	// Stop, once closed, makes a long search give up with [ErrStopped].
	Stop <-chan struct{}
}
