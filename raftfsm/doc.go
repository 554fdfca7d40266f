// Package raftfsm runs many hashicorp/raft groups in one process, over one
// Badger database. It is the only package that knows of either.
//
// A [Host] is one node's data folder. Each [Replica] in it feeds the entries of
// one group to a [Machine]. Writes of all groups that wait at the same time
// share one sync.
//
// # Invariants
//
// An entry is committed only once it is synced at its leader, and on a majority.
// After a failed sync the host stores nothing more. Stored data that fails a
// checksum is named in an error, and never applied.
//
// A [Member] that has lost its state never returns: a node that rejoins a group
// does so as another member. So no member votes twice in a term.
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
	// Apply takes the next entry, which it may keep. It must be deterministic. Its
	// result goes to the proposer.
	Apply(index uint64, entry []byte) any
	// Snapshot returns a function that writes the state as it is now, while Apply goes on.
	Snapshot() func(io.Writer) error
	// Restore replaces the state with what such a function wrote.
	Restore(io.Reader) error
}

// Network carries a message to the [Host.Handle] of another node, and its reply
// back. An urgent message is short, and should not wait behind others.
type Network interface {
	Send(ctx context.Context, node string, urgent bool, message []byte) ([]byte, error)
}

// Member is a node's part in a group.
type Member struct {
	Node string `json:"node"`
	// Since tells apart the times that one node has joined the group.
	Since uint64 `json:"since"`
}

func (m Member) server(suffrage raft.ServerSuffrage) raft.Server {
	id := fmt.Sprintf("%s/%d", m.Node, m.Since)
	return raft.Server{Suffrage: suffrage, ID: raft.ServerID(id), Address: raft.ServerAddress(id)}
}

func memberOf(id raft.ServerID) Member {
	node, since, _ := strings.Cut(string(id), "/")
	n, _ := strconv.ParseUint(since, 10, 64)
	return Member{node, n}
}

// ReplicaID names a replica within its host.
type ReplicaID struct {
	Group, Since uint64
}

var (
	// ErrNotLeader says that a replica does not lead its group, or stopped leading
	// it. An entry that it was given may still be committed.
	ErrNotLeader = errors.New("not the leader")
	// ErrDamaged says that stored data is not what was written.
	ErrDamaged = errors.New("damaged")
	// ErrNewerFormat says that stored data was written by a later release.
	ErrNewerFormat = errors.New("written in a newer format than this program knows; upgrade the program")
	// ErrDiskFull says that there is no room to store more.
	ErrDiskFull = errors.New("the disk is full")
)
