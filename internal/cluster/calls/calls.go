// Package calls declares every call between the members of a cluster. Each [Call] keeps its number, its lane, its
// request and reply types and their encodings in one place. A caller uses [Call.Do] and a node uses [Call.Serve], so
// neither handles bytes.
//
// # Invariants
//
// A call's number is never given another meaning, and its encoding never changes, because members of different
// releases work together during an upgrade. To send something new, declare a call with the next free number, and set
// its Since to the cluster version that introduces it. Add its bytes to the golden test.
//
// A decoded value may share memory with its message, and a message is never changed once it is sent.
package calls

import (
	"context"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// Call is one kind of call, with the types of its request and its reply.
type Call[Request, Reply any] struct {
	// Name appears in errors.
	Name string
	// Number identifies the call between processes.
	Number uint8
	// Lane is the connection that carries the call.
	Lane rpc.Lane
	// Since is the cluster version from which every member understands the call.
	Since int

	request encoding[Request]
	reply   encoding[Reply]
}

// Sender delivers an encoded request and returns the encoded reply. It chooses the node, and whether to retry.
type Sender func(ctx context.Context, method rpc.Method, request []byte) ([]byte, error)

// Method returns the call's number and lane, as the transport knows them.
func (c *Call[Request, Reply]) Method() rpc.Method {
	return rpc.Method{Number: c.Number, Lane: c.Lane}
}

// Do makes the call through send. The state is the caller's latest copy of the catalog. Until its cluster
// version has reached Since, the call is refused with the reason, and nothing is sent.
func (c *Call[Request, Reply]) Do(
	ctx context.Context, state *catalog.State, send Sender, request Request,
) (Reply, error) {
	var none Reply
	if err := state.Require(c.Since, c.Name); err != nil {
		return none, err
	}
	message, err := c.request.encode(request)
	if err != nil {
		return none, err
	}
	message, err = send(ctx, c.Method(), message)
	if err != nil {
		return none, err
	}
	reply, err := c.reply.decode(message)
	if err != nil {
		return none, err
	}
	return reply, nil
}

// Start makes a call that is served inline, as [rpc.Pool.Start] describes. It also reports false if the cluster
// version does not allow the call.
func (c *Call[Request, Reply]) Start(
	state *catalog.State, pool *rpc.Pool, node string, request Request, done func(Reply, error),
) bool {
	message, err := c.request.encode(request)
	if err != nil || state.ClusterVersion() < c.Since {
		return false
	}
	return pool.Start(node, c.Method(), message, func(message []byte, err error) {
		var reply Reply
		if err == nil {
			reply, err = c.reply.decode(message)
		}
		done(reply, err)
	})
}

// Serve makes handle answer the call on a server. A malformed request is refused before it reaches handle.
func (c *Call[Request, Reply]) Serve(server *rpc.Server, handle func(context.Context, Request) (Reply, error)) {
	server.Handle(c.Method(), c.handler(handle))
}

// ServeInline is Serve for a handler that never waits.
func (c *Call[Request, Reply]) ServeInline(server *rpc.Server, handle func(context.Context, Request) (Reply, error)) {
	server.HandleInline(c.Method(), c.handler(handle))
}

func (c *Call[Request, Reply]) handler(handle func(context.Context, Request) (Reply, error)) rpc.Handler {
	return func(ctx context.Context, message []byte) ([]byte, error) {
		request, err := c.request.decode(message)
		if err != nil {
			return nil, err
		}
		reply, err := handle(ctx, request)
		if err != nil {
			return nil, err
		}
		return c.reply.encode(reply)
	}
}
