// Package rpc carries calls between the members of a cluster.
//
// Calls to one node are multiplexed as frames (framer.go) over a few long-lived streams of bytes: direct connections
// (direct.go), or gRPC streams to a node of the first release (grpc_stream.go). Calls made at the same moment share
// one write, and so do their replies.
// Nodes are named by id, and a node's address is looked up afresh at each dial.
// While the link to a node is broken, calls to it are relayed through another node (relay.go).
//
// # Invariants
//
// A call reaches only the node and the cluster that it names, and runs at most once.
// It ends when its context does, or soon after the peer stops sending heartbeats.
// In both cases its handler's context is cancelled.
package rpc

import "context"

// MaxPayload is the size of the largest request or reply.
const MaxPayload = 128 << 20

// Lane selects one of several connections to a node, so that short calls do not queue behind long ones.
type Lane int

// The lanes.
const (
	Control Lane = iota // Raft heartbeats, votes and the catalog
	Bulk                // points on their way to a log
	Query               // queries and their answers
)

// Method is a kind of call. Its Number is sent between processes, and must be less than 250.
type Method struct {
	Number uint8
	Lane   Lane
}

// Handler answers a call. It may retain the request, but must not change it.
type Handler func(ctx context.Context, request []byte) ([]byte, error)
