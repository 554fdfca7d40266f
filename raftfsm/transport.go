package raftfsm

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/syncx"
)

const (
	// retryInterval is how often a leader tries a follower that it cannot reach.
	retryInterval = 100 * time.Millisecond
	// fullRetryInterval is how often it tries one whose disk is full, or repeats a large request.
	fullRetryInterval = 500 * time.Millisecond
	// maxUrgentSize is the size of the largest message that is sent as urgent.
	maxUrgentSize = 1 << 10
	// maxAppendBytes is the size at which a request takes no more entries. Raft only counts them, and a follower
	// that catches up in many groups at once would hold several copies of each long request.
	maxAppendBytes = 1 << 20
)

// transport is one replica's raft.Transport. This file has the sending side, and receive.go the other.
type transport struct {
	replica          *Replica
	inbox            chan raft.RPC // read by raft's main loop
	heartbeatHandler atomic.Pointer[func(raft.RPC)]
	ready            chan struct{} // closed once replica.raft() may be called
	unpark           syncx.Signal  // raised when parkIfIdle should look again

	mu        sync.Mutex
	followers map[Member]progress
	full      map[Member]bool // the followers that are refusing a request for lack of space
	anyFull   atomic.Bool     // whether full has any, for reading without mu
	// calls has the context of the calls that are under way to each member. It is made on first use.
	calls map[Member]cancellable
}

type cancellable struct {
	ctx    context.Context
	cancel context.CancelFunc
}

func newTransport(r *Replica) *transport {
	return &transport{
		replica:   r,
		inbox:     make(chan raft.RPC, 1),
		ready:     make(chan struct{}),
		followers: map[Member]progress{},
		full:      map[Member]bool{},
		calls:     map[Member]cancellable{},
	}
}

// rpcHeader returns the header that raft expects on a request from a member.
func rpcHeader(from Member) raft.RPCHeader {
	server := from.server(raft.Voter)
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(server.ID), Addr: []byte(server.Address)}
}

func (t *transport) Consumer() <-chan raft.RPC { return t.inbox }

func (t *transport) LocalAddr() raft.ServerAddress { return t.replica.self.server(raft.Voter).Address }

func (t *transport) SetHeartbeatHandler(handle func(raft.RPC)) { t.heartbeatHandler.Store(&handle) }

func (*transport) EncodePeer(_ raft.ServerID, address raft.ServerAddress) []byte {
	return []byte(address)
}

func (*transport) DecodePeer(address []byte) raft.ServerAddress { return raft.ServerAddress(address) }

// AppendEntriesPipeline declines to pipeline. Entries that arrive while a request is in flight share the next one.
func (*transport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

// envelope addresses a request from this replica to another member of its group.
func (t *transport) envelope(kind messageKind, to Member) envelope {
	return envelope{kind: kind, to: ReplicaID{Group: t.replica.id.Group, Since: to.Since}, from: t.replica.self}
}

// callContext returns a context that ends when the replica stops, or at a member's next interrupt.
func (t *transport) callContext(to Member) context.Context {
	t.mu.Lock()
	defer t.mu.Unlock()
	calls, exists := t.calls[to]
	if !exists {
		calls.ctx, calls.cancel = context.WithCancel(t.replica.ctx)
		t.calls[to] = calls
	}
	return calls.ctx
}

// interrupt fails the calls to a member that are under way, and their retries. To raft that is a lost message.
func (t *transport) interrupt(to Member) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if calls, exists := t.calls[to]; exists {
		calls.cancel()
		delete(t.calls, to)
	}
}

func (t *transport) send(to Member, message []byte) ([]byte, error) {
	if err := t.replica.host.checkNotStalled(); err != nil {
		return nil, err
	}
	urgent := len(message) <= maxUrgentSize
	return t.replica.host.config.Network.Send(t.callContext(to), to.Node, urgent, message)
}

// call sends a request of any kind but kindTerm, and returns its reply.
func (t *transport) call(to Member, message []byte) (raftReply, error) {
	data, err := t.send(to, message)
	if err != nil {
		return raftReply{}, err
	}
	return decodeRaftReply(data)
}

// callWithRetry repeats a failed call for as long as the replica leads in the given term and has that
// follower. Given the error, raft would back off for up to ten seconds, and leave a restarted node behind.
func (t *transport) callWithRetry(to raft.ServerID, term uint64, message []byte) (raftReply, error) {
	<-t.ready
	r := t.replica
	follower := memberOf(to)
	ctx := t.callContext(follower)
	full := false
	defer func() {
		if full {
			t.setFull(follower, false)
		}
	}()
	for {
		reply, err := t.call(follower, message)
		if err == nil {
			return reply, nil
		}
		if isDiskFull(err) != full {
			full = !full
			t.setFull(follower, full)
		}
		pause := retryInterval
		if full || len(message) > maxAppendBytes/4 {
			pause = fullRetryInterval
		}
		// The retries of all groups share a wake-up.
		running := syncx.Sleep(ctx, syncx.UntilMultiple(pause))
		if !running || !r.Leading() || r.raft().CurrentTerm() != term || !r.hasServer(to) {
			return reply, err
		}
	}
}

// requestTerm asks a member for its current term.
func (t *transport) requestTerm(to Member) (uint64, error) {
	data, err := t.send(to, t.envelope(kindTerm, to).encode(0))
	if err != nil {
		return 0, err
	}
	reply, err := decodeTermReply(data)
	return reply.term, err
}

