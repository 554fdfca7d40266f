package raftfsm

import (
	"slices"
	"sync"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/syncx"
)

// Raft sends a heartbeat for each group and follower, which would keep a host with thousands of idle groups busy.
// So heartbeats are coalesced. At each tick a host sends one message to each other host, which lists the groups that
// it leads there. The reply says which of those replicas follow it in that term.
//
// While a follower is confirmed in this way, raft's own heartbeats to it are answered locally. Otherwise they are sent,
// and so every change of term or leader goes through raft's usual messages. A heartbeat commits nothing, and reads rely
// on CheckQuorum and not on a lease, so a confirmation that is out of date can only delay a leader's stepping down.

const (
	// confirmationTicks is for how long a follower stays confirmed, if no later reply arrives.
	confirmationTicks = 7
	// localReplyTicks is the period at which raft's heartbeats to a confirmed follower are answered.
	// What is left of electionTimeout is how long this process may stall before its leaders step down.
	localReplyTicks = 2
)

// heartbeat is one group's part of a coalesced heartbeat.
type heartbeat struct {
	to   ReplicaID
	term uint64
}

// heartbeatReply is the answer to one heartbeat.
type heartbeatReply struct {
	following   bool
	commitIndex uint64
}

// heartbeatBatch is what a host has to send to one other host.
type heartbeatBatch struct {
	heartbeats []heartbeat
	leaders    []*Replica // the sender of each
}

// tickReplicas does the timed work of every replica, until the host is closed. It never waits for a disk or a peer.
func (h *Host) tickReplicas() {
	var inFlight sync.Map // has the nodes that have yet to answer a batch
	for syncx.Tick(h.ctx, 1) {
		if h.ticks.Add(1)%localReplyTicks == 0 {
			h.localReplies.Broadcast()
		}
		replicas := h.running()
		h.tickElections(replicas)
		coalesce := h.config.CoalesceHeartbeats != nil && h.config.CoalesceHeartbeats()
		batches := map[string]*heartbeatBatch{}
		for _, r := range replicas {
			if coalesce {
				r.addHeartbeats(batches)
			}
		}
		for node, batch := range batches {
			_, waiting := inFlight.LoadOrStore(node, true)
			if waiting {
				continue
			}
			h.background.Go(func() {
				defer inFlight.Delete(node)
				h.sendHeartbeats(node, batch)
			})
		}
	}
}

// addHeartbeats adds a heartbeat for each follower to the batch of that follower's node, if the replica leads.
func (r *Replica) addHeartbeats(batches map[string]*heartbeatBatch) {
	// The term is read on both sides of the role, so the replica does not claim a term in which it has not led.
	term := r.raft().CurrentTerm()
	if !r.Leading() || r.raft().CurrentTerm() != term {
		return
	}
	for _, m := range r.configuration().members {
		if m == r.self {
			continue
		}
		batch := batches[m.Node]
		if batch == nil {
			batch = new(heartbeatBatch)
			batches[m.Node] = batch
		}
		to := ReplicaID{Group: r.id.Group, Since: m.Since}
		batch.heartbeats = append(batch.heartbeats, heartbeat{to: to, term: term})
		batch.leaders = append(batch.leaders, r)
	}
}

// sendHeartbeats sends a batch, and records the replies. A batch that fails confirms nobody.
func (h *Host) sendHeartbeats(node string, batch *heartbeatBatch) {
	replies, err := h.exchangeHeartbeats(node, batch.heartbeats)
	if err != nil {
		replies = make([]heartbeatReply, len(batch.heartbeats))
	}
	for i, sent := range batch.heartbeats {
		follower := Member{Node: node, Since: sent.to.Since}
		batch.leaders[i].transport.recordHeartbeat(follower, sent.term, replies[i])
	}
}

func (h *Host) exchangeHeartbeats(node string, heartbeats []heartbeat) ([]heartbeatReply, error) {
	if err := h.checkNotStalled(); err != nil {
		return nil, err
	}
	header := envelope{kind: kindHeartbeats, from: Member{Node: h.node}}
	data, err := h.config.Network.Send(h.ctx, node, true, encodeHeartbeats(header, heartbeats))
	if err != nil {
		return nil, err
	}
	return decodeHeartbeatReplies(data, len(heartbeats))
}

// receiveHeartbeats answers a batch. It changes nothing in raft: it only restarts the replicas' election timers.
func (h *Host) receiveHeartbeats(from string, d *codec.Decoder) ([]byte, error) {
	heartbeats, err := decodeHeartbeats(d)
	if err != nil {
		return nil, err
	}
	replies := make([]heartbeatReply, len(heartbeats))
	for i, received := range heartbeats {
		r := h.replica(received.to)
		if r == nil {
			continue
		}
		instance := r.raft()
		if instance.State() == raft.Follower && instance.CurrentTerm() == received.term && r.Leader() == from {
			r.silentTicks.Store(0)
			replies[i] = heartbeatReply{following: true, commitIndex: instance.CommitIndex()}
		}
	}
	return encodeHeartbeatReplies(replies), nil
}

