package calls

import (
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// Inspect asks a node for the state of its replicas.
var Inspect = &Call[None, Report]{
	Name: "Inspect", Number: 13, Lane: rpc.Control, Since: 1,
	request: asJSON[None](),
	reply:   asJSON[Report](),
}

// Report is the state of a node.
type Report struct {
	Stopping  bool   `json:"stopping"`
	Ready     bool   `json:"ready"`
	FreeBytes uint64 `json:"free_bytes"`
	// ReserveBytes is the free space below which the node is nearly full. It is 0 from a node of the first release.
	ReserveBytes uint64 `json:"reserve_bytes,omitempty"`
	// MemoryLimit is the most that the node may use, or 0 if it has no limit or is of the first release.
	// MemoryRoom is how much more it can store before it refuses inserts.
	MemoryLimit int64 `json:"memory_limit,omitempty"`
	MemoryRoom  int64 `json:"memory_room,omitempty"`
	// Replicas lists the running replicas, sorted by group.
	Replicas []ReplicaReport `json:"replicas"`
	// Behind is true while some group lacks a caught-up replica on the node's account. Ready says only that the node
	// has started, and can be given replicas.
	Behind bool `json:"behind,omitempty"`
	// Problems is empty from a node of the first release.
	Problems []problem.Problem `json:"problems,omitempty"`
}

// ReplicaReport is the state of one replica.
type ReplicaReport struct {
	Group   uint64 `json:"group"`
	Leading bool   `json:"leading"`
	Voting  bool   `json:"voting"`
	Term    uint64 `json:"term"`
	// Applied is an index of the group's own Raft log.
	Applied uint64 `json:"applied"`
	// AppliedVersion is the last version of the catalog whose batch the replica has made visible.
	AppliedVersion uint64 `json:"revealed"`
	// Prepared counts the batches that await a decision.
	Prepared int `json:"staged"`
	// Points includes the points in a shard's halo.
	Points int `json:"points"`
	// Bytes is the memory that a copy of its points would take. Only a leader reports it.
	Bytes int64 `json:"bytes,omitempty"`
	// Queries and Changes count what a shard has answered and applied since the replica started.
	Queries uint64 `json:"questions"`
	Changes uint64 `json:"changes"`
	// Error says why the replica's state machine has stopped, if it has.
	Error string `json:"error,omitempty"`
}

// Reconfigure asks a group's leader to make its Raft voters match the members that the catalog lists. The target's
// Version is that of the record that began the move.
var Reconfigure = &Call[Target, None]{
	Name: "Reconfigure", Number: 14, Lane: rpc.Control, Since: 1,
	request: asJSON[Target](),
	reply:   asJSON[None](),
}

// TransferLeadership asks a group's leader to hand its leadership to another member.
var TransferLeadership = &Call[TransferRequest, None]{
	Name: "TransferLeadership", Number: 15, Lane: rpc.Control, Since: 1,
	request: asJSON[TransferRequest](),
	reply:   asJSON[None](),
}

// TransferRequest names the next leader of a group.
type TransferRequest struct {
	Group uint64         `json:"group"`
	To    catalog.Member `json:"to"`
}
