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

// followCatalog keeps track of the catalog's version, once the member has joined a cluster.
func (f *Frontend) followCatalog(ctx context.Context) {
	m := f.member
	// This fails only if ctx ends, and then the loop below does not run.
	_ = m.Gossip.Until(ctx, func() bool { return m.Gossip.Cluster() != "" })
	lastAnswer := time.Now()
	for ctx.Err() == nil {
		_, err := m.Cluster.ReadIndex(ctx)
		if err == nil {
			lastAnswer = time.Now()
			m.Problems.Clear(problem.CatalogUnreachable)
			m.Problems.Clear(problem.ClusterReplaced)
			syncx.Sleep(ctx, readIndexInterval)
			continue
		}
		// A ReadIndex that fails has already waited out its own retries, so it needs no pause.
		if silence := time.Since(lastAnswer); silence > unreachableAfter {
			m.Problems.Report(problem.CatalogUnreachable, fmt.Sprintf(
				"the catalog has not answered for %v, so writes and strict queries fail", silence.Round(time.Second)))
			m.Problems.Update(problem.ClusterReplaced, describeReplacement(m.Gossip))
		}
	}
}

// describeReplacement says that another cluster has taken the place of the coordinator's, or returns "".
//
// The coordinator does not move to that cluster by itself. Its own may only be down, with its addresses reused, and
// its clients would then read and write another database without knowing.
func describeReplacement(members *gossip.Membership) string {
	successor := members.Successor()
	if successor == "" {
		return ""
	}
	return fmt.Sprintf("no node of this coordinator's cluster %s is alive, and it has met nodes of cluster %s; "+
		"restart the coordinator to serve that one", members.Cluster(), successor)
}

// Ready says why the front end cannot serve, or returns nil.
//
// It stays ready while the catalog is down. Otherwise a load balancer would take every coordinator out of service at
// once, and with them stale queries and the status.
func (f *Frontend) Ready() error {
	m := f.member
	state, _, known := m.Cluster.Stale()
	replacement, replaced := m.Problems.Get(problem.ClusterReplaced)
	switch {
	case f.service.draining.Err() != nil:
		return errors.New("stopping")
	case replaced:
		return errors.New(replacement.Message)
	case !known || !state.Bootstrapped():
		return errors.New("looking for the cluster")
	}
	return nil
}
