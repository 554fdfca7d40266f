package cluster

import (
	"context"
	"time"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/transport/rpc"
)

func (c *Client) toNode(node string) calls.Sender {
	return func(ctx context.Context, method rpc.Method, request []byte) ([]byte, error) {
		return c.Pool.Call(ctx, node, method, request)
	}
}

func (c *Client) toGroup(group uint64, retryTimeout time.Duration) calls.Sender {
	return func(ctx context.Context, method rpc.Method, request []byte) ([]byte, error) {
		return c.Call(ctx, group, method, request, retryTimeout)
	}
}
