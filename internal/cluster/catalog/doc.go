// Package catalog is the state machine of the one Raft log that orders everything in a cluster: its nodes,
// collections, topologies and commits. It does no I/O.
//
// An entry of the log is a [Record], and its index is the version that it makes. A [State] is a function of the
// records up to its version. So the catalog's replicas, and the mirror that every member keeps, compute the same one.
//
// Most records are planned on one state and applied to a later one. Such a record names what it assumed, as a
// compare-and-swap does, and is refused with codes.Aborted if that has changed.
//
// The catalog has a part in five protocols. Each is explained at the top of its file:
//
//   - commit.go: it holds the decisions of two-phase commit.
//   - reshard.go: it switches a collection from one topology to the next.
//   - move.go: it says which nodes should hold each group.
//   - nodes.go: its first record bootstraps the cluster, and later ones add and remove nodes.
//   - clusterversion.go: it says which formats and calls all members understand.
//
// # Invariants
//
// A State never changes. Applying a record uses no clock, randomness or map order. A decision is final: once a
// group's LastDecided has reached an attempt, that attempt is committed or never will be. A group's cover, or its
// range of ids, is fixed for its life; to change one is to make new groups.
//
// # Stored format
//
// Records and states are JSON, on disk and between members. Some tags differ from their fields' names, such as
// "shape" for a topology. The tags are the stored format, so they never change. To add a field, see fields.go.
package catalog
