package spatial

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
)

// bufferSize is the size below which the newest run acts as a write buffer: a write rebuilds it with the new points,
// and does not add another run.
const bufferSize = 2 * leafSize

// ErrForgotten is the error for a version older than any that an [Index] keeps. See [Index.Forget].
var ErrForgotten = errors.New("that version is no longer kept")

// Options tune an Index. They change its speed, never its answers.
type Options struct {
	// ReverseK is the greatest k for which reverse queries use stored empty balls. Zero means the default of 10,
	// and a negative number turns the balls off.
	ReverseK int
}

// Index is a multi-version index of points. Each write makes a new version, and a [View] reads one version.
// Its methods are safe for concurrent use.
type Index struct {
	space      Space
	state      atomic.Pointer[state] // replaced under mu, and read without it
	maintainer ballMaintainer
	filters    filterRecords
	searched   atomic.Bool // whether a search has begun since the last version

	mu         sync.Mutex // held by writers, and by merges as they start and end
	merged     sync.Cond  // signalled when a merge ends
	merges     int        // the number of merges in progress
	loading    bool       // whether the last version was part of a bulk load
	unsearched int        // how many versions have been made since the last search
}

// state is an immutable snapshot of the runs that make up an Index.
type state struct {
	version uint64       // the newest version
	horizon uint64       // the oldest version that can be read
	count   int          // the number of points that are live at version
	runs    []*run       // those of still points and then those of moving ones, each oldest and largest first
	history []historyRun // in order of deletedBy
}

// historyRun is a run of deleted points that older versions can still see.
// Keeping them apart saves queries of the newest version from stepping over them.
type historyRun struct {
	*run
	deletedBy uint64 // a version at which none of the points is live any more
}

// NewIndex returns an empty index at version 0.
func NewIndex(space Space, options Options) *Index {
	ix := &Index{space: space}
	ix.merged.L = &ix.mu
	ix.state.Store(&state{})
	ix.maintainer.init(ix, options.ReverseK)
	return ix
}

