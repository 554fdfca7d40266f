package spatial

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
)

// bufferSize is how large the newest run may be for a write to rebuild it
// rather than add another.
const bufferSize = 2 * leafSize

// ErrForgotten is the error for a version from before an Index's history.
var ErrForgotten = errors.New("that version is no longer kept")

// Options tune an Index. They change its speed, never its answers.
type Options struct {
	// ReverseK is the greatest k that the empty balls serve. The default is 10.
	// A negative number turns them off.
	ReverseK int
}

// Index holds the versions of a changing set of points. Its methods are safe
// for concurrent use.
type Index struct {
	space  Space
	state  atomic.Pointer[state]
	upkeep upkeep

	mu      sync.Mutex // held by writers, and by merges as they start and end
	merged  sync.Cond
	merges  int  // under way
	loading bool // whether the last version was part of a bulk load
}

// state is an immutable picture of an Index.
type state struct {
	version uint64
	horizon uint64 // the oldest version that can be read
	count   int    // of points alive at version
	runs    []*run // oldest and largest first
	past    []retired
}

// retired is a run of points that were all dead by a version. Keeping them
// apart spares current queries from stepping over history.
type retired struct {
	*run
	by uint64 // never falls along a state's list
}

// NewIndex returns an empty index at version 0.
func NewIndex(space Space, options Options) *Index {
	ix := &Index{space: space}
	ix.merged.L = &ix.mu
	ix.state.Store(&state{})
	ix.upkeep.init(ix, options.ReverseK)
	return ix
}

// Load returns an index of points whose history starts at the given version.
func Load(space Space, options Options, version uint64, points []Point) (*Index, error) {
	if err := space.checkPoints(points); err != nil {
		return nil, err
	}
	ix := NewIndex(space, options)
	st := &state{version: version, horizon: version, count: len(points)}
	st.runs = ix.admit(st, newborn(space, points, version))
	ix.state.Store(st)
	return ix, nil
}

func (s Space) checkPoints(points []Point) error {
	for _, p := range points {
		if len(p.ID) > MaxIDBytes {
			return fmt.Errorf("an id has %d bytes; the limit is %d", len(p.ID), MaxIDBytes)
		}
		if err := s.CheckPoint(p); err != nil {
			return fmt.Errorf("point %q: %w", p.ID, err)
		}
	}
	return nil
}

// Apply makes a new version, which must be greater than the last, by removing
// and then inserting points. A removal names a point by ID and At; a move is a
// removal and an insertion. The caller keeps ids unique, as a Set does.
// After an error nothing has changed.
func (ix *Index) Apply(version uint64, remove, insert []Point) error {
	if err := ix.space.checkPoints(insert); err != nil {
		return err
	}
	born := newborn(ix.space, insert, version)

	ix.mu.Lock()
	defer ix.mu.Unlock()
	next := *ix.state.Load()
	if version <= next.version || version == never {
		return fmt.Errorf("version %d does not follow %d", version, next.version)
	}
	dying, err := ix.locate(&next, remove)
	if err != nil {
		return err
	}
	next.version = version
	next.count += len(insert)
	died := make([]mortal, 0, len(dying))
	for _, d := range dying {
		if d.run.death(d.slot) != never {
			continue // named twice
		}
		d.run.kill(d.slot, version)
		if m := d.run.merging; m != nil {
			m.died = append(m.died, d)
		}
		died = append(died, d)
	}
	next.count -= len(died)
	next.runs = ix.admit(&next, born)
	ix.upkeep.record(version, died, &born.table, next.count)
	ix.state.Store(&next)
	ix.loading = len(remove) == 0 && len(insert) >= bulk
	ix.startMerge(ix.ripe)
	return nil
}

// mortal is a point in a run.
type mortal struct {
	run  *run
	slot uint32
}

func (ix *Index) locate(st *state, points []Point) ([]mortal, error) {
	const ahead = 8 // how many points are fetched from memory at once
	found, vecs := make([]mortal, 0, len(points)), make(Vec, 0, ahead*ix.space.width)
	for some := range slices.Chunk(points, ahead) {
		vecs = vecs[:0]
		for _, p := range some {
			if err := ix.space.Check(p.At); err != nil {
				return nil, fmt.Errorf("point %q: %w", p.ID, err)
			}
			if vecs = ix.space.Embed(vecs, p.At); len(st.runs) > 0 {
				st.runs[0].warmLeaf(vecs[len(vecs)-ix.space.width:])
			}
		}
		for i, p := range some {
			m, ok := st.find(p.ID, vecs[i*ix.space.width:][:ix.space.width], st.version)
			if !ok {
				return nil, fmt.Errorf("no point %q at %v to remove", p.ID, p.At)
			}
			found = append(found, m)
		}
	}
	return found, nil
}

// admit returns st's runs with the newborn added, in the buffer if it has room.
func (ix *Index) admit(st *state, born *run) []*run {
	if born.len() == 0 {
		return st.runs
	}
	runs, sources, size := st.runs, []*run{born}, born.len()
	if n := len(runs); n > 0 && runs[n-1].len() < bufferSize && runs[n-1].merging == nil {
		runs, sources, size = runs[:n-1], append(sources, runs[n-1]), size+runs[n-1].len()
	}
	b := newBuilder(ix.space, sources, size)
	for i, source := range sources {
		for slot := range uint32(source.len()) {
			if source.death(slot) > st.horizon {
				b.add(i, slot)
			}
		}
	}
	return append(slices.Clip(runs), b.finish(st.version, st.horizon))
}

// Forget gives up the versions before the given one, so that the points that
// only they hold can be freed. Views that are already open stay whole.
func (ix *Index) Forget(version uint64) {
	ix.mu.Lock()
	defer ix.mu.Unlock()
	next := *ix.state.Load()
	next.horizon = max(next.horizon, min(version, next.version))
	gone := 0
	for gone < len(next.past) && next.past[gone].by <= next.horizon {
		gone++
	}
	if gone > 0 {
		next.past = slices.Clone(next.past[gone:])
	}
	ix.state.Store(&next)
}

// Latest returns a view of the newest version.
func (ix *Index) Latest() View {
	st := ix.state.Load()
	return View{ix, st, st.version}
}

// At returns a view of the newest version that is not after the given one.
func (ix *Index) At(version uint64) (View, error) {
	st := ix.state.Load()
	if version < st.horizon {
		return View{}, ErrForgotten
	}
	return View{ix, st, min(version, st.version)}, nil
}

// Len returns how many points the newest version holds.
func (ix *Index) Len() int { return ix.state.Load().count }
