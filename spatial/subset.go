package spatial

import (
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
)

// subset is a run of those points of another run, its source, that match a filter.
type subset struct {
	*run        // nil if none match
	record      *filterRecord
	sourceSlots []uint32 // the matches' slots in the source, in order
	slots       []uint32 // for each of those, the slot here
}

// subsetList has the subsets of a run, and passes the run's deletes on to them.
type subsetList struct {
	used atomic.Bool // whether there has ever been one; until then a delete takes no lock
	mu   sync.Mutex
	all  []*subset
}

// find returns the subset of a filter, or nil.
func (l *subsetList) find(record *filterRecord) *subset {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, sub := range l.all {
		if sub.record == record {
			return sub
		}
	}
	return nil
}

// add gives a new subset the deletes of its source so far, and keeps it unless its filter has been dropped meanwhile.
//
// The writer marks a delete in the source and then reads l.used, and add does the reverse. So either the loop here sees
// the mark, or the writer waits for the lock and passes the delete on.
func (l *subsetList) add(source *run, sub *subset) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.used.Store(true)
	for i, slot := range sub.sourceSlots {
		if version := source.deleteVersion(slot); version != never {
			sub.markDeleted(sub.slots[i], version)
		}
	}
	if sub.record.indexed.Load() {
		l.all = append(l.all, sub)
	}
}

func (l *subsetList) drop(record *filterRecord) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.all = slices.DeleteFunc(l.all, func(sub *subset) bool { return sub.record == record })
}

// markDeleted repeats a delete of the source in each subset that has the point.
func (l *subsetList) markDeleted(sourceSlot uint32, version uint64) {
	if !l.used.Load() {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, sub := range l.all {
		if i, found := slices.BinarySearch(sub.sourceSlots, sourceSlot); found {
			sub.markDeleted(sub.slots[i], version)
		}
	}
}

// A scan for a filter's matches takes a run in chunks of scanChunk slots, on up to maxScanners cores.
// Every query with that filter waits for the scan, so it is worth more than the one core that a search has.
const (
	scanChunk   = 4096
	maxScanners = 4
)

// matchingSlots returns the slots of r that f accepts, in order.
// It reports false if their points take more than maxBytes, or stop is closed.
func (f *namedFilter) matchingSlots(r *run, maxBytes int, stop <-chan struct{}) ([]uint32, bool) {
	chunks := make([][]uint32, (r.len()+scanChunk-1)/scanChunk)
	var taken, bytes atomic.Int64
	var failed atomic.Bool
	scan := func() {
		for i := int(taken.Add(1) - 1); i < len(chunks) && !failed.Load(); i = int(taken.Add(1) - 1) {
			size, ok := f.scan(&chunks[i], r, i*scanChunk, min((i+1)*scanChunk, r.len()), stop)
			total := bytes.Add(int64(size))
			if !ok || total > int64(maxBytes) {
				failed.Store(true)
			}
		}
	}
	var others sync.WaitGroup
	for range min(len(chunks), runtime.GOMAXPROCS(0), maxScanners) - 1 {
		others.Go(scan)
	}
	scan()
	others.Wait()
	return slices.Concat(chunks...), !failed.Load()
}

// scan appends the matches among a range of slots to dst, and returns their size. It reports false if stop is closed.
func (f *namedFilter) scan(dst *[]uint32, r *run, from, to int, stop <-chan struct{}) (bytes int, ok bool) {
	for slot := uint32(from); slot < uint32(to); slot++ {
		if slot%stopCheckInterval == 0 {
			select {
			case <-stop:
				return 0, false
			default:
			}
		}
		if f.accepts(r, slot) {
			*dst = append(*dst, slot)
			p := r.point(slot)
			bytes += r.fixedBytes() + len(p.ID) + len(p.Data)
		}
	}
	return bytes, true
}

// fixedBytes estimates what a point of r takes beside its text: its coordinates, its span, and its part of the tree.
func (r *run) fixedBytes() int { return 8*(r.space.width+r.space.dims) + 16 }

// bytes estimates the size of r.
func (r *run) bytes() int { return r.len()*r.fixedBytes() + len(r.text) }
