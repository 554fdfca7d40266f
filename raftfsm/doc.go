// Package raftfsm runs many hashicorp/raft groups in one process, over one
// Badger database. It is the only package that imports either library.
//
// A [Host] owns one node's data folder. Each [Replica] in it applies the log of
// one group to a [Machine]. The log writes of all groups go through one group
// commit, so writes that wait at the same time share a sync.
//
// # Invariants
//
// An entry is committed only once it is synced both at its leader and on a majority.
// After a failed sync the host stores nothing more. Stored data that fails a
// checksum is named in an error, and is never applied.
//
// A [Member] that has lost its state never returns: a node that rejoins a group
// does so as a different member. Therefore no member votes twice in a term.
//
// # Where to start reading
//
// A write goes from [Replica.Propose] through log.go and group_commit.go to the disk, and through
// transport.go, messages.go and receive.go to the followers. Linearizable reads are in read.go,
// changes of membership in membership.go, transfers of leadership in handover.go,
// and snapshots in the snapshot_*.go files.
// Leaders are kept by heartbeat.go, and replaced by election.go.
// What a host does when its disk hangs is in stall.go, and when it fills, in space.go.
// A machine that is short of memory holds its replica back through admit.go.
package raftfsm
