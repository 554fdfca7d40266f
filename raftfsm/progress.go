package raftfsm

import (
	"math"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/syncx"
)

const (
	// followerTimeout is how long the log is kept for a follower that has stopped replying.
	followerTimeout = 10 * time.Second
	// maxSkipped is how many redundant requests to one follower may be skipped in a row.
	maxSkipped = 8
)

// progress is what a leader knows of a follower. Raft tracks the same, but does not expose it.
type progress struct {
	term       uint64 // the leader's term when the rest was recorded
	matched    uint64 // the follower has the entries up to this index
	needsAfter uint64 // it will need the entries after this index; ahead of matched during a snapshot
	lastReply  time.Time
	sentCommit uint64 // the commit index that it was last sent
	skipped    int    // how many requests have been skipped since then
	// confirmedUntil is the tick of the host before which a coalesced heartbeat stands in for raft's own.
	confirmedUntil uint64
}

// progress returns what is known of a follower in the current term, which may be nothing.
func (t *transport) progress(m Member) progress {
	t.mu.Lock()
	defer t.mu.Unlock()
	p := t.followers[m]
	if p.term != t.replica.raft().CurrentTerm() {
		return progress{}
	}
	return p
}

// recordReply records that a follower has accepted a request.
func (t *transport) recordReply(m Member, term, matched, needsAfter uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	p := t.followers[m]
	if p.term != term {
		p = progress{term: term} // another leader may have truncated its log since
	}
	// A heartbeat gives 0 for both indexes, and must not set them back.
	p.matched = max(p.matched, matched)
	p.needsAfter = max(p.needsAfter, needsAfter)
	p.lastReply = time.Now()
	t.followers[m] = p
}

// recordCommitIndex records the commit index in a heartbeat's reply. A follower
// forgets its commit index when it restarts, and must then be sent it again.
func (t *transport) recordCommitIndex(m Member, commitIndex uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	p := t.followers[m]
	if p.sentCommit > commitIndex {
		p.sentCommit = commitIndex
		t.followers[m] = p
	}
}

// skipIfRedundant reports whether a request can be answered without being sent, and records the decision.
//
// In an idle group, raft keeps sending each follower the same commit index, on timers of its own. Those
// requests would wake an idle cluster more often than everything else. Making up the reply is safe: it
// acknowledges no new entry, so it commits nothing, and reads rely on CheckQuorum and not on a lease.
func (t *transport) skipIfRedundant(to Member, request *raft.AppendEntriesRequest) bool {
	if isHeartbeat(request) {
		return false
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	p, known := t.followers[to]
	if !known || p.term != request.Term {
		return false
	}
	redundant := len(request.Entries) == 0 &&
		p.matched == request.PrevLogEntry &&
		p.sentCommit == request.LeaderCommitIndex
	// Raft takes any reply as a sign of life, so none is made up for a follower that misses its heartbeats.
	skip := redundant && p.skipped < maxSkipped && time.Since(p.lastReply) <= 2*syncx.TickInterval
	if skip {
		p.skipped++
	} else {
		p.sentCommit = min(request.LeaderCommitIndex, lastIndexOf(request))
		p.skipped = 0
	}
	t.followers[to] = p
	return skip
}

// oldestNeeded returns the first entry that must be kept for a live follower, or math.MaxUint64 if there
// is none. That is the follower's own last entry, whose term goes in the next request to it.
// Followers that have timed out are forgotten, and may need a snapshot when they return.
func (t *transport) oldestNeeded() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	oldest := uint64(math.MaxUint64)
	for m, p := range t.followers {
		if time.Since(p.lastReply) > followerTimeout {
			delete(t.followers, m)
		} else if p.needsAfter > 0 {
			oldest = min(oldest, p.needsAfter)
		}
	}
	return oldest
}
