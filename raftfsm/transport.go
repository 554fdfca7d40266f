package raftfsm

import (
	"cmp"
	"context"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/syncx"
)

// The kinds of message. The numbers are sent between processes.
const (
	askTerm = iota + 1
	appendEntries
	requestVote
	requestPreVote
	timeoutNow
	snapshotPart
	installSnapshot
)

const (
	// retryInterval is how often a leader tries a follower that it cannot reach.
	retryInterval = 100 * time.Millisecond
	// followerPatience is how long the log is kept for a follower that has gone quiet.
	followerPatience = 10 * time.Second
	// mostRepeats is how many idle messages in a row a follower is spared.
	mostRepeats = 8
	// urgentSize is the most bytes in an urgent message.
	urgentSize = 1 << 10
)

// transport is the sending side of one replica's raft.Transport.
type transport struct {
	replica   *Replica
	inbox     chan raft.RPC
	heartbeat atomic.Pointer[func(raft.RPC)]
	ready     chan struct{} // closed once raft has been started

	mu        sync.Mutex
	followers map[Member]progress
}

// progress is what a leader knows of a follower.
type progress struct {
	term    uint64
	matched uint64 // it has the entries up to this one
	needs   uint64 // it will ask for the entries after this one
	heard   time.Time
	told    uint64 // the commit index that it was last sent
	repeats int    // how many messages it has been spared since
}

func newTransport(r *Replica) *transport {
	return &transport{replica: r, inbox: make(chan raft.RPC, 1), ready: make(chan struct{}), followers: map[Member]progress{}}
}

func header(from Member) raft.RPCHeader {
	server := from.server(raft.Voter)
	return raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(server.ID), Addr: []byte(server.Address)}
}

func (t *transport) Consumer() <-chan raft.RPC                  { return t.inbox }
func (t *transport) LocalAddr() raft.ServerAddress              { return t.replica.self.server(raft.Voter).Address }
func (t *transport) SetHeartbeatHandler(handle func(raft.RPC))  { t.heartbeat.Store(&handle) }
func (*transport) DecodePeer(address []byte) raft.ServerAddress { return raft.ServerAddress(address) }
func (*transport) EncodePeer(_ raft.ServerID, address raft.ServerAddress) []byte {
	return []byte(address)
}

// AppendEntriesPipeline declines: entries that wait for a reply go together in the next message.
func (*transport) AppendEntriesPipeline(raft.ServerID, raft.ServerAddress) (raft.AppendPipeline, error) {
	return nil, raft.ErrPipelineReplicationNotSupported
}

// message starts a message, with room for size more bytes.
func (t *transport) message(kind int, to Member, size int) codec.Encoder {
	e := make(codec.Encoder, 0, 96+size)
	e.Int(kind)
	e.Uint(t.replica.id.Group)
	e.Uint(to.Since)
	e.Text(t.replica.self.Node)
	e.Uint(t.replica.self.Since)
	return e
}

func (t *transport) send(ctx context.Context, to Member, urgent bool, message []byte) ([]byte, error) {
	return t.replica.host.config.Network.Send(ctx, to.Node, urgent, message)
}

// exchange sends a message, and reads the reply that every kind but askTerm gets.
func (t *transport) exchange(to Member, message []byte) (reply, error) {
	data, err := t.send(t.replica.ctx, to, len(message) <= urgentSize, message)
	if err != nil {
		return reply{}, err
	}
	return decodeReply(data)
}

// persist repeats an exchange for as long as the replica leads in term and has
// that follower. Raft would back off for up to ten seconds, and so leave a node
// that has returned behind.
func (t *transport) persist(to raft.ServerID, term uint64, message []byte) (reply, error) {
	<-t.ready
	r := t.replica
	for {
		got, err := t.exchange(memberOf(to), message)
		if err == nil || !syncx.Sleep(r.ctx, retryInterval) || !r.Leading() || r.raft().CurrentTerm() != term || !r.has(to) {
			return got, err
		}
	}
}

func (r *Replica) has(id raft.ServerID) bool {
	for _, server := range r.raft().GetConfiguration().Configuration().Servers {
		if server.ID == id {
			return true
		}
	}
	return false
}

func isHeartbeat(request *raft.AppendEntriesRequest) bool {
	return request.PrevLogEntry == 0 && len(request.Entries) == 0 && request.LeaderCommitIndex == 0
}

