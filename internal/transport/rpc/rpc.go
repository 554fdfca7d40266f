// Package rpc carries calls between the members of a cluster.
//
// Calls to one node are multiplexed over a few long-lived gRPC streams, since a message on a
// stream costs a tenth of a unary call. Calls made at the same moment share a message.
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

// The names of the gRPC stream, and of the metadata in which a caller says whom it means to reach.
const (
	serviceName = "catchment.internal.v1.Link"
	streamName  = "Open"
	clusterKey  = "catchment-cluster"
	nodeKey     = "catchment-node"
)

// windowSize is the flow control window. Fixing it turns off the pings with which gRPC would tune it.
const windowSize = 4 << 20
