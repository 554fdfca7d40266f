package dev_test

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/transport/gossip"
)

func nodesOf(g *api.GroupStatus) (names []string) {
	for _, r := range g.GetReplicas() {
		names = append(names, r.GetNode())
	}
	return names
}

func isLagging(g *api.GroupStatus) bool {
	return slices.ContainsFunc(g.GetReplicas(), func(r *api.ReplicaStatus) bool { return r.GetLag() > 0 })
}

func hasNodes(nodes int) func(*api.StatusResponse) bool {
	return func(s *api.StatusResponse) bool { return len(s.GetNodes()) == nodes }
}

func assertRefused(t *testing.T, err, kind error, text string) {
	t.Helper()
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v; want %v with %q", err, kind, text)
	}
}

func TestOneNodeGrowsAcrossZonesHealsAndShrinks(t *testing.T) {
	zones := map[string]string{"n1": "a", "n2": "a", "n3": "b", "n4": "c"}
	c := devtest.Start(t, dev.Config{Nodes: 1, Adjust: func(n *node.Config) {
		n.Zone = zones[n.Name]
		n.Balancer.HealAfter = time.Second
	}})
	tr := track(t, c, plane(), client.Schema{Name: "c", MinShards: 2}, 100)
	check(t, c.StartNode("n2"))
	check(t, c.StartNode("n3"))
	c.Settle("every group has three replicas", hasNodes(3))
	err := c.Client.Decommission(t.Context(), "n2", client.DecommissionOptions{})
	assertRefused(t, err, client.ErrInvalid, "too few for 3 replicas")

	check(t, c.StartNode("n4"))
	c.Settle("every group is in all three zones", func(s *api.StatusResponse) bool {
		return !slices.ContainsFunc(s.GetGroups(), func(g *api.GroupStatus) bool {
			return !slices.Contains(nodesOf(g), "n3") || !slices.Contains(nodesOf(g), "n4")
		})
	})
	check(t, c.StopNode("n4"))
	c.Settle("the dead node's replicas are rebuilt", hasNodes(4))
	check(t, c.Client.Decommission(t.Context(), "n4", client.DecommissionOptions{}))

	// With one of three nodes down, the cluster still serves, but cannot give up another.
	check(t, c.StopNode("n1"))
	tr.write(20, 5)
	tr.verify()
	err = c.Client.Decommission(t.Context(), "n2", client.DecommissionOptions{FewerReplicas: true})
	assertRefused(t, err, client.ErrInvalid, "no quorum")
}

func TestNodesReturnAtNewAddressesOrWithEmptyDisks(t *testing.T) {
	data := t.TempDir()
	c := devtest.Start(t, dev.Config{Data: data})
	tr := track(t, c, plane(), client.Schema{Name: "c", MinShards: 2}, 100)
	before := c.Settle("all is well", hasNodes(3))
	for _, do := range []func(string) error{c.StopNode, c.StartNode} {
		check(t, do("n1"))
		check(t, do("n2"))
		check(t, do("n3"))
	}
	tr.verify()

	check(t, c.StopNode("n1"))
	check(t, os.RemoveAll(filepath.Join(data, "n1")))
	check(t, c.StartNode("n1"))
	after := c.Settle("the wiped node is a new member", func(s *api.StatusResponse) bool {
		return hasNodes(3)(s) && s.GetNodes()[0].GetId() != before.GetNodes()[0].GetId()
	})
	check(t, c.StopNode("n2"))
	tr.verify()
	if after.GetCluster() != before.GetCluster() {
		t.Error("it is another cluster")
	}
	check(t, os.Rename(filepath.Join(data, "n2"), filepath.Join(data, "n7")))
	if err := c.StartNode("n7"); err == nil || !strings.Contains(err.Error(), "belongs to node n2") {
		t.Error(err)
	}
}

// logLines is a log that a test can wait on.
type logLines chan string

func (l logLines) Write(p []byte) (int, error) {
	select {
	case l <- string(p):
	default:
	}
	return len(p), nil
}

func TestANodeOfAnotherCluster(t *testing.T) {
	log := make(logLines, 100)
	ours := devtest.Start(t, dev.Config{Nodes: 1, Logger: slog.New(slog.NewTextHandler(log, nil))})
	var seeds []string
	theirs := devtest.Start(t, dev.Config{Nodes: 1, Adjust: func(n *node.Config) { n.Join = append(n.Join, seeds...) }})
	seeds = []string{ours.Gossip.Address()}
	check(t, theirs.StopNode("n1"))
	check(t, theirs.StartNode("n1"))
	ours.Until("it is refused", func() bool {
		return len(log) > 0 && strings.Contains(<-log, "refusing a member of another cluster")
	})
	ours.Settle("it has not joined", hasNodes(1))
	if slices.ContainsFunc(ours.Gossip.Members(), func(c gossip.Metadata) bool {
		return c.Cluster == theirs.Gossip.Cluster()
	}) {
		t.Error("it is listed")
	}
}

