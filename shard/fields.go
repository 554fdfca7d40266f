package shard

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/catchment/catchment/internal/fieldset"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/spatial"
)

// probePoints is how many points are tried before the summary is consulted. They bear out most correct filters.
const probePoints = 256

// fieldSummary records the fields of a shard's points. It is derived from the points in memory, so it needs no
// storage, and is right after a restart or a split.
//
// It is built only when a filter first looks wrong. From then on every insertion adds to it, and nothing is removed.
type fieldSummary struct {
	// active is set before the first scan starts. Apply reads it after changing the index, so each insertion is
	// either seen by the scan or added by Apply.
	active atomic.Bool

	// scanning is held for a whole scan, and guards the two fields after it.
	scanning sync.Mutex
	index    *spatial.Index // The index that has been scanned. Restore replaces the shard's.
	since    uint64         // The set covers every version of that index from this one on.

	mu  sync.Mutex
	set fieldset.Set
}

// noteInserted adds points that have just been inserted into the index.
func (f *fieldSummary) noteInserted(inserted []spatial.Point) {
	if !f.active.Load() {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	for i := range inserted {
		f.set.Add(inserted[i].Data)
	}
}

// cover makes the set include the fields of a view.
func (f *fieldSummary) cover(s *Shard, view spatial.View) {
	f.scanning.Lock()
	defer f.scanning.Unlock()
	f.active.Store(true)
	if index := s.index.Load(); index != f.index {
		latest := index.Latest()
		f.scan(latest)
		f.index = index
		f.since = latest.Version()
	}
	if view.Version() < f.since {
		f.scan(view) // It may have points that were deleted before the first scan.
	}
}

func (f *fieldSummary) scan(view spatial.View) {
	for p := range view.All() {
		// The lock is taken for each point, so that a scan does not hold up writes.
		f.mu.Lock()
		f.set.Add(p.Data)
		f.mu.Unlock()
	}
}

// DescribeFields returns what the shard shows about the field of each use. If that bears out every use, it may rest
// on a few points. Otherwise it covers all the view's points, and perhaps some of other versions.
func (v View) DescribeFields(uses []filter.Use) []fieldset.Field {
	describe := func(set *fieldset.Set) []fieldset.Field {
		fields := make([]fieldset.Field, len(uses))
		for i, use := range uses {
			fields[i] = set.Describe(use.Field)
		}
		return fields
	}

	summary := &v.shard.fields
	if !summary.active.Load() {
		var probe fieldset.Set
		seen := 0
		for p := range v.points.All() {
			probe.Add(p.Data)
			seen++
			if seen == probePoints {
				break
			}
		}
		doubted := func(use filter.Use) bool { return !use.Fits(probe.Kinds(use.Field)) }
		if seen < probePoints || !slices.ContainsFunc(uses, doubted) {
			return describe(&probe)
		}
	}
	summary.cover(v.shard, v.points)
	summary.mu.Lock()
	defer summary.mu.Unlock()
	return describe(&summary.set)
}
