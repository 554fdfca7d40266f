package raftfsm

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/encoding/codec"
)

// replicaStartTimeout is how long a message waits for its replica to start. The first members of
// a group start at about the same time, and the first request for votes should not miss the others.
const replicaStartTimeout = 250 * time.Millisecond

// Handle takes a message that another host gave to its Network, and returns the reply.
// It retains the message, which must not be changed afterwards.
func (h *Host) Handle(ctx context.Context, message []byte) ([]byte, error) {
	if err := h.checkNotStalled(); err != nil {
		return nil, err
	}
	d := codec.NewDecoder(message)
	header := decodeEnvelope(d)
	if header.kind == kindHeartbeats {
		return h.receiveHeartbeats(header.from.Node, d)
	}
	r, err := h.awaitReplica(ctx, header.to)
	if err != nil {
		return nil, err
	}
	var reply raftReply
	switch header.kind {
	case kindTerm:
		return termReply{term: r.raft().CurrentTerm()}.encode(), nil
	case kindAppendEntries:
		reply, err = r.receiveEntries(header.from, d)
	case kindVote, kindPreVote, kindTimeoutNow:
		reply, err = r.receiveVote(header, d)
	case kindSnapshotChunk:
		err = r.receiveSnapshotChunk(d)
	case kindInstallSnapshot:
		reply, err = r.receiveSnapshot(header.from, d)
	default:
		err = codec.ErrMalformed
	}
	return reply.encode(), err
}

// awaitReplica returns a running replica, waiting up to replicaStartTimeout for it.
func (h *Host) awaitReplica(ctx context.Context, id ReplicaID) (*Replica, error) {
	r := h.replica(id)
	if r != nil {
		return r, nil
	}
	ctx, cancel := context.WithTimeout(ctx, replicaStartTimeout)
	defer cancel()
	err := h.replicaStarted.Until(ctx, func() bool {
		r = h.replica(id)
		return r != nil
	})
	if err != nil {
		return nil, fmt.Errorf("node %s has no replica %d of group %d", h.node, id.Since, id.Group)
	}
	return r, nil
}

func (r *Replica) receiveEntries(from Member, d *codec.Decoder) (raftReply, error) {
	m, err := decodeAppendRequest(d)
	if err != nil {
		return raftReply{}, err
	}
	if m.term >= r.raft().CurrentTerm() {
		r.silentTicks.Store(0)
	}
	if err := r.host.admitEntries(m.entries); err != nil {
		return raftReply{}, err
	}
	if err := r.admitBacklog(m); err != nil {
		return raftReply{}, err
	}
	request := &raft.AppendEntriesRequest{
		RPCHeader:         rpcHeader(from),
		Term:              m.term,
		PrevLogEntry:      m.prevIndex,
		PrevLogTerm:       m.prevTerm,
		LeaderCommitIndex: m.commitIndex,
		Entries:           m.entries,
	}

	// The fast path keeps a heartbeat from queueing behind a sync. It runs concurrently with
	// raft's main loop, so it is used only if it would change neither the term nor the role.
	if isHeartbeat(request) && request.Term == r.raft().CurrentTerm() && r.raft().State() == raft.Follower {
		reply, err := r.callRaft(r.viaFastPath, request, nil)
		// Raft ignores this field in a heartbeat's reply, so it can carry what recordCommitIndex needs.
		reply.index = r.raft().CommitIndex()
		return reply, err
	}

	r.receiving.Lock()
	defer r.receiving.Unlock()
	// If the previous entry is covered by a snapshot, raft may look for it in the trimmed log and
	// reject the request, as happens when a request is sent twice. What an applied snapshot covers is
	// committed, and so matches every leader's log. It is safe to skip those entries and the check.
	covered := r.snapshots.index.Load()
	if request.PrevLogEntry <= covered && covered <= r.raft().AppliedIndex() {
		skip := min(covered-request.PrevLogEntry, uint64(len(request.Entries)))
		request.Entries = request.Entries[skip:]
		request.PrevLogEntry = 0
		request.PrevLogTerm = 0
	}
	return r.callRaft(r.viaMainLoop, request, nil)
}

// receiveVote handles the three kinds of request whose body is a voteRequest.
func (r *Replica) receiveVote(header envelope, d *codec.Decoder) (raftReply, error) {
	m, err := decodeVoteRequest(d)
	if err != nil {
		return raftReply{}, err
	}
	lostLeader := r.hasLostLeader()
	if header.kind == kindPreVote && lostLeader && r.wouldVoteFor(header.from, m) {
		return raftReply{term: m.term, ok: true}, nil
	}
	var request any
	switch header.kind {
	case kindVote:
		request = &raft.RequestVoteRequest{
			RPCHeader:    rpcHeader(header.from),
			Term:         m.term,
			LastLogIndex: m.lastIndex,
			LastLogTerm:  m.lastTerm,
			// The flag only turns off raft's refusal to vote while it believes in a leader.
			LeadershipTransfer: m.leadershipTransfer || lostLeader,
		}
	case kindPreVote:
		request = &raft.RequestPreVoteRequest{
			RPCHeader:    rpcHeader(header.from),
			Term:         m.term,
			LastLogIndex: m.lastIndex,
			LastLogTerm:  m.lastTerm,
		}
	default:
		// Raft's TimeoutNow has no term, so raft would start an election even for a deposed leader.
		if m.term != r.raft().CurrentTerm() {
			return raftReply{}, ErrNotLeader
		}
		request = &raft.TimeoutNowRequest{RPCHeader: rpcHeader(header.from)}
	}
	reply, err := r.callRaft(r.viaMainLoop, request, nil)
	if header.kind == kindVote && reply.ok {
		// The candidate gets a whole timeout in which to win.
		r.silentTicks.Store(0)
	}
	return reply, err
}

// viaMainLoop queues a request for raft's main loop.
func (r *Replica) viaMainLoop(rpc raft.RPC) {
	select {
	case r.transport.inbox <- rpc:
	case <-r.ctx.Done():
	}
}

// viaFastPath has raft handle a heartbeat on the calling goroutine.
func (r *Replica) viaFastPath(rpc raft.RPC) {
	handle := *r.transport.heartbeatHandler.Load()
	handle(rpc)
	// The handler of a raft that has been shut down returns without responding.
	if len(rpc.RespChan) == 0 {
		rpc.Respond(nil, raft.ErrRaftShutdown)
	}
}

// callRaft gives raft a request, and waits for its response. Only a snapshot has content.
func (r *Replica) callRaft(via func(raft.RPC), request any, content io.Reader) (raftReply, error) {
	results := make(chan raft.RPCResponse, 1)
	via(raft.RPC{Command: request, Reader: content, RespChan: results})
	select {
	case <-r.ctx.Done():
		return raftReply{}, raft.ErrRaftShutdown
	case result := <-results:
		return toRaftReply(result.Response), result.Error
	}
}

func toRaftReply(response any) raftReply {
	switch r := response.(type) {
	case *raft.AppendEntriesResponse:
		return raftReply{term: r.Term, index: r.LastLog, ok: r.Success, noBackoff: r.NoRetryBackoff}
	case *raft.RequestVoteResponse:
		return raftReply{term: r.Term, ok: r.Granted}
	case *raft.RequestPreVoteResponse:
		return raftReply{term: r.Term, ok: r.Granted}
	case *raft.InstallSnapshotResponse:
		return raftReply{term: r.Term, ok: r.Success}
	default:
		return raftReply{}
	}
}