func TestADrainedNodeLeadsNothing(t *testing.T) {
	c := devtest.Start(t, dev.Config{})
	track(t, c, plane(), client.Schema{Name: "c", MinShards: 4}, 50)
	name := groups(c.Settle("all is well", hasNodes(3)), "catalog")[0].GetLeader()
	c.Nodes()[name].Drain(t.Context())
	c.Settle("others lead", func(s *api.StatusResponse) bool {
		return !slices.ContainsFunc(s.GetGroups(), func(g *api.GroupStatus) bool { return g.GetLeader() == name })
	})
}

func TestANearlyFullDiskStillServesReadsAndDeletes(t *testing.T) {
	var reserve uint64
	c := devtest.Start(t, dev.Config{Nodes: 1, Adjust: func(n *node.Config) { n.DiskReserve = reserve }})
	tr := track(t, c, plane(), client.Schema{Name: "c"}, 50)
	reserve = 1 << 62
	check(t, c.StopNode("n1"))
	check(t, c.StartNode("n1"))
	c.Settle("the disk is known to be full", func(s *api.StatusResponse) bool { return s.GetNodes()[0].GetDiskFull() })
	briefRetries := c.Connect(client.WithRetryFor(time.Second)).Collection("c")
	err := briefRetries.Put(t.Context(), client.Point{ID: "new", At: []float64{0, 0}})
	assertRefused(t, err, client.ErrOverloaded, "the disk of node n1 is nearly full")
	tr.write(0, 20)
	tr.verify()
}

func TestALostShardFailsOnlyWhatNeedsIt(t *testing.T) {
	c := devtest.Start(t, dev.Config{Nodes: 7})
	c.Until("the coordinator knows every node", func() bool { return len(c.Gossip.Members()) == 8 })
	schema := client.Schema{Name: "c", Metric: client.L2, Dimensions: 1, MinShards: 4}
	var points []client.Point
	for i := range 400 {
		points = append(points, client.Point{ID: fmt.Sprint(i), At: []float64{float64(i/100*1000 + i%100)}})
		schema.Sample = append(schema.Sample, points[i].At)
	}
	collection, err := c.Client.Create(t.Context(), schema)
	check(t, err)
	check(t, collection.Put(t.Context(), points...))

	// The victim shares at most one node with the catalog, the directory and a bystander.
	s := c.Settle("every replica has the points", func(s *api.StatusResponse) bool {
		return hasNodes(7)(s) && !slices.ContainsFunc(s.GetGroups(), isLagging)
	})
	shards := groups(s, "shard")
	// One group survives the loss of another's nodes if it has two replicas elsewhere.
	survives := func(a, b *api.GroupStatus) bool {
		elsewhere := slices.DeleteFunc(nodesOf(a), func(name string) bool { return slices.Contains(nodesOf(b), name) })
		return len(elsewhere) >= 2
	}
	victim := slices.IndexFunc(shards, func(g *api.GroupStatus) bool {
		return survives(g, s.GetGroups()[0]) && survives(g, s.GetGroups()[1])
	})
	bystander := slices.IndexFunc(shards, func(g *api.GroupStatus) bool { return survives(g, shards[victim]) })
	in := func(shard int) []float64 { return points[100*shard+50].At }
	noRetries := c.Connect(client.WithRetryFor(0)).Collection("c")
	name := fmt.Sprintf(`shard %d of collection "c" is unavailable`, shards[victim].GetId())
	for i, stopped := range nodesOf(shards[victim]) {
		check(t, c.StopNode(stopped))
		if i == 0 {
			continue // two replicas are still a majority
		}
		check(t, collection.Put(t.Context(), client.Point{ID: "fine", At: in(bystander)}))
		assertRefused(t, noRetries.Put(t.Context(), client.Point{ID: "needy", At: in(victim)}), client.ErrUnavailable,
			name)
		if i == 1 { // one replica is left, which has all the shard's commits
			check(t, c.Connect(client.WithRetryFor(10*time.Second)).Backup(t.Context(), io.Discard))
		}
	}
	results, err := noRetries.NearestBatch(t.Context(), []client.Query{
		{At: in(victim), K: 1},
		{At: in(bystander), K: 1},
		{At: in(bystander), K: 400}, // needs every shard
	})
	check(t, err)
	check(t, results[1].Err)
	assertRefused(t, results[0].Err, client.ErrUnavailable, name)
	assertRefused(t, results[2].Err, client.ErrUnavailable, "is unavailable")
}
