package spatial

import (
	"sync"
	"sync/atomic"
)

const (
	defaultReverseK = 10
	// maxBallWidth is the greatest width of a Vec for which empty balls are worth storing. In d dimensions a ball
	// overlaps up to 2^d cells, so beyond this the lists grow long or the memory large.
	maxBallWidth = 4
	// inlineBacklog is the most changed points that a query applies to the balls itself, before it is answered.
	inlineBacklog = 2048
	// pointsPerMiss sets when balls are first built: after one reverse query without them for every so many points.
	// Measuring a ball costs a fraction of such a query, so this bounds the waste if the balls are never used.
	pointsPerMiss = 256
)

// ballMaintainer keeps the empty balls of an Index up to date, lazily, so that reverse queries pay for them and writes
// do not. A write only appends its change to a journal, and only while there are balls. A later reverse query applies
// the journal. An index that gets no reverse queries has no balls.
//
// The lock order is rebuildMu, then Index.mu or applyMu, then mu. A query may lock rebuildMu or applyMu and pass it to
// a background goroutine, which unlocks it.
type ballMaintainer struct {
	index     *Index
	reverseK  int                       // the greatest k that the balls serve; negative if they are off
	ballIndex atomic.Pointer[ballIndex] // the published balls, or nil
	misses    atomic.Int64              // reverse queries that found no balls, since the last rebuild
	applyMu   sync.Mutex                // held while applying the journal
	rebuildMu sync.Mutex                // held while building a new ballIndex

	mu         sync.Mutex // guards the fields below
	journaling bool       // whether writes are being journaled
	journal    []change   // every change after the version start
	start      uint64
	backlog    int  // the number of points in the journal
	retained   bool // whether a rebuild in progress will need the journal, which must then not be trimmed
}

func (m *ballMaintainer) init(ix *Index, reverseK int) {
	if reverseK == 0 {
		reverseK = defaultReverseK
	}
	if ix.space.width > maxBallWidth {
		reverseK = -1
	}
	m.index = ix
	m.reverseK = reverseK
}

// PrepareReverse builds the empty balls that speed up reverse queries, and returns when they are ready.
// Without it they are built in the background, once enough reverse queries have run.
func (ix *Index) PrepareReverse() {
	m := &ix.maintainer
	if m.reverseK > 0 {
		m.rebuildMu.Lock()
		m.rebuildAndUnlock()
	}
}

// record journals the writes of a version, after which the index has count points.
// If the journal has grown so long that a rebuild would be cheaper, it drops the balls and stops journaling.
func (m *ballMaintainer) record(version uint64, deleted []pointRef, inserted *table, count int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.journaling {
		return
	}
	c := change{version: version, deleted: deleted, inserted: inserted}
	m.journal = append(m.journal, c)
	m.backlog += c.size()
	if m.backlog > max(4*inlineBacklog, count/2) {
		m.journaling = false
		m.journal = nil
		m.backlog = 0
		m.ballIndex.Store(nil)
	}
}

// indexFor returns balls that can answer the search s of v, or nil. It starts any maintenance that is due.
// It waits only for a short journal to be applied, which costs less than a query without balls.
func (m *ballMaintainer) indexFor(v View, s *search) *ballIndex {
	// The balls were measured among all still points, under the index's own distance function.
	if s.K > m.reverseK || s.Keep != nil || s.space.distanceFunc != m.index.space.distanceFunc {
		return nil
	}
	if s.moving && !s.hasStillRuns() {
		return nil
	}
	l := m.ballIndex.Load()
	if l != nil && l.through < v.version {
		m.catchUp(v.version)
		l = m.ballIndex.Load()
	}
	if l == nil {
		missCount := m.misses.Add(1)
		if missCount > int64(v.state.count/pointsPerMiss) {
			m.startRebuild()
		}
		return nil
	}
	if l.added > max(inlineBacklog, l.size/2) {
		m.startRebuild() // to merge the sets and drop the retired balls; l serves in the meantime
	}
	if v.version < l.from || v.version > l.through {
		return nil
	}
	return l
}

// startRebuild rebuilds the balls in the background, unless a rebuild is in progress.
func (m *ballMaintainer) startRebuild() {
	if m.rebuildMu.TryLock() {
		go m.rebuildAndUnlock()
	}
}

// catchUp applies the journal so that the balls serve a version. If the journal is long, it only starts that in the
// background.
func (m *ballMaintainer) catchUp(version uint64) {
	m.mu.Lock()
	// A retained journal looks long, but most of it has been applied already.
	long := m.backlog > inlineBacklog && !m.retained
	m.mu.Unlock()
	if long {
		if m.applyMu.TryLock() {
			go m.applyJournalAndUnlock(m.ballIndex.Load())
		}
		return
	}
	m.applyMu.Lock()
	l := m.ballIndex.Load()
	if l != nil && l.through >= version {
		m.applyMu.Unlock() // another query caught up while this one waited
		return
	}
	m.applyJournalAndUnlock(l)
}

// rebuildAndUnlock measures every ball afresh and publishes the result. The caller has locked m.rebuildMu.
func (m *ballMaintainer) rebuildAndUnlock() {
	defer m.rebuildMu.Unlock()

	// Take a view and start the journal with writers locked out, so that no change falls between the two.
	m.index.mu.Lock()
	v := m.index.Latest()
	m.mu.Lock()
	if !m.journaling {
		m.journaling = true
		m.start = v.version
	}
	m.retained = true
	m.mu.Unlock()
	m.index.mu.Unlock()

	// This is the slow part. Writes go on, and queries use the old balls if there are any.
	release := acquireBackgroundSlot()
	l := newBallIndex(v, m.reverseK+spareNeighbours)
	release()

	// Apply the writes that arrived in the meantime. Holding applyMu keeps others from trimming the journal first.
	m.applyMu.Lock()
	m.mu.Lock()
	m.retained = false
	m.mu.Unlock()
	m.misses.Store(0)
	m.applyJournalAndUnlock(l)
}

// applyJournalAndUnlock applies the journal to l, which may be nil, and publishes the result.
// The caller has locked m.applyMu.
func (m *ballMaintainer) applyJournalAndUnlock(l *ballIndex) {
	defer m.applyMu.Unlock()
	if l == nil {
		return
	}
	m.mu.Lock()
	journal := m.journal
	complete := m.journaling && m.start <= l.through // whether it has every change that l lacks
	m.mu.Unlock()
	if !complete {
		return
	}
	st := m.index.state.Load()
	for _, c := range journal {
		// Skip what l has already, and a change that is journaled but not yet published.
		if c.version <= l.through || c.version > st.version {
			continue
		}
		l = l.applyChange(c, View{index: m.index, state: st, version: c.version}, m.reverseK+spareNeighbours)
		if l == nil {
			break
		}
	}
	m.publish(l)
}

// publish makes l the balls that queries use, and trims the changes that it includes from the journal.
// If l is nil, or the journal no longer continues from it, the index is left with no balls.
func (m *ballMaintainer) publish(l *ballIndex) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if l == nil || !m.journaling || m.start > l.through {
		m.ballIndex.Store(nil) // record stops journaling once the backlog is too long
		return
	}
	m.ballIndex.Store(l)
	for !m.retained && len(m.journal) > 0 && m.journal[0].version <= l.through {
		m.start = m.journal[0].version
		m.backlog -= m.journal[0].size()
		m.journal = m.journal[1:]
	}
}
