package spatial

import (
	"slices"
	"sync"
	"sync/atomic"
)

// A search tests a filter on each point that it comes to. If the filter keeps one point in a thousand, it so examines
// a thousand times as many, and a reverse query does that again for each candidate. An index therefore counts the
// points that each filter rejects. Once that is a fair part of a scan, it tests every point once, and gives each run a
// subset: a run of just the matches. Later searches read the subsets, and test only the points of new runs.

const (
	// maxFilters is how many filters an index keeps track of.
	maxFilters = 16
	// rejectionsPerScan sets when a filter is indexed: after it has rejected one point for every so many in the index.
	// A filter that is never used again has then cost at most that many times what it had to.
	rejectionsPerScan = 16
	// minRejections keeps small indexes from making subsets for every filter.
	minRejections = 256
	// subsetShare bounds memory. All of an index's subsets take at most one part in so many of what its runs take,
	// or else minSubsetBytes. A filter that keeps a greater share than that is quick enough without.
	subsetShare    = 4
	minSubsetBytes = 64 << 10
	// broadFilterScans is how many scans' worth of points a filter must reject before it is indexed again,
	// after its subsets proved too large.
	broadFilterScans = 8
)

// Filtered returns a view that has only the points that keep accepts, in place of any earlier filter. The answers are
// those that [Query.Keep] would give. But if the filter keeps few points and is used much, the index keeps a tree of
// its matches. The name identifies it for that: all filters with one name must accept the same points.
// The index may call keep from several goroutines at once.
func (v View) Filtered(name string, keep func(id, data string, v Vec) bool) View {
	v.filter = nil
	if keep != nil {
		v.filter = &namedFilter{name: name, keep: keep}
	}
	return v
}

type namedFilter struct {
	name string
	keep func(id, data string, v Vec) bool
}

// accepts reports whether a point passes f, which may be nil.
func (f *namedFilter) accepts(r *run, slot uint32) bool {
	if f == nil {
		return true
	}
	p := r.point(slot)
	return f.keep(p.ID, p.Data, r.vec(slot))
}

// filterRecord is what an index knows about one filter.
type filterRecord struct {
	name               string
	rejected, accepted atomic.Int64 // by the searches that had no subsets
	indexed            atomic.Bool  // whether searches should use subsets, and make those that are missing
	bytes              atomic.Int64 // the size of its subsets when one was last made
	building           sync.Mutex   // held while making a subset, so that concurrent searches share the work
}

// filterRecords has the records of an index's filters, the most recently used first.
type filterRecords struct {
	mu      sync.Mutex
	records []*filterRecord
}

// useFilter returns the record of a filter. To make room for a new one, it forgets the least recently used,
// and prefers one that has no subsets: a stream of one-off filters must not push out those that repeat.
func (ix *Index) useFilter(name string) *filterRecord {
	f := &ix.filters
	f.mu.Lock()
	defer f.mu.Unlock()
	i := slices.IndexFunc(f.records, func(r *filterRecord) bool { return r.name == name })
	if i < 0 && len(f.records) < maxFilters {
		i = len(f.records)
		f.records = append(f.records, &filterRecord{name: name})
	}
	if i < 0 {
		i = maxFilters - 1
		for j := maxFilters / 2; j < maxFilters; j++ {
			if !f.records[j].indexed.Load() {
				i = j
			}
		}
		ix.dropSubsets(f.records[i])
		f.records[i] = &filterRecord{name: name}
	}
	record := f.records[i]
	copy(f.records[1:], f.records[:i])
	f.records[0] = record
	return record
}

// trimSubsets drops the subsets of the least recently used filters, until the rest fit in a budget.
func (ix *Index) trimSubsets(budget int) {
	ix.filters.mu.Lock()
	defer ix.filters.mu.Unlock()
	for _, record := range ix.filters.records {
		bytes := int(record.bytes.Load())
		if bytes > budget {
			ix.dropSubsets(record)
		} else {
			budget -= bytes
		}
	}
}

// dropSubsets makes a filter start afresh. A search may still be reading a subset that is dropped here.
// It misses only the deletes after its own version.
func (ix *Index) dropSubsets(record *filterRecord) {
	record.indexed.Store(false)
	record.bytes.Store(0)
	record.rejected.Store(0)
	record.accepted.Store(0)
	for _, r := range ix.state.Load().runsAt(nil, 0) {
		r.subsets.drop(record)
	}
}

// filterUse is how one search applies the filter of its view.
type filterUse struct {
	record             *filterRecord // set if the search tests the filter itself
	usesSubsets        bool
	rejected, accepted int
	threshold          int // the rejections after which the filter is to be indexed
	// A search with mayGiveUp stops at the threshold, so that it can start again on subsets.
	mayGiveUp, gaveUp bool
}

