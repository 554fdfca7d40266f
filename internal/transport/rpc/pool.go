package rpc

import (
	"context"
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/status"
)

// Resolver says where nodes are.
type Resolver interface {
	// Cluster returns the id of this member's cluster, or "" while it has none.
	Cluster() string
	// Locate returns a node's name and last known address, or "" for both.
	Locate(node string) (name, address string)
	// Relays returns the nodes that are thought to be alive and able to relay calls.
	Relays() []string
}

// Pool makes calls to any node, and connects to each on first use.
type Pool struct {
	resolver    Resolver
	local       *Server
	credentials credentials.TransportCredentials
	ctx         context.Context // ends when the pool is closed
	cancel      context.CancelFunc

	mu      sync.Mutex
	peers   map[peerKey]*peer
	detours map[string]*detour // by the node that each leads to
}

type peerKey struct {
	node string
	lane Lane
}

// NewPool returns a pool that dials with the given credentials.
// If local is not nil, calls to its node go straight to its handlers, and it relays calls for others.
func NewPool(resolver Resolver, local *Server, as credentials.TransportCredentials) *Pool {
	p := &Pool{resolver: resolver, local: local, credentials: as, peers: map[peerKey]*peer{}}
	p.detours = map[string]*detour{}
	p.ctx, p.cancel = context.WithCancel(context.Background())
	if local != nil {
		local.Handle(Method{Number: relayMethod}, p.serveRelay)
	}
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
	to := p.peer(node, m.Lane)
	if relay := to.detour.relay(); relay != "" {
		return p.callThrough(ctx, relay, node, m, request)
	}
	s, err := to.session(ctx)
	if err != nil {
		if ctx.Err() == nil {
			to.detour.search()
		}
		return nil, err
	}
	return s.call(ctx, m, request)
}

// Start makes a short call to a method that is handled inline, with no goroutine and no context. It reports false,
// and sends nothing, unless the node is this one or is connected.
//
// The function done gets the result on the goroutine that reads the stream, or before Start returns, so it must not
// wait for anything. It is never called if the link fails first. The caller therefore needs a timeout of its own.
func (p *Pool) Start(node string, m Method, request []byte, done func([]byte, error)) bool {
	if p.local != nil && node == p.local.node {
		done(p.local.call(p.ctx, m.Number, request))
		return true
	}
	s := p.peer(node, m.Lane).connectedSession()
	if s == nil {
		return false
	}
	s.start(m.Number, request, func(answer frame) { done(answer.result()) })
	return true
}

// Connected reports, without waiting, whether a node is this one or has a working link. If not, it starts to dial.
func (p *Pool) Connected(node string) bool {
	return node == p.Local() || p.peer(node, Control).connectedSession() != nil
}

// Local returns the id of the node that the pool belongs to, or "" for a coordinator.
func (p *Pool) Local() string {
	if p.local == nil {
		return ""
	}
	return p.local.node
}

func (p *Pool) peer(node string, lane Lane) *peer {
	key := peerKey{node: node, lane: lane}
	p.mu.Lock()
	defer p.mu.Unlock()
	to := p.peers[key]
	if to == nil {
		if p.detours[node] == nil {
			p.detours[node] = &detour{pool: p, node: node}
		}
		to = &peer{pool: p, node: node, detour: p.detours[node]}
		p.peers[key] = to
	}
	return to
}
