// Package update defines conditional and partial writes: what each entry of a request does to a stored point, and how
// the outcomes are encoded so that a retry can be given the same reply. It does no I/O. The leader of a directory
// group supplies the stored points and commits the results, as package commit describes.
//
// # Invariants
//
// An entry's outcome depends only on its request, the stored point and the time. A point that an entry writes is
// whole and within the limits, so a shard stores it as it would a put. No entry is merged with an expired point.
package update

import (
	"fmt"
	"math"
	"slices"

	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// Mode says what a request does with an id that has a point, and with one that has none. Members send these numbers
// to each other.
type Mode uint8

// The modes.
const (
	// Modify changes the points that exist.
	Modify Mode = iota
	// Upsert changes the points that exist, and inserts the others.
	Upsert
	// Insert inserts the points that do not exist.
	Insert
	// Delete removes the points that exist.
	Delete
)

// Outcome is what one entry did. Its numbers are stored.
type Outcome uint8

// The outcomes.
const (
	// Changed means that the stored point was changed or, under Delete, removed.
	Changed Outcome = iota
	// Inserted means that there was no point, and now there is one.
	Inserted
	// Unchanged means that the entry applied, and the point already had its values.
	Unchanged
	// Missing means that there was no point, and the entry could not insert one.
	Missing
	// Unmatched means that the point failed the condition or the selector or, under Insert, that there was a point.
	Unmatched
	// TooLarge means that the merged fields would have passed a limit.
	TooLarge
	// Unknown is for the retry of a delete whose first try was a plain write, which stores no outcomes.
	Unknown
)

// Writes reports whether an entry with this outcome was applied, and made a difference.
func (o Outcome) Writes() bool { return o == Changed || o == Inserted }

// Request is a list of entries, and the rules by which they apply.
type Request struct {
	Mode Mode
	// Condition, if set, must hold for a stored point to be changed or removed. See [filter.Condition].
	Condition string
	// Selector, if set, must match the stored point too.
	Selector *Selector
	// Entries apply in order. The Data of each is a patch, and its At and Motion may be nil. See [points.Patch].
	Entries []spatial.Point
}

// Selector is the filter and the regions of a query.
type Selector struct {
	Filter string         `json:"filter,omitempty"`
	At     []float64      `json:"at,omitempty"`
	Scope  *spatial.Scope `json:"scope"`
	// Time is when moving points are seen. If it is nil, each is seen at the moment of its write.
	Time *float64 `json:"time,omitempty"`
}

// ReadsPoints reports whether the outcomes depend on more than which ids exist.
func (r *Request) ReadsPoints() bool {
	return r.merges() || r.Condition != "" || r.Selector != nil
}

// merges reports whether entries are merged with stored points.
func (r *Request) merges() bool { return r.Mode == Modify || r.Mode == Upsert }

// Check returns an error if the condition or the selector is not valid in a space. It also does the slow part of
// compiling them, such as indexing a polygon, which Evaluate then finds cached.
func (r *Request) Check(space spatial.Space) error {
	_, err := r.compile(space, 0)
	return err
}

// Size returns about how many bytes the request takes.
func (r *Request) Size() int { return len(r.Condition) + shard.Batch{Insert: r.Entries}.Size() }

// LimitError says that an entry's fields, merged with the stored ones, would pass a limit.
type LimitError struct {
	ID    string
	Cause error
}

func (e *LimitError) Error() string {
	return fmt.Sprintf("id %.80q, once its fields are merged with the stored ones: %v", e.ID, e.Cause)
}

// Effect is what a request does.
type Effect struct {
	// Outcomes has one for each entry.
	Outcomes []Outcome
	// Writes has the last state of each id that was written. A point with no place is a delete.
	Writes []spatial.Point
	// Overflow explains the first outcome that is TooLarge. It is nil if there is none.
	Overflow *LimitError
}

// Evaluate applies the entries in order, at the Unix time now. The function stored returns the point that an id has
// before the request, with no place if it has none. Evaluate changes neither those points nor the request.
func (r *Request) Evaluate(space spatial.Space, now float64, stored func(id string) spatial.Point) (Effect, error) {
	matches, err := r.compile(space, now)
	if err != nil {
		return Effect{}, err
	}
	effect := Effect{Outcomes: make([]Outcome, len(r.Entries)), Writes: make([]spatial.Point, 0, len(r.Entries))}
	// written maps an id to its index in effect.Writes, so that an entry sees those before it.
	written := make(map[string]int, len(r.Entries))
	write := func(p spatial.Point) {
		if position, ok := written[p.ID]; ok {
			effect.Writes[position] = p
			return
		}
		written[p.ID] = len(effect.Writes)
		effect.Writes = append(effect.Writes, p)
	}
	for i, entry := range r.Entries {
		var before spatial.Point
		if position, ok := written[entry.ID]; ok {
			before = effect.Writes[position]
		} else {
			before = stored(entry.ID)
			if r.merges() && hasExpired(before, now) {
				// The sweep gives way to any later write, and a merge keeps the expiry. So a point that is updated
				// often would never be swept. Deleting it here is as if the sweep had come just before this entry.
				before = spatial.Point{ID: entry.ID}
				write(before)
			}
		}

		after, outcome, err := r.apply(before, entry, matches)
		if err != nil && effect.Overflow == nil {
			effect.Overflow = &LimitError{ID: entry.ID, Cause: err}
		}
		effect.Outcomes[i] = outcome
		if outcome.Writes() {
			write(after)
		}
	}
	return effect, nil
}

func hasExpired(p spatial.Point, now float64) bool {
	expiry := points.Expiry(p.Data)
	return expiry != 0 && expiry <= now
}

// Batch returns the writes as a batch, whose removals have no places.
func (e Effect) Batch() shard.Batch {
	batch := shard.Batch{Insert: make([]spatial.Point, 0, len(e.Writes))}
	for _, p := range e.Writes {
		if p.At == nil {
			batch.Remove = append(batch.Remove, p)
		} else {
			batch.Insert = append(batch.Insert, p)
		}
	}
	return batch
}

// predicate reports whether an entry may change or remove a stored point.
type predicate func(stored, entry spatial.Point) bool

// compile returns the request's condition and selector as one predicate.
func (r *Request) compile(space spatial.Space, now float64) (predicate, error) {
	condition, err := filter.Condition(r.Condition)
	if err != nil {
		return nil, fmt.Errorf("if: %w", err)
	}
	holds := func(stored, entry spatial.Point) bool { return condition.Holds(stored.ID, stored.Data, entry.Data) }
	if r.Selector == nil {
		return holds, nil
	}

	keep, err := filter.Keep(r.Selector.Filter)
	if err != nil {
		return nil, fmt.Errorf("filter: %w", err)
	}
	// This is the test that a shard makes in a search, so the two agree about a point on a region's edge.
	var sight spatial.Sight
	if err := sight.Aim(space, r.Selector.At, r.Selector.Scope); err != nil {
		return nil, err
	}
	if r.Selector.Time != nil {
		now = *r.Selector.Time
	}
	return func(stored, entry spatial.Point) bool {
		at := space.PlaceAt(nil, stored, now)
		inRegions := !math.IsInf(float64(sight.Rank(at, space.Embed(nil, at))), 1)
		return inRegions && (keep == nil || keep(stored.ID, stored.Data, nil)) && holds(stored, entry)
	}, nil
}

// apply returns the outcome of one entry and, if that writes, the new point. The error explains TooLarge.
func (r *Request) apply(stored, entry spatial.Point, matches predicate) (spatial.Point, Outcome, error) {
	exists := stored.At != nil
	mayInsert := (r.Mode == Upsert || r.Mode == Insert) && entry.At != nil
	switch {
	case !exists && !mayInsert:
		return stored, Missing, nil
	case exists && (r.Mode == Insert || !matches(stored, entry)):
		return stored, Unmatched, nil
	case r.Mode == Delete:
		return spatial.Point{ID: entry.ID}, Changed, nil
	}

	merged, err := merge(stored, entry)
	switch {
	case err != nil:
		return stored, TooLarge, err
	case !exists:
		return merged, Inserted, nil
	case identical(stored, merged):
		return stored, Unchanged, nil
	}
	return merged, Changed, nil
}

// merge returns a stored point with what an entry gives.
func merge(stored, entry spatial.Point) (spatial.Point, error) {
	merged := stored
	merged.ID = entry.ID
	if entry.At != nil {
		merged.At = entry.At
		merged.Motion = entry.Motion
	} else if entry.Motion != nil {
		// The stored At may be where the sweep re-indexed the point. The place that its user gave is the origin.
		merged.At = stored.Origin()
		merged.Motion = entry.Motion
	}
	if entry.Data == "" {
		return merged, nil
	}
	var err error
	merged.Data, err = points.Merge(stored.Data, entry.Data)
	return merged, err
}

// identical reports whether a reader would get the same bits for two points. Re-indexing makes no difference.
func identical(a, b spatial.Point) bool {
	if a.Data != b.Data || !sameBits(a.Origin(), b.Origin()) {
		return false
	}
	m, n := a.Motion, b.Motion
	if m == nil || n == nil {
		return m == n
	}
	return sameBits([]float64{m.Since, m.Speed, m.Heading}, []float64{n.Since, n.Speed, n.Heading}) &&
		slices.EqualFunc(m.Terms, n.Terms, sameBits)
}

// sameBits differs from slices.Equal in telling 0 from -0.
func sameBits(a, b []float64) bool {
	return slices.EqualFunc(a, b, func(x, y float64) bool { return math.Float64bits(x) == math.Float64bits(y) })
}
