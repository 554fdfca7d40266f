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
	"github.com/catchment/catchment/internal/syncx"
)

// patience is how long a test waits for what must come about. Machines are shared.
const patience = 2 * time.Minute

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
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	cluster, err := dev.Start(ctx, config)
	Check(t, err)
	t.Cleanup(func() { Check(t, cluster.Close()) })
	c := Cluster{Cluster: cluster, t: t}
	c.Client = c.Connect(client.WithRetryFor(patience))
	return c
}

// Connect returns another client.
func (c Cluster) Connect(options ...client.Option) *client.Client {
	made, err := client.New([]string{c.Address()}, options...)
	Check(c.t, err)
	c.t.Cleanup(func() { _ = made.Close() })
	return made
}

// Check ends a test on an error.
func Check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Until waits for a condition.
func (c Cluster) Until(what string, done func() bool) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), patience)
	defer cancel()
	if syncx.Poll(ctx, 50*time.Millisecond, done) != nil {
		s, _ := c.Client.Status(c.t.Context())
		c.t.Fatalf("gave up waiting until %s: %v", what, s)
	}
}

// Settle waits until every group is whole, nothing is under way, and the status passes a test.
func (c Cluster) Settle(what string, passes func(*api.StatusResponse) bool) (s *api.StatusResponse) {
	c.t.Helper()
	c.Until(what, func() bool {
		s, _ = c.Client.Status(c.t.Context())
		hurt := func(g *api.GroupStatus) bool { return g.GetMissingReplicas() > 0 || g.GetLeader() == "" }
		return s != nil && len(s.GetWork()) == 0 && !slices.ContainsFunc(s.GetGroups(), hurt) && passes(s)
	})
	return s
}
