package client

// A coordinator that is frozen, or cut off, keeps its TCP connections open and answers nothing. gRPC's keepalive cannot
// ping sooner than after 10 seconds, by when a call has no retries left. A timeout on each attempt would not do either,
// since some calls rightly take minutes. So while calls are waiting and nothing arrives, the client sends a health
// check of its own. If that gets no answer it closes the connection, and the calls are retried elsewhere.

import (
	"context"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/syncx"
)

// These are in ticks of syncx.TickInterval. Counting ticks keeps a pause of this program from being blamed on the peer.
const (
	// quietTicks is how long calls wait with nothing arriving before a health check is sent.
	quietTicks = 4
	// A health check may take minSilenceTicks. That doubles each time a connection is given up, until a call succeeds,
	// so that a large request on a slow link, which delays the check behind it, gets through in the end.
	minSilenceTicks = 8
	maxSilenceTicks = 64
)

// connection is one gRPC channel to a coordinator's address.
type connection struct {
	coordinator *coordinator
	channel     *grpc.ClientConn
	// replacesFrozen is true if the connection before this one was given up.
	replacesFrozen bool

	calls      atomic.Int64 // how many are in progress
	heard      atomic.Bool  // whether a reply has arrived since the monitor last looked
	frozen     atomic.Bool
	monitoring atomic.Bool

	expires time.Time // only the monitor uses it
}

// observe notes the outcome of a call or a receive, and returns the error for its caller.
func (c *connection) observe(err error) error {
	if err == nil {
		// The flag is read first, so that busy callers do not all write to it.
		if !c.heard.Load() {
			c.heard.Store(true)
			c.coordinator.silenceTicks.Store(minSilenceTicks)
		}
		return nil
	}
	// gRPC reports a closed channel as Canceled, which would not be retried.
	if code := status.Code(err); c.frozen.Load() && (code == codes.Canceled || code == codes.Unavailable) {
		return status.Errorf(codes.Unavailable, "the coordinator at %s has stopped answering", c.coordinator.address)
	}
	return err
}

// startMonitor starts the monitor, unless it is running. An idle client has none, and sends nothing.
func (c *connection) startMonitor() {
	if !c.monitoring.Load() && c.monitoring.CompareAndSwap(false, true) {
		go c.monitor()
	}
}

// monitor watches the connection for as long as it has calls. It alone replaces and closes the connection.
func (c *connection) monitor() {
	quiet := 0
	for {
		syncx.Tick(context.Background(), 1)
		if c.isCurrent() && time.Now().After(c.expires) {
			c.renew()
		}
		if c.calls.Load() == 0 && c.stopMonitor() {
			return
		}

		quiet++
		// While the channel connects, gRPC's own timeout applies.
		if c.heard.Swap(false) || c.channel.GetState() != connectivity.Ready {
			quiet = 0
		}
		if quiet < quietTicks {
			continue
		}
		quiet = 0
		if !c.answersHealthCheck() {
			c.giveUp()
			return
		}
	}
}

func (c *connection) isCurrent() bool { return c.coordinator.current.Load() == c }

// stopMonitor is called when the connection has no calls. It reports false if the monitor must go on after all.
func (c *connection) stopMonitor() bool {
	if !c.isCurrent() {
		c.coordinator.closeConnection(c)
		return true
	}
	c.monitoring.Store(false)
	// A call that began just now may have seen the monitor as still running.
	return c.calls.Load() == 0 || !c.monitoring.CompareAndSwap(false, true)
}

// answersHealthCheck reports whether the coordinator shows any sign of life in time. Even a refusal is one.
func (c *connection) answersHealthCheck() bool {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	go func() {
		defer cancel()
		_, _ = healthpb.NewHealthClient(c.channel).Check(ctx, new(healthpb.HealthCheckRequest))
	}()
	for range c.coordinator.silenceTicks.Load() {
		answered := !syncx.Tick(ctx, 1)
		if answered || c.heard.Load() {
			return true
		}
	}
	return false
}

// giveUp fails the calls on a frozen connection, and sends later ones to a new connection.
func (c *connection) giveUp() {
	owner := c.coordinator
	owner.silenceTicks.Store(min(2*owner.silenceTicks.Load(), maxSilenceTicks))
	if c.isCurrent() {
		next, err := owner.newConnection()
		if err != nil {
			return // the client is closed
		}
		next.replacesFrozen = true
		next.channel.Connect()
		owner.current.Store(next)
	}
	c.frozen.Store(true)
	owner.closeConnection(c)
}

// renew sends later calls to a new connection, once that is ready. If it does not get ready,
// as when DNS is down, this connection serves for another term.
func (c *connection) renew() {
	owner := c.coordinator
	c.expires = owner.nextExpiry()
	next, err := owner.newConnection()
	if err != nil {
		return // the client is closed
	}
	ctx, cancel := context.WithTimeout(context.Background(), connectTimeout)
	defer cancel()
	next.channel.Connect()
	for {
		state := next.channel.GetState()
		if state == connectivity.Ready {
			owner.current.Store(next)
			return
		}
		if state == connectivity.TransientFailure || !next.channel.WaitForStateChange(ctx, state) {
			owner.closeConnection(next)
			return
		}
	}
}
