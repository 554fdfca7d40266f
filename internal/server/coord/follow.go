package coord

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/syncx"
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
		if next, found := c.Gossip.ProposeIdentity(0); found {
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
			c.Problems.Clear(problem.ClusterReplaced)
			syncx.Sleep(ctx, readIndexInterval)
			continue
		}
		// A ReadIndex that fails has already waited out its own retries, so it needs no pause.
		if silence := time.Since(lastAnswer); silence > unreachableAfter {
			c.Problems.Report(problem.CatalogUnreachable, fmt.Sprintf(
				"the catalog has not answered for %v, so writes and strict queries fail", silence.Round(time.Second)))
			c.Problems.Update(problem.ClusterReplaced, c.describeReplacement())
		}
	}
}

// describeReplacement says that another cluster has taken the place of the coordinator's, or returns "".
//
// The coordinator does not move to that cluster by itself. Its own may only be down, with its addresses reused, and
// its clients would then read and write another database without knowing.
func (c *Coordinator) describeReplacement() string {
	successor := c.Gossip.Successor()
	if successor == "" {
		return ""
	}
	return fmt.Sprintf("no node of this coordinator's cluster %s is alive, and it has met nodes of cluster %s; "+
		"restart the coordinator to serve that one", c.Gossip.Cluster(), successor)
}

// Ready says why the coordinator cannot serve, or returns nil.
//
// It stays ready while the catalog is down. Otherwise a load balancer would take every coordinator out of service at
// once, and with them stale queries and the status.
func (c *Coordinator) Ready() error {
	state, _, known := c.Cluster.Stale()
	replacement, replaced := c.Problems.Get(problem.ClusterReplaced)
	switch {
	case c.draining.Err() != nil:
		return errors.New("stopping")
	case replaced:
		return errors.New(replacement.Message)
	case !known || !state.Bootstrapped():
		return errors.New("looking for the cluster")
	}
	return nil
}