func (t *transport) AppendEntries(id raft.ServerID, _ raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) (err error) {
	to, last, size := memberOf(id), request.PrevLogEntry+uint64(len(request.Entries)), 0
	if t.repeats(to, request) {
		*response = raft.AppendEntriesResponse{Term: request.Term, LastLog: last, Success: true}
		return nil
	}
	for _, entry := range request.Entries {
		size += len(entry.Data) + 16
	}
	e := t.message(appendEntries, to, size)
	e.Uint(request.Term)
	e.Uint(request.PrevLogEntry)
	e.Uint(request.PrevLogTerm)
	e.Uint(min(request.LeaderCommitIndex, last)) // raft would commit a follower's unchecked entries beyond last
	e.Int(len(request.Entries))
	for _, entry := range request.Entries {
		encodeEntry(&e, entry)
	}
	var got reply
	if isHeartbeat(request) {
		syncx.Tick(t.replica.ctx, 1)
		got, err = t.exchange(to, e)
		t.knowsOnly(to, got.lastLog)
	} else {
		got, err = t.persist(id, request.Term, e)
		err = cmp.Or(err, t.replica.log.awaitSync(last))
	}
	if err != nil {
		return err
	}
	*response = raft.AppendEntriesResponse{Term: got.term, LastLog: got.lastLog, Success: got.ok, NoRetryBackoff: got.noBackoff}
	if got.ok {
		t.note(to, request.Term, last, last)
	}
	return nil
}

// repeats reports whether a request has no entries, and a commit index that the
// follower, which is answering its heartbeats, already has. Raft sends these for ever, each at a time of its
// own, and they would wake an idle cluster more often than all else. No answer to one commits anything.
func (t *transport) repeats(to Member, request *raft.AppendEntriesRequest) bool {
	if isHeartbeat(request) {
		return false
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	p, known := t.followers[to]
	if !known || p.term != request.Term {
		return false
	}
	same := len(request.Entries) == 0 && p.matched == request.PrevLogEntry && p.told == request.LeaderCommitIndex
	if p.repeats++; !same || p.repeats > mostRepeats || time.Since(p.heard) > 2*syncx.TickInterval {
		p.told, p.repeats = min(request.LeaderCommitIndex, request.PrevLogEntry+uint64(len(request.Entries))), 0
	}
	t.followers[to] = p
	return p.repeats > 0
}

// knowsOnly notes a follower's own commit index, which a restart sets back.
func (t *transport) knowsOnly(m Member, committed uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if p := t.followers[m]; p.told > committed {
		p.told = committed
		t.followers[m] = p
	}
}

func (t *transport) vote(kind int, id raft.ServerID, term, lastIndex, lastTerm uint64, transfer bool) (reply, error) {
	e := t.message(kind, memberOf(id), 0)
	e.Uint(term)
	e.Uint(lastIndex)
	e.Uint(lastTerm)
	e.Bool(transfer)
	return t.exchange(memberOf(id), e)
}

func (t *transport) RequestVote(id raft.ServerID, _ raft.ServerAddress, request *raft.RequestVoteRequest, response *raft.RequestVoteResponse) error {
	got, err := t.vote(requestVote, id, request.Term, request.LastLogIndex, request.LastLogTerm, request.LeadershipTransfer)
	response.Term, response.Granted = got.term, got.ok
	return err
}

func (t *transport) RequestPreVote(id raft.ServerID, _ raft.ServerAddress, request *raft.RequestPreVoteRequest, response *raft.RequestPreVoteResponse) error {
	got, err := t.vote(requestPreVote, id, request.Term, request.LastLogIndex, request.LastLogTerm, false)
	response.Term, response.Granted = got.term, got.ok
	return err
}

func (t *transport) TimeoutNow(id raft.ServerID, _ raft.ServerAddress, _ *raft.TimeoutNowRequest, _ *raft.TimeoutNowResponse) error {
	<-t.ready
	_, err := t.vote(timeoutNow, id, t.replica.raft().CurrentTerm(), 0, 0, true)
	return err
}

func (t *transport) note(m Member, term, matched, needs uint64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	p := t.followers[m]
	if p.term != term {
		p = progress{}
	}
	p.term, p.matched, p.needs, p.heard = term, max(p.matched, matched), max(p.needs, needs), time.Now()
	t.followers[m] = p
}

func (t *transport) progress(m Member) progress {
	t.mu.Lock()
	defer t.mu.Unlock()
	if p := t.followers[m]; p.term == t.replica.raft().CurrentTerm() {
		return p
	}
	return progress{}
}

// oldestNeeded returns the first entry that is needed for a live follower. That
// is its own last, whose term goes in the next message.
func (t *transport) oldestNeeded() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	oldest := uint64(math.MaxUint64)
	for m, p := range t.followers {
		if time.Since(p.heard) > followerPatience {
			delete(t.followers, m)
		} else if p.needs > 0 {
			oldest = min(oldest, p.needs)
		}
	}
	return oldest
}