// isHeartbeat recognises the requests of raft's heartbeat loop, which say nothing about the log.
func isHeartbeat(request *raft.AppendEntriesRequest) bool {
	return request.PrevLogEntry == 0 && len(request.Entries) == 0 && request.LeaderCommitIndex == 0
}

// lastIndexOf returns the index up to which a follower that accepts the request matches its leader.
func lastIndexOf(request *raft.AppendEntriesRequest) uint64 {
	return request.PrevLogEntry + uint64(len(request.Entries))
}

// answerLocally reports whether a request would tell its follower nothing new, and so need not be sent. It may wait.
func (t *transport) answerLocally(to Member, request *raft.AppendEntriesRequest) bool {
	<-t.ready
	if isHeartbeat(request) {
		return t.paceHeartbeat(to, request.Term)
	}
	parked := t.parkIfIdle(to, request)
	if parked {
		return true
	}
	return t.skipIfRedundant(to, request)
}

// AppendEntries sends entries, a commit index or a heartbeat to a follower.
func (t *transport) AppendEntries(
	id raft.ServerID, _ raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse,
) error {
	to := memberOf(id)
	last := lastIndexOf(request)
	answered := t.answerLocally(to, request)
	if answered {
		*response = raft.AppendEntriesResponse{Term: request.Term, LastLog: last, Success: true}
		return nil
	}
	message := appendRequest{
		term:        request.Term,
		prevIndex:   request.PrevLogEntry,
		prevTerm:    request.PrevLogTerm,
		commitIndex: request.LeaderCommitIndex,
		entries:     request.Entries,
	}

	var reply raftReply
	var err error
	if isHeartbeat(request) {
		reply, err = t.call(to, message.encode(t.envelope(kindAppendEntries, to)))
		t.recordCommitIndex(to, reply.index)
	} else {
		reply, err = t.appendInParts(id, message)
		// Raft may commit the entries as soon as it sees the reply, and it already counts the
		// leader's copy. So the reply is withheld until that copy is synced. See logStore.StoreLogs.
		syncErr := t.replica.log.awaitSync(last)
		if err == nil {
			err = syncErr
		}
	}
	if err != nil {
		return err
	}
	*response = raft.AppendEntriesResponse{
		Term:           reply.term,
		LastLog:        reply.index,
		Success:        reply.ok,
		NoRetryBackoff: reply.noBackoff,
	}
	if reply.ok {
		t.recordReply(to, request.Term, last, last)
	}
	return nil
}

// appendInParts sends a request as a series of shorter ones, and returns the reply to the last that it sent.
// It stops at one that is not accepted.
func (t *transport) appendInParts(id raft.ServerID, rest appendRequest) (raftReply, error) {
	for {
		part := rest
		part.entries = firstEntries(rest.entries, maxAppendBytes)
		last := part.prevIndex + uint64(len(part.entries))
		// A raft follower commits up to this index or the end of its own log. Entries
		// that it has beyond last may differ from the leader's, and must not be committed.
		part.commitIndex = min(rest.commitIndex, last)
		reply, err := t.callWithRetry(id, part.term, part.encode(t.envelope(kindAppendEntries, memberOf(id))))
		rest.entries = rest.entries[len(part.entries):]
		if err != nil || !reply.ok || len(rest.entries) == 0 {
			return reply, err
		}
		rest.prevIndex = last
		rest.prevTerm = part.entries[len(part.entries)-1].Term
	}
}

// firstEntries returns the shortest prefix of some entries that reaches a size, or all of them.
func firstEntries(entries []*raft.Log, size int) []*raft.Log {
	for i, entry := range entries {
		size -= len(entry.Data)
		if size <= 0 {
			return entries[:i+1]
		}
	}
	return entries
}

func (t *transport) sendVoteRequest(kind messageKind, id raft.ServerID, request voteRequest) (raftReply, error) {
	t.replica.host.votesInFlight.Add(1)
	defer t.replica.host.votesInFlight.Add(-1)
	to := memberOf(id)
	return t.call(to, request.encode(t.envelope(kind, to)))
}

func (t *transport) RequestVote(
	id raft.ServerID, _ raft.ServerAddress, request *raft.RequestVoteRequest, response *raft.RequestVoteResponse,
) error {
	t.replica.unplannedCampaign.Store(!request.LeadershipTransfer && request.LastLogTerm > bootstrapTerm)
	reply, err := t.sendVoteRequest(kindVote, id, voteRequest{
		term:               request.Term,
		lastIndex:          request.LastLogIndex,
		lastTerm:           request.LastLogTerm,
		leadershipTransfer: request.LeadershipTransfer,
	})
	response.Term = reply.term
	response.Granted = reply.ok
	return err
}

func (t *transport) RequestPreVote(
	id raft.ServerID, _ raft.ServerAddress, request *raft.RequestPreVoteRequest, response *raft.RequestPreVoteResponse,
) error {
	reply, err := t.requestPreVote(id, voteRequest{
		term:      request.Term,
		lastIndex: request.LastLogIndex,
		lastTerm:  request.LastLogTerm,
	})
	response.Term = reply.term
	response.Granted = reply.ok
	return err
}

// TimeoutNow ends a leadership transfer, by telling its target to start an election.
// It adds the leader's term, so that the target can ignore a request that arrives late.
func (t *transport) TimeoutNow(
	id raft.ServerID, _ raft.ServerAddress, _ *raft.TimeoutNowRequest, _ *raft.TimeoutNowResponse,
) error {
	<-t.ready
	request := voteRequest{term: t.replica.raft().CurrentTerm(), leadershipTransfer: true}
	_, err := t.sendVoteRequest(kindTimeoutNow, id, request)
	return err
}