// applyFilter makes s see only the matches of v's filter, by their subsets or else by testing each point.
func (s *search) applyFilter(v View) {
	record := v.index.useFilter(v.filter.name)
	if record.indexed.Load() && s.useSubsets(v, record) {
		s.filtering.usesSubsets = true
		s.work.Note(MethodFilterIndex)
		return
	}
	u := &s.filtering
	u.record = record
	u.threshold = max(minRejections, v.state.count/rejectionsPerScan)
	named, other := v.filter.keep, s.Keep
	s.Keep = func(id, data string, vec Vec) bool {
		if named(id, data, vec) {
			u.accepted++
			return other == nil || other(id, data, vec)
		}
		u.rejected++
		if u.mayGiveUp && u.rejected >= u.threshold && isSelective(int64(u.rejected), int64(u.accepted)) {
			u.gaveUp = true
			s.stopped = true
		}
		return false
	}
}

// isSelective reports whether a filter's tests so far suggest that its subsets would fit in their share.
func isSelective(rejected, accepted int64) bool { return rejected >= (subsetShare-1)*accepted }

// allowGivingUp lets the search stop if its filter proves worth indexing, unless that has lately failed.
func (u *filterUse) allowGivingUp() { u.mayGiveUp = u.record != nil && u.record.rejected.Load() >= 0 }

// chargeFilter adds the tests of a finished search to its filter's record.
func (s *search) chargeFilter() {
	u := &s.filtering
	rejected := u.record.rejected.Add(int64(u.rejected))
	accepted := u.record.accepted.Add(int64(u.accepted))
	if u.gaveUp || (rejected >= int64(u.threshold) && isSelective(rejected, accepted)) {
		u.record.indexed.Store(true)
	}
	if s.work != nil {
		s.work.FilterTests += u.rejected + u.accepted
	}
}

// useSubsets replaces the search's runs by their subsets, and makes those that are missing.
// It reports false, and changes nothing, if they are too large or the search is stopped.
func (s *search) useSubsets(v View, record *filterRecord) bool {
	budget := 0
	for _, r := range s.runs {
		budget += r.bytes() / subsetShare
	}
	budget = max(budget, minSubsetBytes)

	var buffer [16]*run
	subsets := buffer[:0]
	used := 0
	made := false
	for _, r := range s.runs {
		sub := r.subsets.find(record)
		if sub == nil {
			made = true
			sub = s.makeSubset(r, v.filter, record, budget-used)
		}
		if sub == nil {
			if !s.stopped {
				v.index.dropSubsets(record)
				record.rejected.Store(-broadFilterScans * int64(v.state.count))
			}
			return false
		}
		if sub.run != nil {
			subsets = append(subsets, sub.run)
			used += sub.bytes()
		}
	}
	if made {
		record.bytes.Store(int64(used))
		v.index.trimSubsets(budget)
	}
	clear(s.runs)
	s.runs = append(s.runs[:0], subsets...)
	return true
}

// makeSubset tests every slot of r, live or not, so that the subset serves every version that r does.
// It returns nil if the matches take more than maxBytes, or the search is stopped.
func (s *search) makeSubset(r *run, f *namedFilter, record *filterRecord, maxBytes int) *subset {
	record.building.Lock()
	defer record.building.Unlock()
	if sub := r.subsets.find(record); sub != nil {
		return sub // another search made it while this one waited
	}
	if !record.indexed.Load() {
		return nil // or found it too large
	}
	reservation, reserved := reserveCopy("indexing the matches of a filter", int64(min(maxBytes, r.bytes())))
	if !reserved {
		return nil
	}
	defer reservation.End()
	matches, ok := f.matchingSlots(r, maxBytes, s.Stop)
	if s.work != nil {
		s.work.FilterTests += r.len()
	}
	if !ok {
		s.pollStop()
		return nil
	}
	sub := &subset{record: record, sourceSlots: matches}
	b := newBuilder(r.space, []*run{r}, len(matches))
	for _, slot := range matches {
		b.add(0, slot)
	}
	// Version 0 copies no deletes, which add does below, and horizon 0 keeps every insert version.
	sub.run = b.finish(0, 0)
	sub.slots = make([]uint32, len(sub.sourceSlots))
	for slot, from := range b.refs {
		i, _ := slices.BinarySearch(sub.sourceSlots, from.slot)
		sub.slots[i] = uint32(slot)
	}
	r.subsets.add(r, sub)
	return sub
}