// recordHeartbeat records a follower's reply to a coalesced heartbeat.
func (t *transport) recordHeartbeat(m Member, term uint64, reply heartbeatReply) {
	var confirmedUntil uint64
	if reply.following {
		t.recordReply(m, term, 0, 0)
		t.recordCommitIndex(m, reply.commitIndex)
		confirmedUntil = t.replica.host.ticks.Load() + confirmationTicks
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	p, known := t.followers[m]
	if !known || p.term != term {
		return
	}
	lost := p.confirmedUntil != 0 && !reply.following
	p.confirmedUntil = confirmedUntil
	t.followers[m] = p
	if lost || (reply.following && p.sentCommit < t.replica.raft().CommitIndex()) {
		t.unpark.Broadcast()
	}
}

// confirmed reports whether a recent coalesced heartbeat has found that a member follows this replica in a term.
func (t *transport) confirmed(m Member, term uint64) bool {
	p := t.progress(m)
	return p.term == term && t.replica.host.ticks.Load() < p.confirmedUntil
}

// paceHeartbeat delays one of raft's heartbeats, so that those of all groups share a wake-up of the process.
// It reports whether the heartbeat can be answered without being sent.
func (t *transport) paceHeartbeat(to Member, term uint64) (answered bool) {
	if t.confirmed(to, term) {
		t.awaitLocalReply(to, term)
		if t.confirmed(to, term) {
			return true
		}
		t.endConfirmation(to)
		return false
	}
	t.endConfirmation(to)
	// Raft has already waited for up to a fifth of electionTimeout, and a follower of the first release times out
	// after 600 ms. So a whole tick would leave too little margin.
	syncx.Sleep(t.replica.ctx, syncx.UntilMultiple(syncx.TickInterval/2))
	return false
}

// endConfirmation notes that a follower's confirmation has run out with no reply. What was parked on the strength of it
// looks again: the leader may now need to hear from a follower that it could spare.
func (t *transport) endConfirmation(m Member) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if p := t.followers[m]; p.confirmedUntil != 0 && p.confirmedUntil <= t.replica.host.ticks.Load() {
		p.confirmedUntil = 0
		t.followers[m] = p
		t.unpark.Broadcast()
	}
}

// awaitLocalReply waits until raft should next hear from a confirmed follower. A leader stays as long as it hears from
// a majority, so it need not hear from the other followers until something changes.
func (t *transport) awaitLocalReply(to Member, term uint64) {
	r := t.replica
	// Subscribing before looking means that no change is missed. Every change of voters appends an entry.
	appended := r.log.appended.Changed()
	unparked := t.unpark.Changed()
	if r.Leading() && t.majorityConfirmedBefore(to, term) {
		select {
		case <-appended:
		case <-unparked:
		case <-r.ctx.Done():
		}
		return
	}
	select {
	case <-r.host.localReplies.Changed():
	case <-r.ctx.Done():
	}
}

// majorityConfirmedBefore reports whether a member is a voter, and the leader and the confirmed voters that are listed
// before it are a majority.
func (t *transport) majorityConfirmedBefore(m Member, term uint64) bool {
	voters := t.replica.voters()
	position := slices.Index(voters, m)
	agreeing := 0
	for i, voter := range voters {
		if voter == t.replica.self || (i < position && t.confirmed(voter, term)) {
			agreeing++
		}
	}
	return position >= 0 && agreeing > len(voters)/2
}

// parkIfIdle holds back a request that tells a confirmed follower nothing new, for as long as that stays so.
// It reports whether it did, in which case the request can be answered without being sent.
//
// Raft repeats such a request on a timer of its own. Parking the goroutine that makes it stops that timer.
func (t *transport) parkIfIdle(to Member, request *raft.AppendEntriesRequest) (parked bool) {
	if len(request.Entries) > 0 || isHeartbeat(request) {
		return false
	}
	r := t.replica
	// Subscribing before looking means that no change is missed.
	appended := r.log.appended.Changed()
	unparked := t.unpark.Changed()

	_, last := r.log.bounds()
	p := t.progress(to)
	upToDate := request.PrevLogEntry == last && p.matched == last && p.sentCommit == last
	if !upToDate || !t.confirmed(to, request.Term) || !r.Leading() {
		return false
	}
	select {
	case <-appended:
	case <-unparked:
	case <-r.ctx.Done():
	}
	return true
}

func encodeHeartbeats(header envelope, heartbeats []heartbeat) []byte {
	const typicalBytes = 8
	e := header.encode(typicalBytes * len(heartbeats))
	e.Int(len(heartbeats))
	for _, m := range heartbeats {
		e.Uint(m.to.Group)
		e.Uint(m.to.Since)
		e.Uint(m.term)
	}
	return e
}

func decodeHeartbeats(d *codec.Decoder) ([]heartbeat, error) {
	heartbeats := make([]heartbeat, d.Len(3)) // a heartbeat has three fields, each of at least one byte
	for i := range heartbeats {
		m := &heartbeats[i]
		m.to.Group = d.Uint()
		m.to.Since = d.Uint()
		m.term = d.Uint()
	}
	return heartbeats, d.End()
}

func encodeHeartbeatReplies(replies []heartbeatReply) []byte {
	const typicalBytes = 4
	e := make(codec.Encoder, 0, typicalBytes*len(replies))
	for _, m := range replies {
		e.Bool(m.following)
		e.Uint(m.commitIndex)
	}
	return e
}

func decodeHeartbeatReplies(data []byte, count int) ([]heartbeatReply, error) {
	d := codec.NewDecoder(data)
	replies := make([]heartbeatReply, count)
	for i := range replies {
		replies[i].following = d.Bool()
		replies[i].commitIndex = d.Uint()
	}
	return replies, d.End()
}
