package raftfsm

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/encoding/codec"
)

// startWait is how long a message waits for its replica. The founders of a group
// start at about the same time, and the first vote should not miss the others.
const startWait = 250 * time.Millisecond

// reply holds the response to any of raft's requests.
type reply struct {
	term, lastLog uint64
	ok, noBackoff bool
}

func (r reply) encode() []byte {
	e := make(codec.Encoder, 0, 24)
	e.Uint(r.term)
	e.Uint(r.lastLog)
	e.Bool(r.ok)
	e.Bool(r.noBackoff)
	return e
}

func decodeReply(data []byte) (reply, error) {
	d := codec.NewDecoder(data)
	return reply{d.Uint(), d.Uint(), d.Bool(), d.Bool()}, d.End()
}

// Handle takes a message that another host gave its Network, and returns the
// reply. It keeps the message.
func (h *Host) Handle(ctx context.Context, message []byte) ([]byte, error) {
	d := codec.NewDecoder(message)
	kind, id, from := d.Int(), ReplicaID{d.Uint(), d.Uint()}, Member{d.Text(), d.Uint()}
	r := h.replica(id)
	if r == nil {
		ctx, cancel := context.WithTimeout(ctx, startWait)
		defer cancel()
		if h.started.Until(ctx, func() bool { r = h.replica(id); return r != nil }) != nil {
			return nil, fmt.Errorf("node %s has no replica %d of group %d", h.node, id.Since, id.Group)
		}
	}
	var got reply
	var err error
	switch kind {
	case askTerm:
		var e codec.Encoder
		e.Uint(r.raft().CurrentTerm())
		return e, nil
	case appendEntries:
		got, err = r.receiveEntries(from, d)
	case requestVote, requestPreVote, timeoutNow:
		got, err = r.receiveVote(kind, from, d)
	case snapshotPart:
		err = r.receivePart(d)
	case installSnapshot:
		got, err = r.receiveSnapshot(from, d)
	default:
		err = codec.ErrMalformed
	}
	return got.encode(), err
}

func (r *Replica) receiveEntries(from Member, d *codec.Decoder) (reply, error) {
	request := &raft.AppendEntriesRequest{RPCHeader: header(from), Term: d.Uint(), PrevLogEntry: d.Uint(), PrevLogTerm: d.Uint(), LeaderCommitIndex: d.Uint()}
	for i := range d.Len(4) {
		entry, err := decodeEntry(d, request.PrevLogEntry+1+uint64(i))
		if err != nil {
			return reply{}, err
		}
		request.Entries = append(request.Entries, &entry)
	}
	if err := d.End(); err != nil {
		return reply{}, err
	}
	if len(request.Entries) > 0 && r.host.Free() < floor {
		return reply{}, ErrDiskFull
	}
	// The fast path spares a heartbeat the wait for a sync. It runs beside raft's
	// own loop, so it must not be the one to change the term or the role.
	if isHeartbeat(request) && request.Term == r.raft().CurrentTerm() && r.raft().State() == raft.Follower {
		got, err := r.deliver(func(rpc raft.RPC) {
			if (*r.transport.heartbeat.Load())(rpc); len(rpc.RespChan) == 0 { // it is silent once shut down
				rpc.Respond(nil, raft.ErrRaftShutdown)
			}
		}, request, nil)
		got.lastLog = r.raft().CommitIndex() // raft does not read it here, and the leader's transport wants this
		return got, err
	}
	r.receiving.Lock()
	defer r.receiving.Unlock()
	// What a snapshot covers is committed, and so matches any leader's log. Raft
	// would look for it in the log, and refuse a message that is sent a second time.
	if covered := r.snapshots.index.Load(); request.PrevLogEntry <= covered && covered <= r.raft().AppliedIndex() {
		request.Entries = request.Entries[min(covered-request.PrevLogEntry, uint64(len(request.Entries))):]
		request.PrevLogEntry, request.PrevLogTerm = 0, 0
	}
	return r.deliver(r.enqueue, request, nil)
}

func (r *Replica) receiveVote(kind int, from Member, d *codec.Decoder) (reply, error) {
	term, lastIndex, lastTerm, transfer := d.Uint(), d.Uint(), d.Uint(), d.Bool()
	switch err := d.End(); {
	case err != nil:
		return reply{}, err
	case kind == requestVote:
		return r.deliver(r.enqueue, &raft.RequestVoteRequest{RPCHeader: header(from), Term: term, LastLogIndex: lastIndex, LastLogTerm: lastTerm, LeadershipTransfer: transfer}, nil)
	case kind == requestPreVote:
		return r.deliver(r.enqueue, &raft.RequestPreVoteRequest{RPCHeader: header(from), Term: term, LastLogIndex: lastIndex, LastLogTerm: lastTerm}, nil)
	case term != r.raft().CurrentTerm():
		return reply{}, ErrNotLeader // raft would obey a deposed leader
	}
	return r.deliver(r.enqueue, &raft.TimeoutNowRequest{RPCHeader: header(from)}, nil)
}

func (r *Replica) enqueue(rpc raft.RPC) {
	select {
	case r.transport.inbox <- rpc:
	case <-r.ctx.Done():
	}
}

// deliver gives raft a request, and waits for its response.
func (r *Replica) deliver(via func(raft.RPC), request any, content io.Reader) (reply, error) {
	responses := make(chan raft.RPCResponse, 1)
	via(raft.RPC{Command: request, Reader: content, RespChan: responses})
	select {
	case <-r.ctx.Done():
		return reply{}, raft.ErrRaftShutdown
	case got := <-responses:
		switch response := got.Response.(type) {
		case *raft.AppendEntriesResponse:
			return reply{response.Term, response.LastLog, response.Success, response.NoRetryBackoff}, got.Error
		case *raft.RequestVoteResponse:
			return reply{term: response.Term, ok: response.Granted}, got.Error
		case *raft.RequestPreVoteResponse:
			return reply{term: response.Term, ok: response.Granted}, got.Error
		case *raft.InstallSnapshotResponse:
			return reply{term: response.Term, ok: response.Success}, got.Error
		}
		return reply{}, got.Error
	}
}
