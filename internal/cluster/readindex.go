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
// ReadIndex protocol: the leader reports its version, and a quorum shows that it still leads.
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

// beginReadIndex learns the current version on behalf of all the reads that have joined one flight. It tries a quorum
// read, which takes one round trip, and falls back on a call to the leader, which takes two.
func (c *Client) beginReadIndex(finish func(uint64, error)) {
	requested := time.Now()
	record := func(version uint64, err error) {
		if err == nil {
			// The mirror may not have reached the new version yet, so Stale still needs the last one that it did reach.
			c.reachedReadIndex.Store(c.lastReached())
			c.lastReadIndex.Store(&readIndex{version: version, requested: requested})
		}
		finish(version, err)
	}
	c.quorumReads.start(c.Latest(), c.Leader(catalog.GroupID), func(version uint64, ok bool) {
		if ok {
			record(version, nil)
			return
		}
		go func() { record(c.askLeaderForVersion()) }()
	})
}

// askLeaderForVersion has the catalog's leader do the quorum check.
func (c *Client) askLeaderForVersion() (uint64, error) {
	// A read may wait for the call in flight and then for its own, so each gets half of the timeout.
	send := c.toGroup(catalog.GroupID, RetryTimeout/2)
	return calls.ReadIndex.Do(c.ctx, c.Latest(), send, calls.None{})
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
