package cluster

import (
	"context"
	"time"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// The untyped forms of calls. Use the methods of Client instead.
var (
	Prepare            = calls.Prepare.Method()
	Probe              = calls.Probe.Method()
	Reconfigure        = calls.Reconfigure.Method()
	TransferLeadership transferCall
)

// TransferRequest names the next leader of a group.
type TransferRequest = calls.TransferRequest

type transferCall struct{}

// On makes the call to a node.
func (transferCall) On(ctx context.Context, c *Client, node string, r TransferRequest) (struct{}, error) {
	return struct{}{}, c.TransferLeadership(ctx, node, r.Group, r.To)
}

// Target names a group as of a version.
type Target calls.Target

// TargetOf returns a group's target in a state.
func TargetOf(state *catalog.State, group uint64) Target { return Target(calls.TargetOf(state, group)) }

// Message starts a request for the target, with room for size more bytes.
func (t Target) Message(size int) codec.Encoder {
	e := make(codec.Encoder, 0, 32+size)
	e.Uint(t.Group)
	e.Uint(t.Version)
	e.Uint(t.LastCommit)
	return e
}

// Call sends an encoded request to a group.
func (c *Client) Call(ctx context.Context, group uint64, m rpc.Method, request []byte, retry time.Duration) ([]byte, error) {
	return c.toGroup(group, retry)(ctx, m, request)
}
