package coord

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/gossip"
)

const (
	// readIndexInterval is how often the coordinator asks for the catalog's current version on its own account.
	// It bounds the age of a stale answer in a healthy cluster.
	readIndexInterval = 500 * time.Millisecond
	// unreachableAfter is how long the catalog may be silent before that is a problem. An election takes less.
	unreachableAfter = 2 * cluster.RetryTimeout
)

// followCluster joins the first cluster that gossip tells of, and then keeps track of that cluster's version.
func (c *Coordinator) followCluster(ctx context.Context) {
	// This fails only if ctx ends, and then the loop below does not run.
	_ = c.Gossip.Until(ctx, func() bool {
		if next, found := gossip.NextIdentity(c.Gossip.Self(), c.Gossip.Members(), 0); found {
			c.Gossip.SetIdentity(next)
		}
		return c.Gossip.Cluster() != ""
	})
	lastAnswer := time.Now()
	for ctx.Err() == nil {
		_, err := c.Cluster.ReadIndex(ctx)
		if err == nil {
			lastAnswer = time.Now()
			c.Problems.Clear(problem.CatalogUnreachable)
			syncx.Sleep(ctx, readIndexInterval)
			continue
		}
		// A ReadIndex that fails has already waited out its own retries, so it needs no pause.
		if silence := time.Since(lastAnswer); silence > unreachableAfter {
			c.Problems.Report(problem.CatalogUnreachable, fmt.Sprintf(
				"the catalog has not answered for %v, so writes and strict queries fail", silence.Round(time.Second)))
		}
	}
}

// Ready says why the coordinator cannot serve, or returns nil.
//
// It stays ready while the catalog is down. Otherwise a load balancer would take every coordinator out of service at
// once, and with them stale queries and the status.
func (c *Coordinator) Ready() error {
	state, _, known := c.Cluster.Stale()
	switch {
	case c.draining.Err() != nil:
		return errors.New("stopping")
	case !known || !state.Bootstrapped():
		return errors.New("looking for the cluster")
	}
	return nil
}
