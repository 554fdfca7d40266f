package cluster

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/gossip"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// RetryTimeout is how long a call looks for a replica that will serve it. It outlasts an election.
const RetryTimeout = 3 * time.Second

// VersionRetention is for how long a version can still be read after a write has replaced it.
const VersionRetention = 15 * time.Second

// Client is one member's way to the others.
type Client struct {
	Gossip *gossip.Membership
	Pool   *rpc.Pool

	ctx     context.Context
	close   context.CancelFunc
	logger  *slog.Logger
	leaders sync.Map // the node that last served each group
	down    sync.Map // the groups that reads have waited for in vain, and now try only once

	state              atomic.Pointer[catalog.State]
	changed            syncx.Signal
	currents           syncx.SingleFlight[uint64]
	confirmed, reached atomic.Pointer[confirmation] // the last, and an earlier one that the mirror has reached
}

// NewClient returns a client whose mirror is empty until Mirror runs.
func NewClient(book *gossip.Membership, pool *rpc.Pool, logger *slog.Logger) *Client {
	c := &Client{Gossip: book, Pool: pool, logger: logger}
	c.ctx, c.close = context.WithCancel(context.Background())
	c.state.Store(&catalog.State{})
	c.currents.Check = c.current
	return c
}

// Close ends the client's own work.
func (c *Client) Close() { c.close() }

// Target names a group as of a version.
type Target struct {
	Group   uint64 `json:"group"`
	Version uint64 `json:"version"`
	// Need is the group's last commit at that version.
	Need uint64 `json:"need"`
}

// TargetOf returns a group's target in a state.
func TargetOf(state *catalog.State, group uint64) Target {
	t := Target{Group: group, Version: state.Version}
	if g := state.Group(group); g != nil {
		t.Need = g.LastCommit
	}
	return t
}

// Message starts a request for the target, with room for size more bytes.
func (t Target) Message(size int) codec.Encoder {
	e := make(codec.Encoder, 0, 32+size)
	e.Uint(t.Group)
	e.Uint(t.Version)
	e.Uint(t.Need)
	return e
}

// DecodeTarget reads the start of a request.
func DecodeTarget(d *codec.Decoder) Target { return Target{d.Uint(), d.Uint(), d.Uint()} }

// Leader returns the node that is thought to lead a group, or "".
func (c *Client) Leader(group uint64) string {
	node, _ := c.leaders.Load(group)
	id, _ := node.(string)
	return id
}

// candidates returns the nodes that may host a group.
func (c *Client) candidates(group uint64) (nodes []string) {
	if g := c.Latest().Group(group); g != nil {
		for _, m := range g.Hosts() {
			nodes = append(nodes, m.Node)
		}
	}
	if group == catalog.GroupID { // the mirror may be far behind
		for _, card := range c.Gossip.Members() {
			if card.Node != "" && !slices.Contains(nodes, card.Node) {
				nodes = append(nodes, card.Node)
			}
		}
	}
	return nodes
}

// Call makes a call to whichever replica of a group will serve it, following
// redirects. It gives up when calls have failed for patience. The call may run
// more than once.
func (c *Client) Call(ctx context.Context, group uint64, m rpc.Method, request []byte, patience time.Duration) ([]byte, error) {
	reply, _, err := c.route(ctx, group, m, request, patience)
	return reply, err
}

func (c *Client) route(ctx context.Context, group uint64, m rpc.Method, request []byte, patience time.Duration) (reply []byte, node string, err error) {
	var deadline time.Time
	if _, down := c.down.Load(group); down && m.Lane == rpc.Query {
		deadline = time.Now()
	}
	for pause := time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		if reply, node, err = c.tryEach(ctx, group, m, request); status.Code(err) != codes.Unavailable {
			if err == nil && !deadline.IsZero() {
				c.down.Delete(group)
			}
			return reply, node, err
		}
		if deadline.IsZero() {
			deadline = time.Now().Add(patience)
		}
		if !time.Now().Before(deadline) {
			if m.Lane == rpc.Query {
				c.down.Store(group, true)
			}
			return nil, "", err
		}
		if !syncx.Sleep(ctx, pause) {
			return nil, "", err
		}
	}
}

// tryEach asks each node at most once, the likeliest first.
func (c *Client) tryEach(ctx context.Context, group uint64, m rpc.Method, request []byte) ([]byte, string, error) {
	known := c.Leader(group)
	var tried, reasons []string
	untried := func(node string) bool { return node != "" && !slices.Contains(tried, node) }
	for node := known; ; {
		if !untried(node) {
			candidates := c.candidates(group)
			i := slices.IndexFunc(candidates, untried)
			if i < 0 {
				break
			}
			node = candidates[i]
		}
		reply, err := c.Pool.Call(ctx, node, m, request)
		redirect, redirected := errors.AsType[*rpc.RedirectError](err)
		if !redirected {
			if err == nil && node != known {
				c.leaders.Store(group, node)
			}
			return reply, node, err
		}
		tried, reasons, node = append(tried, node), append(reasons, redirect.Reason), redirect.To
	}
	state := c.Latest()
	if group != catalog.GroupID && state.Group(group) == nil {
		return nil, "", status.Errorf(codes.Aborted, "group %d is gone", group)
	}
	return nil, "", status.Errorf(codes.Unavailable, "%s is unavailable: %s", state.Describe(group), cmp.Or(strings.Join(reasons, "; "), "no node has been found"))
}