// Load returns an index that contains points, and whose oldest and newest version is the given one.
func Load(space Space, options Options, version uint64, points []Point) (*Index, error) {
	if err := space.checkPoints(points); err != nil {
		return nil, err
	}
	ix := NewIndex(space, options)
	st := &state{version: version, horizon: version, count: len(points)}
	st.runs = ix.withInserted(st, newInsertion(space, points, version))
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

// Apply makes a new version, which must be greater than the last, by removing and then inserting points.
// A removal identifies a point by its ID and At, and a move is a removal and an insertion.
// The caller must keep ids unique, as a [Set] does. If Apply returns an error, nothing has changed.
func (ix *Index) Apply(version uint64, remove, insert []Point) error {
	if err := ix.space.checkPoints(insert); err != nil {
		return err
	}
	inserted := newInsertion(ix.space, insert, version)

	ix.mu.Lock()
	defer ix.mu.Unlock()
	next := *ix.state.Load()
	if version <= next.version || version == never {
		return fmt.Errorf("version %d does not follow %d", version, next.version)
	}
	targets, err := ix.locate(&next, remove)
	if err != nil {
		return err
	}

	// Nothing can fail from here on. The delete marks go into runs that readers share, but they carry the new version,
	// so they take effect only when the new state is published.
	next.version = version
	next.count += len(insert)
	deleted := make([]pointRef, 0, len(targets))
	for _, d := range targets {
		if d.run.deleteVersion(d.slot) != never {
			continue // remove lists this point twice
		}
		d.run.markDeleted(d.slot, version)
		if m := d.run.merging; m != nil {
			// The merge may have copied the point already, so finishMerge must repeat the delete.
			m.deleted = append(m.deleted, d)
		}
		deleted = append(deleted, d)
	}
	next.count -= len(deleted)
	next.runs = ix.withInserted(&next, inserted)
	// Journal the change before publishing it, so that a reader of this version finds it in the journal.
	ix.maintainer.record(version, stillOnly(deleted), &inserted.still.table, next.count)
	ix.state.Store(&next)
	ix.loading = len(remove) == 0 && len(insert) >= bulkLoadBatch
	ix.unsearched++
	if ix.searched.Swap(false) {
		ix.unsearched = 0
	}
	ix.startMerge(ix.dueForMerge)
	return nil
}

// pointRef identifies a point in a run.
type pointRef struct {
	run  *run
	slot uint32
}

// locate finds each of the points in st by its id and location. It fails if one is missing.
func (ix *Index) locate(st *state, points []Point) ([]pointRef, error) {
	width := ix.space.width
	// These have the position and the Vec of each point that has not been found yet.
	missing := make([]int, len(points))
	vecs := make([]float64, 0, len(points)*width)
	for i, p := range points {
		if err := ix.space.Check(p.At); err != nil {
			return nil, fmt.Errorf("point %q: %w", p.ID, err)
		}
		missing[i] = i
		vecs = ix.space.Embed(vecs, p.At)
	}

	// Searching one run for all the points lets their cache misses overlap.
	found := make([]pointRef, len(points))
	for _, r := range st.runs {
		left := 0
		for j, i := range missing {
			if j%prefetchedLeaves == 0 {
				r.prefetchLeaves(vecs[j*width : min(j+prefetchedLeaves, len(missing))*width])
			}
			v := vecs[j*width:][:width]
			if slot, ok := r.find(points[i].ID, v, st.version); ok {
				found[i] = pointRef{run: r, slot: slot}
				continue
			}
			missing[left] = i
			copy(vecs[left*width:], v)
			left++
		}
		missing = missing[:left]
	}
	if len(missing) > 0 {
		p := points[missing[0]]
		return nil, fmt.Errorf("no point %q at %v to remove", p.ID, p.At)
	}
	return found, nil
}

// insertion holds the points that a version inserts. Moving points are kept in runs of their own,
// so that they do not slow the search of the others.
type insertion struct {
	still  *run
	moving *run // nil if there are none
}

func newInsertion(space Space, points []Point, version uint64) insertion {
	still, moving := splitByMotion(points)
	in := insertion{still: newUnindexedRun(space, still, version)}
	if len(moving) > 0 {
		in.moving = newUnindexedRun(space, moving, version)
	}
	return in
}

// withInserted returns st's runs with the inserted points added. It does not change st.runs, which readers share.
func (ix *Index) withInserted(st *state, inserted insertion) []*run {
	still, moving := st.byMotion()
	still = ix.withRun(st, still, inserted.still)
	if inserted.moving != nil {
		moving = ix.withRun(st, moving, inserted.moving)
	}
	return append(slices.Clip(still), moving...)
}

// withRun returns a list of some of st's runs, with the points of an unindexed run added.
func (ix *Index) withRun(st *state, runs []*run, inserted *run) []*run {
	if inserted.len() == 0 {
		return runs
	}
	sources := []*run{inserted}
	size := inserted.len()
	if n := len(runs); n > 0 && runs[n-1].len() < bufferSize && runs[n-1].merging == nil {
		// The newest run is small, so replace it by one that has the new points too.
		buffer := runs[n-1]
		runs = runs[:n-1]
		sources = append(sources, buffer)
		size += buffer.len()
	}
	b := newBuilder(ix.space, sources, size)
	for i, source := range sources {
		for slot := range uint32(source.len()) {
			if source.deleteVersion(slot) > st.horizon {
				b.add(i, slot)
			}
		}
	}
	return append(slices.Clip(runs), b.finish(st.version, st.horizon))
}

// Forget makes the versions before the given one unreadable, so that points that only they contain can be freed.
// It never forgets the newest version, and views that are already open are not affected.
func (ix *Index) Forget(version uint64) {
	ix.mu.Lock()
	defer ix.mu.Unlock()
	next := *ix.state.Load()
	next.horizon = max(next.horizon, min(version, next.version))
	gone := 0
	for gone < len(next.history) && next.history[gone].deletedBy <= next.horizon {
		gone++
	}
	if gone > 0 {
		// Cloning lets go of the array that still refers to the dropped runs.
		next.history = slices.Clone(next.history[gone:])
	}
	ix.state.Store(&next)
}

// Latest returns a view of the newest version.
func (ix *Index) Latest() View {
	st := ix.state.Load()
	return View{index: ix, state: st, version: st.version}
}

// At returns a view of the newest version that is not after the given one, or [ErrForgotten].
func (ix *Index) At(version uint64) (View, error) {
	st := ix.state.Load()
	if version < st.horizon {
		return View{}, ErrForgotten
	}
	return View{index: ix, state: st, version: min(version, st.version)}, nil
}

// Len returns how many points the newest version holds.
func (ix *Index) Len() int { return ix.state.Load().count }
