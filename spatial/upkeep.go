package spatial

import (
	"sync"
	"sync/atomic"
)

const (
	defaultReverseK = 10
	// maxBallWidth is the most dimensions in which balls pay. A ball overlaps up
	// to 2^d cells, so beyond it the lists grow long or the memory large.
	maxBallWidth = 4
	// inlineBacklog is the most changed points that a query will absorb itself.
	inlineBacklog = 2048
)

// upkeep keeps an index's empty balls in step with its points, at the expense
// of reverse queries alone. A write only notes what it changed, and only while
// there are balls. An index that nobody asks reverse queries has none.
type upkeep struct {
	index    *Index
	reverseK int
	layer    atomic.Pointer[layer]
	unserved atomic.Int64 // queries that wanted balls since they were last made
	working  sync.Mutex   // held while absorbing changes into the layer
	making   sync.Mutex   // held while making a new layer

	mu       sync.Mutex
	noting   bool
	journal  []change // every change after version start
	start    uint64
	backlog  int  // points in the journal
	retained bool // a new layer will need the journal from its start
}

func (u *upkeep) init(ix *Index, reverseK int) {
	if reverseK == 0 {
		reverseK = defaultReverseK
	}
	if ix.space.width > maxBallWidth {
		reverseK = -1
	}
	u.index, u.reverseK = ix, reverseK
}

// PrepareReverse makes the empty balls now, and waits for them. Otherwise they
// are made in the background once enough reverse queries have been asked.
func (ix *Index) PrepareReverse() {
	if u := &ix.upkeep; u.reverseK > 0 {
		u.making.Lock()
		u.remake()
	}
}

// record notes a change, or gives up the balls if queries have left them far behind.
func (u *upkeep) record(version uint64, died []mortal, born *table, count int) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if !u.noting {
		return
	}
	c := change{version, died, born}
	u.journal, u.backlog = append(u.journal, c), u.backlog+c.size()
	if u.backlog > max(4*inlineBacklog, count/2) {
		u.noting, u.journal, u.backlog = false, nil, 0
		u.layer.Store(nil)
	}
}

// serving returns the layer that can answer s in v, or nil. It waits at most for a
// short journal to be absorbed, which costs less than going without.
func (u *upkeep) serving(v View, s *search) *layer {
	if s.K > u.reverseK || s.Keep != nil || s.moving || s.space.ruler != u.index.space.ruler {
		return nil
	}
	l := u.layer.Load()
	if l != nil && l.through < v.version {
		u.catchUp(v.version)
		l = u.layer.Load()
	}
	// Measuring a ball costs a fraction of a query that goes without, so this
	// bounds the waste if the balls are never used again.
	wanted := l == nil && u.unserved.Add(1) > int64(v.state.count/256)
	if (wanted || l != nil && l.added > max(inlineBacklog, l.size/2)) && u.making.TryLock() {
		go u.remake()
	}
	if l == nil || v.version < l.from || v.version > l.through {
		return nil
	}
	return l
}

// catchUp has the journal absorbed up to a version, in the background if it is long.
func (u *upkeep) catchUp(version uint64) {
	u.mu.Lock()
	long := u.backlog > inlineBacklog && !u.retained
	u.mu.Unlock()
	if long {
		if u.working.TryLock() {
			go u.advance(u.layer.Load())
		}
		return
	}
	u.working.Lock()
	l := u.layer.Load()
	if l != nil && l.through >= version {
		l = nil // another query has done it
	}
	u.advance(l)
}

// remake replaces the layer with a new one, and releases u.making.
func (u *upkeep) remake() {
	defer u.making.Unlock()
	u.index.mu.Lock() // so that no change falls between the view and the journal
	v := u.index.Latest()
	u.mu.Lock()
	if !u.noting {
		u.noting, u.start = true, v.version
	}
	u.retained = true
	u.mu.Unlock()
	u.index.mu.Unlock()

	end := takeTurn()
	l := newLayer(v, u.reverseK+spare)
	end()
	u.working.Lock()
	u.mu.Lock()
	u.retained = false
	u.mu.Unlock()
	u.unserved.Store(0)
	u.advance(l)
}

// advance publishes l with the journal absorbed, and releases u.working.
func (u *upkeep) advance(l *layer) {
	defer u.working.Unlock()
	if l == nil {
		return
	}
	u.mu.Lock()
	journal, whole := u.journal, u.noting && u.start <= l.through
	u.mu.Unlock()
	if !whole {
		return
	}
	st := u.index.state.Load()
	for _, c := range journal {
		if c.version <= l.through || c.version > st.version {
			continue
		}
		if l = l.absorb(c, View{u.index, st, c.version}, u.reverseK+spare); l == nil {
			break
		}
	}
	u.publish(l)
}

func (u *upkeep) publish(l *layer) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if l == nil || !u.noting || u.start > l.through {
		u.layer.Store(nil) // record will stop noting in due course
		return
	}
	u.layer.Store(l)
	for !u.retained && len(u.journal) > 0 && u.journal[0].version <= l.through {
		u.start, u.backlog = u.journal[0].version, u.backlog-u.journal[0].size()
		u.journal = u.journal[1:]
	}
}
