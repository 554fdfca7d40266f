package spatial

import (
	"cmp"
	"slices"
	"sync"
	"sync/atomic"
)

const (
	defaultReverseK = 10
	// maxBallWidth is the greatest width of a Vec for which empty balls are listed by cell. In d dimensions a ball
	// overlaps up to 2^d cells, so beyond this the lists grow long or the memory large, and a radiusTree is used.
	maxBallWidth = 4
	// inlineBacklog is the most changed points that a query applies to the balls itself, before it is answered.
	// That takes about as long as ten queries without balls.
	inlineBacklog = 64
	// minJournal is how many changed points the journal may have, however small the index is.
	minJournal = 8192
	// minAddedBalls is how many balls may be added before a rebuild, however small the index is.
	minAddedBalls = 2048
	// pointsPerMiss sets when balls are first built: after one reverse query without them for every so many points.
	// Measuring a ball costs a fraction of such a query, so this bounds the waste if the balls are never used.
	pointsPerMiss = 256
	// widePointsPerMiss takes its place above maxBallWidth, where witnesses prune so little that a miss costs more.
	widePointsPerMiss = 4096
)

// ballMaintainer keeps the empty balls of an Index up to date, lazily, so that reverse queries pay for them and writes
// do not. A write only appends its change to a journal, and only while there are balls. A later reverse query applies
// the journal. An index that gets no reverse queries has no balls.
//
// The lock order is rebuildMu, then Index.mu or applyMu, then mu. A query may lock rebuildMu or applyMu and pass it to
// a background goroutine, which unlocks it.
type ballMaintainer struct {
	index     *Index
	reverseK  atomic.Int64              // the greatest k that the balls serve; negative if they are off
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
	m.index = ix
	m.reverseK.Store(int64(cmp.Or(reverseK, defaultReverseK)))
}

// SetReverseK changes [Options.ReverseK]. The next reverse query starts to measure the balls again, in the background.
// Until that is done, the old ones serve the queries that they can.
func (ix *Index) SetReverseK(k int) {
	m := &ix.maintainer
	m.reverseK.Store(int64(cmp.Or(k, defaultReverseK)))
	if k < 0 {
		m.mu.Lock()
		defer m.mu.Unlock()
		m.dropBalls()
	}
}

// dropBalls frees the balls and the journal. The caller holds m.mu.
func (m *ballMaintainer) dropBalls() {
	m.journaling = false
	m.journal = nil
	m.backlog = 0
	m.ballIndex.Store(nil)
}

// PrepareReverse builds the empty balls that speed up reverse queries, and returns when they are ready.
// Without it they are built in the background, once enough reverse queries have run.
func (ix *Index) PrepareReverse() {
	m := &ix.maintainer
	m.rebuildMu.Lock()
	m.rebuildAndUnlock()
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
	if m.backlog > max(minJournal, count/2) {
		m.dropBalls()
	}
}

// indexFor returns balls that can answer the search s of v, or nil. It starts any maintenance that is due.
// It waits only for a short journal to be applied.
func (m *ballMaintainer) indexFor(v View, s *search) *ballIndex {
	// The balls were measured among all still points, under the index's own distance function.
	reverseK := int(m.reverseK.Load())
	filtered := s.Keep != nil || s.filtering.usesSubsets
	if s.K > reverseK || filtered || s.space.distanceFunc != m.index.space.distanceFunc {
		return nil
	}
	if s.moving && !s.hasStillRuns() {
		return nil
	}
	l := m.ballIndex.Load()
	if l != nil && l.through < v.version {
		m.catchUp(l, v.version)
		l = m.ballIndex.Load()
	}
	if l == nil {
		allowed := v.state.count / pointsPerMiss
		if s.space.width > maxBallWidth {
			allowed = v.state.count / widePointsPerMiss
		}
		missCount := m.misses.Add(1)
		if missCount > int64(allowed) {
			m.startRebuild()
		}
		return nil
	}
	// A rebuild merges the sets, drops the retired balls and follows a change of k. l serves in the meantime.
	servedK := l.neighbours - spareNeighbours
	if l.added > max(minAddedBalls, l.size/2) || servedK != reverseK {
		m.startRebuild()
	}
	if v.version < l.from || v.version > l.through || s.K > servedK {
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

// isFarBehind reports whether l lacks more of the journal than a query should wait for.
func (m *ballMaintainer) isFarBehind(l *ballIndex) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	lacking := 0
	for _, c := range slices.Backward(m.journal) {
		if c.version <= l.through || lacking > inlineBacklog {
			break
		}
		lacking += c.size()
	}
	return lacking > inlineBacklog
}

// catchUp applies the journal so that the published balls, l, serve a version. If they are far behind, it only starts
// that in the background, and the query does without them.
func (m *ballMaintainer) catchUp(l *ballIndex, version uint64) {
	if m.isFarBehind(l) {
		if m.applyMu.TryLock() {
			go m.applyJournalAndUnlock(m.ballIndex.Load())
		}
		return
	}
	m.applyMu.Lock()
	l = m.ballIndex.Load()
	if l != nil && l.through >= version {
		m.applyMu.Unlock() // another query caught up while this one waited
		return
	}
	m.applyJournalAndUnlock(l)
}

// rebuildAndUnlock measures every ball afresh and publishes the result. The caller has locked m.rebuildMu.
func (m *ballMaintainer) rebuildAndUnlock() {
	defer m.rebuildMu.Unlock()
	reverseK := int(m.reverseK.Load())
	if reverseK < 0 {
		return
	}

	reservation, reserved := m.index.reserveBalls(reverseK + spareNeighbours)
	if !reserved {
		m.giveUpBalls() // the old ones would go on growing with every write
		return
	}
	defer reservation.End()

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
	l := newBallIndex(v, reverseK+spareNeighbours)
	// Apply the writes that arrived in the meantime. Nobody else has l yet, so queries need not wait for that.
	l = m.withJournal(l)

	// Apply the last few. Holding applyMu keeps others from trimming the journal first.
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
	m.publish(m.withJournal(l))
}

// withJournal returns l with the journal applied. It returns nil if l is nil, or cannot be brought up to date.
func (m *ballMaintainer) withJournal(l *ballIndex) *ballIndex {
	if l == nil {
		return nil
	}
	m.mu.Lock()
	journal := m.journal
	complete := m.journaling && m.start <= l.through // whether it has every change that l lacks
	m.mu.Unlock()
	if !complete {
		return nil
	}
	st := m.index.state.Load()
	for _, c := range journal {
		// Skip what l has already, and a change that is journaled but not yet published.
		if c.version <= l.through || c.version > st.version {
			continue
		}
		l = l.applyChange(c, View{index: m.index, state: st, version: c.version})
		if l == nil {
			break
		}
	}
	return l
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
