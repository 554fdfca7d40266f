package cluster

import (
	"context"
	"encoding/json"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// confirmation says that a version was the latest at some moment after a time.
type confirmation struct {
	version uint64
	asked   time.Time
}

// Number encodes a request or reply that is one number.
func Number(n uint64) []byte {
	var e codec.Encoder
	e.Uint(n)
	return e
}

// DecodeNumber reads a Number, unless there was an error in getting it.
func DecodeNumber(data []byte, err error) (uint64, error) {
	if err != nil {
		return 0, err
	}
	d := codec.NewDecoder(data)
	return d.Uint(), d.End()
}

// Mirror keeps Latest up to date until the client is closed. Only a leader feeds it, so it is never
// ahead of what a strict read elsewhere would be told.
func (c *Client) Mirror() {
	for c.ctx.Err() == nil {
		state := c.Latest()
		feed, err := c.Call(c.ctx, catalog.GroupID, Follow, Number(state.Version), RetryTimeout)
		if err != nil {
			syncx.Sleep(c.ctx, 10*time.Millisecond)
			continue
		}
		next, err := state.Advance(feed)
		if err != nil {
			c.logger.Error("cannot follow the catalog", "error", err)
			syncx.Sleep(c.ctx, RetryTimeout)
		} else if next.Version > state.Version {
			c.state.Store(next)
			c.changed.Broadcast()
		}
	}
}

// Latest returns the last state that has reached this member. It is empty at
// first, and then no older than the member's start.
func (c *Client) Latest() *catalog.State { return c.state.Load() }

// Changed returns a channel that is closed when Latest changes.
func (c *Client) Changed() <-chan struct{} { return c.changed.Changed() }

// Await returns the latest state, once that has reached a version.
func (c *Client) Await(ctx context.Context, version uint64) (*catalog.State, error) {
	if state := c.Latest(); state.Version >= version {
		return state, nil
	}
	patient, cancel := context.WithTimeout(ctx, RetryTimeout)
	defer cancel()
	if c.changed.Until(patient, func() bool { return c.Latest().Version >= version }) != nil {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		return nil, status.Error(codes.Unavailable, "the catalog is unavailable: its latest records have not arrived")
	}
	return c.Latest(), nil
}

// ReadIndex returns a state that was the cluster's latest at some moment of the call.
func (c *Client) ReadIndex(ctx context.Context) (*catalog.State, error) {
	return c.StartReadIndex()(ctx)
}

// StartReadIndex starts Current, and returns a function that finishes it.
func (c *Client) StartReadIndex() func(context.Context) (*catalog.State, error) {
	wait := c.currents.Join()
	return func(ctx context.Context) (*catalog.State, error) {
		version, err := wait(ctx)
		if err != nil {
			return nil, err
		}
		return c.Await(ctx, version)
	}
}

func (c *Client) current() (uint64, error) {
	asked := time.Now()
	version, err := DecodeNumber(c.Call(c.ctx, catalog.GroupID, ReadIndex, nil, RetryTimeout/2))
	if err == nil {
		c.reached.Store(c.lastReached())
		c.confirmed.Store(&confirmation{version, asked})
	}
	return version, err
}

func (c *Client) lastReached() *confirmation {
	if last := c.confirmed.Load(); last != nil && last.version <= c.Latest().Version {
		return last
	}
	return c.reached.Load()
}

// Stale returns the latest state, and how long ago at most it was current. It
// reports false if Current has never finished.
func (c *Client) Stale() (*catalog.State, time.Duration, bool) {
	last := c.lastReached()
	if last == nil {
		return nil, 0, false
	}
	return c.Latest(), time.Since(last.asked), true
}

// Submit appends a record to the catalog, and returns its version. A lost reply
// can make it append the record twice.
func (c *Client) Submit(ctx context.Context, record catalog.Record) (uint64, error) {
	data, err := json.Marshal(record)
	if err != nil {
		return 0, err
	}
	return DecodeNumber(c.Call(ctx, catalog.GroupID, Propose, data, RetryTimeout))
}

// Propose submits a record, and returns a state that has it.
func (c *Client) Propose(ctx context.Context, record catalog.Record) (*catalog.State, error) {
	version, err := c.Submit(ctx, record)
	if err != nil {
		return nil, err
	}
	return c.Await(ctx, version)
}

// Transient reports whether an error may pass if the work is planned afresh.
func Transient(err error) bool {
	code := rpc.Status(err).Code()
	return code == codes.Unavailable || code == codes.Aborted
}
