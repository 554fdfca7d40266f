package cluster

import (
	"context"
	"time"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
)

// readIndex records that a version was the catalog's latest at some moment after the time requested.
type readIndex struct {
	version   uint64
	requested time.Time
}

// ReadIndex returns a state of the catalog that includes every write acknowledged before the call began. It is Raft's
// ReadIndex protocol: the leader checks with a quorum that it still leads, and then reports its version.
func (c *Client) ReadIndex(ctx context.Context) (*catalog.State, error) {
	return c.StartReadIndex()(ctx)
}

// StartReadIndex begins a ReadIndex, and returns a function that waits for its result. The caller can do other work
// in between.
func (c *Client) StartReadIndex() func(context.Context) (*catalog.State, error) {
	// Join never shares a call that has already begun, since its version could predate a write that this caller saw.
	wait := c.readIndexes.Join()
	return func(ctx context.Context) (*catalog.State, error) {
		version, err := wait(ctx)
		if err != nil {
			return nil, err
		}
		return c.Await(ctx, version)
	}
}

// fetchReadIndex makes one ReadIndex call on behalf of all the reads that have joined it.
func (c *Client) fetchReadIndex() (uint64, error) {
	requested := time.Now()
	// A read may wait for the call in flight and then for its own, so each gets half of the timeout.
	send := c.toGroup(catalog.GroupID, RetryTimeout/2)
	version, err := calls.ReadIndex.Do(c.ctx, c.Latest(), send, calls.None{})
	if err != nil {
		return 0, err
	}
	// The mirror may not have reached the new version yet, so Stale still needs the last one that it did reach.
	c.reachedReadIndex.Store(c.lastReached())
	c.lastReadIndex.Store(&readIndex{version: version, requested: requested})
	return version, nil
}

// lastReached returns the latest ReadIndex result whose version the mirror has reached, or nil.
func (c *Client) lastReached() *readIndex {
	if last := c.lastReadIndex.Load(); last != nil && last.version <= c.Latest().Version {
		return last
	}
	return c.reachedReadIndex.Load()
}

// Stale returns the mirror's state without a call, and an upper bound on how long ago that state was current.
// It reports false if there is no such bound, because the mirror has never reached the result of a ReadIndex.
func (c *Client) Stale() (*catalog.State, time.Duration, bool) {
	last := c.lastReached()
	if last == nil {
		return nil, 0, false
	}
	return c.Latest(), time.Since(last.requested), true
}
