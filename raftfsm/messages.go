package raftfsm

import (
	"github.com/hashicorp/raft"

	"github.com/catchment/catchment/internal/encoding/codec"
)

// This file defines every message between replicas. A request is an envelope followed by the body for its
// kind. Fields are encoded by position, so members of different releases rely on their order.

type messageKind int

// The kinds of request, with their bodies and replies. The numbers are sent between processes.
const (
	kindTerm            messageKind = 1 // no body; termReply
	kindAppendEntries   messageKind = 2 // appendRequest; raftReply
	kindVote            messageKind = 3 // voteRequest; raftReply
	kindPreVote         messageKind = 4 // voteRequest; raftReply
	kindTimeoutNow      messageKind = 5 // voteRequest, of which only the term is used; an empty raftReply
	kindSnapshotChunk   messageKind = 6 // chunkRequest; an empty raftReply
	kindInstallSnapshot messageKind = 7 // installRequest; raftReply
	kindHeartbeats      messageKind = 8 // to a host and not a replica; a heartbeat for each group; a heartbeatReply each
)

// envelope starts every request.
type envelope struct {
	kind messageKind
	to   ReplicaID
	from Member
}

// encode starts a request. It leaves room for a body's fixed fields, and for payloadSize more bytes.
func (m envelope) encode(payloadSize int) codec.Encoder {
	e := make(codec.Encoder, 0, 96+payloadSize)
	e.Int(int(m.kind))
	e.Uint(m.to.Group)
	e.Uint(m.to.Since)
	e.Text(m.from.Node)
	e.Uint(m.from.Since)
	return e
}

// decodeEnvelope leaves d at the body. An error stays in d, and shows when the body is decoded.
func decodeEnvelope(d *codec.Decoder) (m envelope) {
	m.kind = messageKind(d.Int())
	m.to.Group = d.Uint()
	m.to.Since = d.Uint()
	m.from.Node = d.Text()
	m.from.Since = d.Uint()
	return m
}

// termReply gives a voter's current term, for a quorum check.
type termReply struct{ term uint64 }

func (m termReply) encode() []byte {
	var e codec.Encoder
	e.Uint(m.term)
	return e
}

func decodeTermReply(data []byte) (m termReply, err error) {
	d := codec.NewDecoder(data)
	m.term = d.Uint()
	return m, d.End()
}

// appendRequest is Raft's AppendEntries, which also serves as the heartbeat.
type appendRequest struct {
	term        uint64
	prevIndex   uint64 // the index of the entry just before entries
	prevTerm    uint64
	commitIndex uint64
	entries     []*raft.Log
}

func (m appendRequest) encode(header envelope) []byte {
	size := 0
	for _, entry := range m.entries {
		size += len(entry.Data) + 16
	}
	e := header.encode(size)
	e.Uint(m.term)
	e.Uint(m.prevIndex)
	e.Uint(m.prevTerm)
	e.Uint(m.commitIndex)
	e.Int(len(m.entries))
	for _, entry := range m.entries {
		encodeEntry(&e, entry)
	}
	return e
}

func decodeAppendRequest(d *codec.Decoder) (m appendRequest, err error) {
	m.term = d.Uint()
	m.prevIndex = d.Uint()
	m.prevTerm = d.Uint()
	m.commitIndex = d.Uint()
	count := d.Len(4) // an entry has four fields, each of at least one byte
	for i := range count {
		entry, err := decodeEntry(d, m.prevIndex+1+uint64(i))
		if err != nil {
			return m, err
		}
		m.entries = append(m.entries, &entry)
	}
	return m, d.End()
}

// voteRequest is Raft's RequestVote, PreVote or TimeoutNow.
type voteRequest struct {
	term               uint64
	lastIndex          uint64
	lastTerm           uint64
	leadershipTransfer bool
}

func (m voteRequest) encode(header envelope) []byte {
	e := header.encode(0)
	e.Uint(m.term)
	e.Uint(m.lastIndex)
	e.Uint(m.lastTerm)
	e.Bool(m.leadershipTransfer)
	return e
}

func decodeVoteRequest(d *codec.Decoder) (m voteRequest, err error) {
	m.term = d.Uint()
	m.lastIndex = d.Uint()
	m.lastTerm = d.Uint()
	m.leadershipTransfer = d.Bool()
	return m, d.End()
}

// chunkRequest carries one piece of a snapshot's content.
type chunkRequest struct {
	term   uint64
	offset int64
	data   []byte
}

func (m chunkRequest) encode(header envelope) []byte {
	e := header.encode(len(m.data))
	e.Uint(m.term)
	e.Uint(uint64(m.offset))
	e.Bytes(m.data)
	return e
}

func decodeChunkRequest(d *codec.Decoder) (m chunkRequest, err error) {
	m.term = d.Uint()
	m.offset = int64(d.Uint())
	m.data = d.Bytes()
	return m, d.End()
}

// installRequest is Raft's InstallSnapshot. It follows the chunks, which hold the content.
type installRequest struct {
	checksum           uint64 // the IEEE CRC-32 of the content
	term               uint64
	lastIndex          uint64 // the last entry that the snapshot covers
	lastTerm           uint64
	configurationIndex uint64
	size               int64
	configuration      []byte
}

func (m installRequest) encode(header envelope) []byte {
	e := header.encode(len(m.configuration))
	e.Uint(m.checksum)
	e.Uint(m.term)
	e.Uint(m.lastIndex)
	e.Uint(m.lastTerm)
	e.Uint(m.configurationIndex)
	e.Uint(uint64(m.size))
	e.Bytes(m.configuration)
	return e
}

func decodeInstallRequest(d *codec.Decoder) (m installRequest, err error) {
	m.checksum = d.Uint()
	m.term = d.Uint()
	m.lastIndex = d.Uint()
	m.lastTerm = d.Uint()
	m.configurationIndex = d.Uint()
	m.size = int64(d.Uint())
	m.configuration = d.Bytes()
	return m, d.End()
}

// raftReply answers every kind of request except kindTerm and kindHeartbeats.
type raftReply struct {
	term uint64
	// index is the follower's last index in a reply to an append,
	// and its commit index in a reply to a heartbeat that took the fast path.
	index     uint64
	ok        bool // the entries or the snapshot were accepted, or the vote was granted
	noBackoff bool // the logs did not match, and the leader may retry at once
}

func (m raftReply) encode() []byte {
	e := make(codec.Encoder, 0, 24)
	e.Uint(m.term)
	e.Uint(m.index)
	e.Bool(m.ok)
	e.Bool(m.noBackoff)
	return e
}

func decodeRaftReply(data []byte) (m raftReply, err error) {
	d := codec.NewDecoder(data)
	m.term = d.Uint()
	m.index = d.Uint()
	m.ok = d.Bool()
	m.noBackoff = d.Bool()
	return m, d.End()
}
