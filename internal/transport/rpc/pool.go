package rpc

import (
	"context"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Resolver says where nodes are.
type Resolver interface {
	// Cluster returns the id of this member's cluster, or "" while it has none.
	Cluster() string
	// Locate returns a node's name and last known address, or "" for both.
	Locate(node string) (name, address string)
}

// Pool makes calls to any node, and connects to each on first use.
type Pool struct {
	resolver Resolver
	local    *Server
	options  []grpc.DialOption
	ctx      context.Context // ends when the pool is closed
	cancel   context.CancelFunc

	mu    sync.Mutex
	peers map[peerKey]*peer
}

type peerKey struct {
	node string
	lane Lane
}

// NewPool returns a pool that dials with the given options.
// If local is not nil, calls to its node go straight to its handlers.
func NewPool(resolver Resolver, local *Server, options ...grpc.DialOption) *Pool {
	p := &Pool{resolver: resolver, local: local, options: options, peers: map[peerKey]*peer{}}
	p.ctx, p.cancel = context.WithCancel(context.Background())
	return p
}

// Close fails the calls to other nodes that are under way, and all later ones.
func (p *Pool) Close() { p.cancel() }

// Call runs a method on a node. Neither the request nor the reply may be
// changed afterwards. If the node cannot be reached the error is a RedirectError,
// and the method may or may not have run.
func (p *Pool) Call(ctx context.Context, node string, m Method, request []byte) ([]byte, error) {
	if p.local != nil && node == p.local.node {
		return p.local.call(ctx, m.Number, request)
	}
	if len(request) > MaxPayload {
		return nil, status.Errorf(codes.OutOfRange, "a request of %d bytes is too large", len(request))
	}
	s, err := p.peer(node, m.Lane).session(ctx)
	if err != nil {
		return nil, err
	}
	return s.call(ctx, m, request)
}

func (p *Pool) peer(node string, lane Lane) *peer {
	key := peerKey{node: node, lane: lane}
	p.mu.Lock()
	defer p.mu.Unlock()
	to := p.peers[key]
	if to == nil {
		to = &peer{pool: p, node: node}
		p.peers[key] = to
	}
	return to
}
