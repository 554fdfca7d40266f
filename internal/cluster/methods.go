// Package cluster is how a node or a coordinator reaches the rest: the calls
// that members make, the search for a group's leader, a mirror of the catalog,
// and reads of a collection as of one version.
//
// # Errors
//
// Errors carry gRPC codes. Unavailable means that the call may or may not have
// run, and is worth trying again. Aborted means that it was planned on a state
// that is out of date, and did nothing.
package cluster

import (
	"context"
	"encoding/json"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// The calls that a node serves. A number is never given another meaning.
var (
	RaftUrgent = rpc.Method{Number: 1, Lane: rpc.Control}
	RaftBulk   = rpc.Method{Number: 2, Lane: rpc.Bulk}

	// Propose takes a record's JSON to the catalog's leader, and returns its version.
	Propose = rpc.Method{Number: 3, Lane: rpc.Control}
	// ReadIndex returns a version that was the catalog's latest at some moment of the call.
	ReadIndex = rpc.Method{Number: 4, Lane: rpc.Control}
	// Follow takes a version, waits a while for a later one, and returns a feed.
	Follow = rpc.Method{Number: 5, Lane: rpc.Control}

	// Prepare takes a Target and a ledger entry, and returns once the group has committed it.
	Prepare = rpc.Method{Number: 6, Lane: rpc.Bulk}
	// Write takes a Target, a key, a version or 0, and a batch to a directory's leader, and returns a version.
	Write = rpc.Method{Number: 7, Lane: rpc.Bulk}
	// Probe takes a Target, and returns once a leader with a quorum has revealed its Need.
	Probe = rpc.Method{Number: 8, Lane: rpc.Control}

	// Ask takes a Target, a shape, a spread and questions for a shard.
	Ask = rpc.Method{Number: 9, Lane: rpc.Query}
	// Locate takes a Target and ids, and returns their places.
	Locate = rpc.Method{Number: 10, Lane: rpc.Query}
	// OpenScan takes a Target, a shape and a Part, and returns a cursor.
	OpenScan = rpc.Method{Number: 11, Lane: rpc.Query}
	// NextPage takes a cursor, and returns its next page, which is empty at the end.
	NextPage = rpc.Method{Number: 12, Lane: rpc.Bulk}

	// Pin takes what Ask does, with no questions, and returns a cursor that keeps that view.
	Pin = rpc.Method{Number: 16, Lane: rpc.Query}
	// AskPinned takes such a cursor, and questions.
	AskPinned = rpc.Method{Number: 17, Lane: rpc.Query}
	// Unpin closes a cursor.
	Unpin = rpc.Method{Number: 18, Lane: rpc.Query}
	// Touches takes a directory's Target and an earlier version, and returns the places written between them.
	Touches = rpc.Method{Number: 19, Lane: rpc.Query}
	// Sweep takes what Pin does and the time, and returns a shard's outlook and the batch that is due.
	Sweep = rpc.Method{Number: 20, Lane: rpc.Query}
	// AskSeveral takes the requests of several Asks, and returns the replies to the first few.
	AskSeveral = rpc.Method{Number: 21, Lane: rpc.Query}

	// Inspect returns how a node's replicas stand.
	Inspect = Call[struct{}, Report]{Number: 13, Lane: rpc.Control}
	// Reconfigure has a group's leader carry out a move.
	Reconfigure = Call[Target, struct{}]{Number: 14, Lane: rpc.Control}
	// TransferLeadership has a group's leader pass on the lead.
	TransferLeadership = Call[TransferRequest, struct{}]{Number: 15, Lane: rpc.Control}
)

// Call is a method that is rare enough for JSON.
type Call[Request, Reply any] rpc.Method

// Serve sets the handler of the call.
func (c Call[Request, Reply]) Serve(s *rpc.Server, handle func(context.Context, Request) (Reply, error)) {
	s.Handle(rpc.Method(c), func(ctx context.Context, data []byte) ([]byte, error) {
		var request Request
		if err := json.Unmarshal(data, &request); err != nil {
			return nil, status.Error(codes.InvalidArgument, err.Error())
		}
		reply, err := handle(ctx, request)
		if err != nil {
			return nil, err
		}
		return json.Marshal(reply)
	})
}

// On makes the call to a node.
func (c Call[Request, Reply]) On(ctx context.Context, client *Client, node string, request Request) (reply Reply, err error) {
	data, err := json.Marshal(request)
	if err == nil {
		data, err = client.Pool.Call(ctx, node, rpc.Method(c), data)
	}
	if err == nil {
		err = json.Unmarshal(data, &reply)
	}
	return reply, err
}

// TransferRequest names the next leader of a group.
type TransferRequest struct {
	Group uint64         `json:"group"`
	To    catalog.Member `json:"to"`
}
