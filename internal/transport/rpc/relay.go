package rpc

// One broken link must not stop a cluster whose groups all have a quorum. When a member cannot connect to a node, it
// looks for another node that can, and sends its calls through that relay until the link works again. The layers
// above notice nothing, and neither does the called node.
//
// A relay forwards only over its own direct link, so no call travels more than two hops. A call is relayed in place
// of being sent directly, and never after it, so it still runs at most once.

import (
	"context"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/syncx"
)

// The methods that the transport keeps for itself. The numbers are sent between processes.
const (
	relayMethod = 250
	// pingMethod has no handler. Every release refuses it, and the refusal proves that the node can be reached.
	pingMethod = 251
)

const (
	// relayCheckTicks is how often a member with a broken link tests that link and its relay.
	relayCheckTicks = 2
	// maxRelayCandidates is how many nodes one search tries. A dead node makes every member search again and again.
	maxRelayCandidates = 3
)

// detour is the way to one node while the direct link to it is broken.
type detour struct {
	pool *Pool
	node string

	via       atomic.Pointer[string] // the relay in use, or nil
	searching atomic.Bool            // whether maintain is running
}

// relay returns the node to send calls through, or "" to send them directly.
func (d *detour) relay() string {
	if via := d.via.Load(); via != nil {
		return *via
	}
	return ""
}

// search starts to look for a relay, unless that is under way. Calls do not wait for it: most often the node is down,
// and they should fail quickly and go elsewhere.
func (d *detour) search() {
	if d.searching.CompareAndSwap(false, true) {
		go d.maintain()
	}
}

// maintain keeps a working relay in use. It returns once the direct link works, or no relay does.
func (d *detour) maintain() {
	defer d.searching.Store(false)
	defer d.via.Store(nil)
	ctx := d.pool.ctx
	for !d.pool.Connected(d.node) {
		relay := d.relay()
		if relay == "" || !d.reaches(ctx, relay) {
			d.via.Store(nil)
			relay = d.findRelay()
		}
		if relay != "" {
			d.via.Store(&relay)
		}
		// The pause also follows a search that failed, so that the next failed call does not start another at once.
		if !syncx.Tick(ctx, relayCheckTicks) || relay == "" {
			return
		}
	}
}

// findRelay tries a few nodes at once, and returns the first that reaches d.node, or "".
func (d *detour) findRelay() string {
	candidates := slices.DeleteFunc(d.pool.resolver.Relays(), func(node string) bool {
		return node == d.node || (d.pool.local != nil && node == d.pool.local.node)
	})
	rand.Shuffle(len(candidates), func(i, j int) { candidates[i], candidates[j] = candidates[j], candidates[i] })
	candidates = candidates[:min(len(candidates), maxRelayCandidates)]

	ctx, cancel := context.WithCancel(d.pool.ctx)
	defer cancel()
	results := make(chan string, len(candidates))
	for _, relay := range candidates {
		go func() {
			if d.reaches(ctx, relay) {
				results <- relay
			} else {
				results <- ""
			}
		}()
	}
	for range candidates {
		if relay := <-results; relay != "" {
			return relay
		}
	}
	return ""
}

// reaches reports whether d.node answers through a relay. It needs no timeout, since both hops have heartbeats.
func (d *detour) reaches(ctx context.Context, relay string) bool {
	_, err := d.pool.exchangeThrough(ctx, relay, d.node, Method{Number: pingMethod, Lane: Control}, nil)
	return err == nil
}

// Relayed returns the nodes to which this member's link is broken, each with the node that relays its calls.
func (p *Pool) Relayed() map[string]string {
	p.mu.Lock()
	defer p.mu.Unlock()
	relayed := map[string]string{}
	for node, d := range p.detours {
		if relay := d.relay(); relay != "" {
			relayed[node] = relay
		}
	}
	return relayed
}

func (p *Pool) callThrough(ctx context.Context, relay, node string, m Method, request []byte) ([]byte, error) {
	answer, err := p.exchangeThrough(ctx, relay, node, m, request)
	if err != nil {
		return nil, err
	}
	return answer.result()
}

// exchangeThrough is session.exchange through a relay. Both hops use the method's lane.
func (p *Pool) exchangeThrough(ctx context.Context, relay, node string, m Method, request []byte) (frame, error) {
	message := relayRequest{node: node, method: m, payload: request}.encode()
	if len(message) > MaxPayload {
		return frame{}, status.Errorf(codes.OutOfRange, "a request of %d bytes is too large to relay", len(request))
	}
	s, err := p.peer(relay, m.Lane).session(ctx)
	if err != nil {
		return frame{}, err
	}
	reply, err := s.call(ctx, Method{Number: relayMethod}, message)
	if err != nil {
		return frame{}, err
	}
	return decodeRelayReply(reply)
}

// serveRelay forwards a call. The called node's error travels inside the reply,
// so an error from here always means that the node was not reached or did not answer.
func (p *Pool) serveRelay(ctx context.Context, message []byte) ([]byte, error) {
	request, err := decodeRelayRequest(message)
	if err != nil {
		return nil, err
	}
	s, err := p.peer(request.node, request.method.Lane).session(ctx)
	if err != nil {
		return nil, err
	}
	answer, err := s.exchange(ctx, request.method.Number, request.payload)
	if err != nil {
		return nil, err
	}
	return encodeRelayReply(answer), nil
}

// relayRequest is a call for a relay to forward.
type relayRequest struct {
	node    string
	method  Method
	payload []byte
}

func (r relayRequest) encode() []byte {
	e := make(codec.Encoder, 0, len(r.node)+len(r.payload)+16)
	e.Text(r.node)
	e.Uint(uint64(r.method.Number))
	e.Uint(uint64(r.method.Lane))
	e.Bytes(r.payload)
	return e
}

func decodeRelayRequest(message []byte) (relayRequest, error) {
	d := codec.NewDecoder(message)
	node := strings.Clone(d.Text()) // the pool keeps the name, and must not keep the message
	number := d.Uint()
	lane := d.Uint()
	payload := d.Bytes()
	if err := d.End(); err != nil {
		return relayRequest{}, err
	}
	if number == relayMethod || number > pingMethod || lane > uint64(Query) {
		return relayRequest{}, codec.ErrMalformed
	}
	return relayRequest{node: node, method: Method{Number: uint8(number), Lane: Lane(lane)}, payload: payload}, nil
}

// encodeRelayReply returns the payload of the called node's answer, followed by the kind of its frame.
func encodeRelayReply(answer frame) []byte { return append(answer.payload, answer.kind) }

func decodeRelayReply(reply []byte) (frame, error) {
	if len(reply) == 0 {
		return frame{}, codec.ErrMalformed
	}
	last := len(reply) - 1
	return frame{kind: reply[last], payload: reply[:last]}, nil
}
