// Package devtest gives a test a cluster of its own.
package devtest

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/syncx"
)

// timeout is how long a test waits for a condition. It is generous, because test machines are shared.
const timeout = 2 * time.Minute

// Cluster is a running cluster and a client of it.
type Cluster struct {
	*dev.Cluster
	Client *client.Client
	t      *testing.T
}

// Start starts a cluster that stops with the test.
func Start(t *testing.T, config dev.Config) Cluster {
	t.Helper()
	if config.Data == "" {
		config.Data = t.TempDir()
	}
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()
	cluster, err := dev.Start(ctx, config)
	Check(t, err)
	t.Cleanup(func() { Check(t, cluster.Close()) })
	c := Cluster{Cluster: cluster, t: t}
	c.Client = c.Connect(client.WithRetryFor(timeout))
	return c
}

// Connect returns another client, which is closed when the test ends.
func (c Cluster) Connect(options ...client.Option) *client.Client {
	connected, err := client.New([]string{c.Address()}, options...)
	Check(c.t, err)
	c.t.Cleanup(func() { _ = connected.Close() })
	return connected
}

// Check ends a test on an error.
func Check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Until waits for a condition, and ends the test if it times out. what describes the condition.
func (c Cluster) Until(what string, done func() bool) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), timeout)
	defer cancel()
	if err := syncx.Poll(ctx, 50*time.Millisecond, done); err != nil {
		s, _ := c.Client.Status(c.t.Context())
		c.t.Fatalf("gave up waiting until %s: %v", what, s)
	}
}

// Settle waits until every group has a leader and all its replicas, the cluster has no work in
// progress, and the status passes a test. It returns that status.
func (c Cluster) Settle(what string, passes func(*api.StatusResponse) bool) (s *api.StatusResponse) {
	c.t.Helper()
	c.Until(what, func() bool {
		s, _ = c.Client.Status(c.t.Context())
		degraded := func(g *api.GroupStatus) bool { return g.GetMissingReplicas() > 0 || g.GetLeader() == "" }
		return s != nil && len(s.GetWork()) == 0 && !slices.ContainsFunc(s.GetGroups(), degraded) && passes(s)
	})
	return s
}

// AwaitLatestClusterVersion waits until the coordinator knows that the cluster version has risen as far as it can.
func (c Cluster) AwaitLatestClusterVersion() {
	c.Until("the cluster version has risen", func() bool {
		return c.Member.Cluster.Latest().ClusterVersion() == catalog.LatestClusterVersion
	})
}
