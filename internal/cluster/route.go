package cluster

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// The pause between two rounds of a group's nodes doubles from the first of these to the second.
const (
	minRetryPause = time.Millisecond
	maxRetryPause = 50 * time.Millisecond
)

// Leader returns the node that is thought to lead a group, or "".
func (c *Client) Leader(group uint64) string {
	node, _ := c.leaders.Load(group)
	id, _ := node.(string)
	return id
}

// followHint sends a group's next call to the leader that a reply named, if it named one.
func (c *Client) followHint(group uint64, hint calls.LeaderHint) {
	if hint.Leader != "" {
		// The hint shares memory with the reply, which may be large.
		c.leaders.Store(group, strings.Clone(hint.Leader))
	}
}

// readFrom returns the node that a query of a group tries first: this one if it has a replica, and otherwise the one
// that is thought to lead. A replica that is behind sends the query on to its leader.
func (c *Client) readFrom(group uint64) string {
	if c.RunsReplica != nil && c.RunsReplica(group) {
		return c.Pool.Local()
	}
	return c.Leader(group)
}

// toNode returns a sender that tries one node once.
func (c *Client) toNode(node string) calls.Sender {
	return func(ctx context.Context, method rpc.Method, request []byte) ([]byte, error) {
		return c.send(ctx, node, method, request)
	}
}

// toGroup returns a sender that looks for a replica of a group, as route does.
func (c *Client) toGroup(group uint64, retryTimeout time.Duration) calls.Sender {
	return func(ctx context.Context, method rpc.Method, request []byte) ([]byte, error) {
		reply, _, err := c.route(ctx, group, method, request, retryTimeout)
		return reply, err
	}
}

// route sends a request to whichever replica of a group will serve it, and returns the reply and that replica's node.
// It retries while the group is unavailable, for retryTimeout from the first failure. The call may run more than once.
func (c *Client) route(
	ctx context.Context, group uint64, method rpc.Method, request []byte, retryTimeout time.Duration,
) (reply []byte, node string, err error) {
	var deadline time.Time
	isRead := method.Lane == rpc.Query
	if _, down := c.down.Load(group); down && isRead {
		// An earlier read has waited in vain. If each read waited again, they would pile up behind one dead group.
		deadline = time.Now()
	}
	for pause := minRetryPause; ; pause = min(2*pause, maxRetryPause) {
		reply, node, err = c.tryEachNode(ctx, group, method, request)
		if status.Code(err) != codes.Unavailable {
			if err == nil {
				c.noteServed(group)
			}
			return reply, node, err
		}
		if deadline.IsZero() {
			deadline = time.Now().Add(retryTimeout)
		}
		if !time.Now().Before(deadline) {
			if isRead {
				c.down.Store(group, true)
			}
			return nil, "", err
		}
		if !syncx.Sleep(ctx, pause) {
			return nil, "", err
		}
	}
}

// noteServed makes reads wait for a group again, if one had timed out on it.
func (c *Client) noteServed(group uint64) {
	// Looking first keeps the usual path from writing to the map.
	if _, down := c.down.Load(group); down {
		c.down.Delete(group)
	}
}

// tryEachNode tries each of a group's nodes at most once, until one gives a reply or an error that is no redirect.
// It starts with the last known leader, or for a query with this node, and prefers a node that a redirect names.
func (c *Client) tryEachNode(
	ctx context.Context, group uint64, method rpc.Method, request []byte,
) ([]byte, string, error) {
	var tried, reasons []string
	untried := func(node string) bool { return node != "" && !slices.Contains(tried, node) }
	first := c.Leader(group)
	isQuery := method == calls.Ask.Method() || method == calls.Locate.Method()
	if isQuery {
		first = c.readFrom(group)
	}
	node := first
	var localRefusal error
	for {
		if !untried(node) {
			candidates := c.candidates(group)
			i := slices.IndexFunc(candidates, untried)
			if i < 0 && localRefusal != nil {
				return nil, "", localRefusal
			}
			if i < 0 {
				return nil, "", c.unreachable(group, reasons)
			}
			node = candidates[i]
		}
		reply, err := c.send(ctx, node, method, request)
		if isQuery && node == c.Pool.Local() && status.Code(err) == codes.Aborted {
			// A replica that has just loaded a snapshot has no earlier version, and the others may. A retry would come
			// back to this one, so they are asked now.
			localRefusal = err
			tried = append(tried, node)
			node = c.Leader(group)
			continue
		}
		// The transport reports a node that cannot be reached as a redirect to nowhere.
		redirect, redirected := errors.AsType[*rpc.RedirectError](err)
		if !redirected {
			if err == nil && node != first {
				c.leaders.Store(group, node)
			}
			return reply, node, err
		}
		tried = append(tried, node)
		reasons = append(reasons, redirect.Reason)
		node = redirect.To
	}
}

// candidates returns the nodes that may have a replica of a group.
func (c *Client) candidates(group uint64) []string {
	var nodes []string
	if g := c.Latest().Group(group); g != nil {
		for _, host := range g.Hosts() {
			nodes = append(nodes, host.Node)
		}
	}
	// The mirror is fed by the catalog, so it cannot be relied on to find the catalog. It may be empty or far behind.
	if group == catalog.GroupID {
		for _, peer := range c.Gossip.Members() {
			if peer.Node != "" && !slices.Contains(nodes, peer.Node) {
				nodes = append(nodes, peer.Node)
			}
		}
	}
	return nodes
}

// unreachable returns the error for a group that no node would serve, with the reason that each gave.
func (c *Client) unreachable(group uint64, reasons []string) error {
	state := c.Latest()
	if group != catalog.GroupID && state.Group(group) == nil {
		return status.Errorf(codes.Aborted, "group %d is gone", group)
	}
	why := cmp.Or(strings.Join(reasons, "; "), "no node has been found")
	return status.Errorf(codes.Unavailable, "%s is unavailable: %s", state.Describe(group), why)
}
