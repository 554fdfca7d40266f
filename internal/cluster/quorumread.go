package cluster

// A quorum read learns the catalog's current version in one round trip. The reader asks the leader for its term,
// version and voters. At the same time it asks enough other voters for their terms to make a majority. A node that is
// a voter asks itself with no message, so among three nodes one message and its reply are enough.
//
// Suppose that the leader reports term T, and that a majority of its voters report no later term. Each reply was made
// after the read began. A leader of a later term needs the votes of a majority, so none had been elected by then.
// Every write acknowledged before the read was therefore acknowledged in term T or earlier, and the leader's version
// includes it. No clock is involved.
//
// This also holds during a change of voters. Raft changes one voter at a time, and commits each change before it starts
// the next. The first later leader would thus have the reported configuration, the one before it, or the one after it,
// which hashicorp/raft sends just before it reports it. A majority of any of these shares a voter with a majority of
// the reported one.
//
// If anything is amiss, the reader falls back on the ReadIndex call, which finds the leader and retries.

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
)

// quorumReadTimeout is the least time that a quorum read waits for its replies. It waits at most twice as long.
const quorumReadTimeout = 15 * time.Millisecond

// quorumReader makes one quorum read at a time.
type quorumReader struct {
	// self is this member's node, or "" on a coordinator.
	self string
	// ask starts a QuorumRead call to a node, or reports false if that cannot be done at once.
	ask func(state *catalog.State, node string, done func(calls.VoterState, error)) bool

	// failures picks which followers are asked first, so that one that is frozen delays only one read.
	failures atomic.Uint32
	// current is the latest read. One timer watches whichever read that is, because a timer for each read would wake
	// the runtime's poller each time, and cost as much as the round trip.
	current    atomic.Pointer[quorumRead]
	timerArmed atomic.Bool
}

// quorumRead is one read in progress.
type quorumRead struct {
	reader  *quorumReader
	started time.Time
	leader  string
	done    func(version uint64, ok bool)

	mu      sync.Mutex
	replies []voterReply
	awaited int // how many replies have yet to arrive
	ended   bool
}

type voterReply struct {
	node string
	calls.VoterState
}

// start begins a quorum read, given the node that is thought to lead. It calls done exactly once, perhaps before it
// returns. If ok is false, the read has proved nothing.
func (q *quorumReader) start(state *catalog.State, leader string, done func(version uint64, ok bool)) {
	g := state.Group(catalog.GroupID)
	if g == nil || g.Moving != 0 || leader == "" {
		// During a move the mirror does not say who the voters are, so the replies would often be the wrong ones.
		done(0, false)
		return
	}
	needed := len(g.Members) / 2 // so many followers make a majority with the leader
	r := &quorumRead{reader: q, started: time.Now(), leader: leader, done: done, awaited: 1 + needed}
	q.current.Store(r)
	q.armTimer()

	if !r.ask(state, leader) {
		r.fail()
		return
	}
	for _, node := range q.followers(g, leader) {
		if needed > 0 && r.ask(state, node) {
			needed--
		}
	}
	if needed > 0 {
		r.fail()
	}
}

// followers returns the nodes of the catalog other than its leader, in the order in which to ask them.
// This member's own comes first.
func (q *quorumReader) followers(g *catalog.Group, leader string) []string {
	nodes := slices.DeleteFunc(g.MemberNodes(), func(node string) bool { return node == leader })
	if len(nodes) > 0 {
		first := int(q.failures.Load()) % len(nodes)
		nodes = append(nodes[first:], nodes[:first]...)
	}
	if i := slices.Index(nodes, q.self); i > 0 {
		nodes[0], nodes[i] = nodes[i], nodes[0]
	}
	return nodes
}

func (q *quorumReader) armTimer() {
	alreadyArmed := q.timerArmed.Swap(true)
	if !alreadyArmed {
		time.AfterFunc(quorumReadTimeout, q.checkTimeout)
	}
}

// checkTimeout fails the current read if it is overdue, and looks again later if it is merely unfinished.
func (q *quorumReader) checkTimeout() {
	// The flag is cleared before the read is loaded, so a read that starts meanwhile arms the timer itself.
	q.timerArmed.Store(false)
	r := q.current.Load()
	r.mu.Lock()
	ended := r.ended
	r.mu.Unlock()
	switch {
	case ended:
	case time.Since(r.started) >= quorumReadTimeout:
		r.fail()
	default:
		q.armTimer()
	}
}

// ask reports whether a call to a node has been started.
func (r *quorumRead) ask(state *catalog.State, node string) bool {
	return r.reader.ask(state, node, func(reply calls.VoterState, err error) {
		if err != nil {
			r.fail()
			return
		}
		r.mu.Lock()
		r.replies = append(r.replies, voterReply{node: node, VoterState: reply})
		r.awaited--
		complete := r.awaited == 0
		r.mu.Unlock()
		if complete {
			r.end(confirmedVersion(r.leader, r.replies))
		}
	})
}

func (r *quorumRead) fail() { r.end(0, false) }

// end delivers the read's result, unless it already has one.
func (r *quorumRead) end(version uint64, ok bool) {
	r.mu.Lock()
	alreadyEnded := r.ended
	r.ended = true
	r.mu.Unlock()
	if alreadyEnded {
		return
	}
	if !ok {
		r.reader.failures.Add(1)
	}
	r.done(version, ok)
}

// confirmedVersion returns the leader's version, and whether the replies prove that it was current. They must be from
// distinct nodes, and include the leader's.
func confirmedVersion(leader string, replies []voterReply) (uint64, bool) {
	claim := replies[slices.IndexFunc(replies, func(reply voterReply) bool { return reply.node == leader })]
	agreeing := 0
	for _, reply := range replies {
		// A replica that does not lead reports no voters, so then nobody counts.
		isVoter := slices.Contains(claim.Voters, catalog.Member{Node: reply.node, Since: reply.Since})
		if isVoter && reply.Term <= claim.Term {
			agreeing++
		}
	}
	return claim.Version, agreeing > len(claim.Voters)/2
}
