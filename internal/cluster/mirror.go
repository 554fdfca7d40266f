package cluster

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/syncx"
)

// While nothing on a member waits for its mirror, the mirror pauses between two feeds. Under a stream of commits it
// then takes several in each call, and its replicas wake once to apply them.
const (
	mirrorPause = 10 * time.Millisecond
	// promptFeeds is how many feeds are fetched with no pause after each call of Hurry.
	promptFeeds = 8
)

// Mirror keeps Latest up to date until the client is closed. Only the catalog's leader feeds the mirror, so it is never
// ahead of the version that a strict read elsewhere would get.
func (c *Client) Mirror() {
	prompt := 0
	for c.ctx.Err() == nil {
		state := c.Latest()
		feed, err := calls.Follow.Do(c.ctx, state, c.toGroup(catalog.GroupID, RetryTimeout), state.Version)
		if err != nil {
			syncx.Sleep(c.ctx, 10*time.Millisecond)
			continue
		}
		next, err := state.Advance(feed)
		if err != nil {
			c.logger.Error("cannot follow the catalog", "error", err)
			syncx.Sleep(c.ctx, RetryTimeout)
			continue
		}
		// A poll that timed out brings nothing new, and the mirror must never go back.
		if next.Version > state.Version {
			c.state.Store(next)
			c.changed.Broadcast()
			prompt = c.pace(prompt)
		}
	}
}

// pace pauses after a feed, unless some feeds are still to be fetched promptly. It returns how many are then left.
func (c *Client) pace(prompt int) int {
	select {
	case <-c.hurry:
		return promptFeeds
	default:
	}
	if prompt > 0 {
		return prompt - 1
	}
	timer := time.NewTimer(mirrorPause)
	defer timer.Stop()
	select {
	case <-c.hurry:
		return promptFeeds
	case <-timer.C:
		return 0
	}
}

// Hurry says that something needs the next few commits as soon as they are made. Await does so by itself.
func (c *Client) Hurry() {
	select {
	case c.hurry <- struct{}{}:
	default:
	}
}

// Latest returns the last state of the catalog that has reached this member. It is empty at first. After that it is
// never older than the member's start.
func (c *Client) Latest() *catalog.State { return c.state.Load() }

// Changed returns a channel that is closed when Latest next changes.
func (c *Client) Changed() <-chan struct{} { return c.changed.Changed() }

// Await waits up to RetryTimeout for the mirror to reach a version, and returns the latest state.
func (c *Client) Await(ctx context.Context, version uint64) (*catalog.State, error) {
	// A caller that need not wait this time is likely to be followed by one that would.
	c.Hurry()
	if state := c.Latest(); state.Version >= version {
		return state, nil
	}
	waitCtx, cancel := context.WithTimeout(ctx, RetryTimeout)
	defer cancel()
	reached := func() bool { return c.Latest().Version >= version }
	if err := c.changed.Until(waitCtx, reached); err != nil {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return nil, status.Error(codes.Unavailable, "the catalog is unavailable: its latest records have not arrived")
	}
	return c.Latest(), nil
}

// Submit appends a record to the catalog, and returns its version. If a reply is lost, the record may be appended
// twice, so every record must be harmless when it is repeated.
func (c *Client) Submit(ctx context.Context, record catalog.Record) (uint64, error) {
	request := calls.ProposeRequest{Record: record}
	return calls.Propose.Do(ctx, c.Latest(), c.toGroup(catalog.GroupID, RetryTimeout), request)
}

// Propose submits a record, and returns a state that includes it.
func (c *Client) Propose(ctx context.Context, record catalog.Record) (*catalog.State, error) {
	version, err := c.Submit(ctx, record)
	if err != nil {
		return nil, err
	}
	return c.Await(ctx, version)
}
