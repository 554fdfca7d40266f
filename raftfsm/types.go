package raftfsm

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/hashicorp/raft"
)

// Machine is the state that a group replicates.
type Machine interface {
	// Apply applies the next committed entry, and may retain the slice. It must be deterministic.
	// Its result is returned from Propose on the leader.
	Apply(index uint64, entry []byte) any
	// Snapshot returns a function that writes the state as it is now.
	// That function runs concurrently with later calls of Apply.
	Snapshot() func(io.Writer) error
	// Restore replaces the state with what such a function wrote.
	Restore(io.Reader) error
}

// Admitter is a [Machine] that may lack the memory for what its replica is given.
type Admitter interface {
	Machine
	// AdmitSnapshot is shown a snapshot before the replica loads it, and may wait. Unless it returns an error, the
	// replica goes on to call Restore, and then done.
	AdmitSnapshot(io.Reader) (done func(), err error)
	// AdmitBacklog is called before a follower takes entries that were committed without it. After an error the
	// follower stays behind, and its leader tries again.
	AdmitBacklog() error
}

// Network carries a message to the [Host.Handle] of another node, and its reply
// back. An urgent message is short, and should not wait behind others.
type Network interface {
	Send(ctx context.Context, node string, urgent bool, message []byte) ([]byte, error)
}

// Member identifies one replica of a group across the cluster.
type Member struct {
	Node string `json:"node"`
	// Since distinguishes the occasions on which one node has joined the group.
	Since uint64 `json:"since"`
}

// server returns the member as raft knows it. The address equals the id, since the Network routes by node.
func (m Member) server(suffrage raft.ServerSuffrage) raft.Server {
	id := fmt.Sprintf("%s/%d", m.Node, m.Since)
	return raft.Server{Suffrage: suffrage, ID: raft.ServerID(id), Address: raft.ServerAddress(id)}
}

// memberOf parses an id that Member.server made.
func memberOf(id raft.ServerID) Member {
	node, since, _ := strings.Cut(string(id), "/")
	n, _ := strconv.ParseUint(since, 10, 64)
	return Member{Node: node, Since: n}
}

// ReplicaID names a replica within its host.
type ReplicaID struct {
	Group, Since uint64
}

var (
	// ErrNotLeader says that a replica does not lead its group, or stopped leading
	// it. An entry that was proposed to it may still be committed.
	ErrNotLeader = errors.New("not the leader")
	// ErrDamaged says that stored data is not what was written.
	ErrDamaged = errors.New("damaged")
	// ErrNewerFormat says that stored data was written by a later release.
	ErrNewerFormat = errors.New("written in a newer format than this program knows; upgrade the program")
	// ErrDiskFull says that there is no room to store more.
	ErrDiskFull = errors.New("the disk is full")
	// ErrDiskStalled says that writes to the disk have stopped finishing.
	ErrDiskStalled = errors.New("writes to the disk have stalled")
)
