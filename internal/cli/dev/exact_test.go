package dev_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/testkit/oracle"
)

func TestTheClusterMatchesBruteForce(t *testing.T) {
	c := devtest.Start(t, dev.Config{})
	for seed := range oracle.Seeds(20) {
		w := oracle.NewFamilyWorld(seed)
		tr := track(t, c, w, client.Schema{Name: fmt.Sprint("seed", seed), MinShards: 1 + w.IntN(6)}, 200)
		for range 3 {
			tr.write(40, 20)
			tr.verify()
		}
		check(t, tr.Drop(t.Context()))
	}
}

// groups returns the groups of one kind.
func groups(s *api.StatusResponse, kind string) []*api.GroupStatus {
	return slices.DeleteFunc(slices.Clone(s.GetGroups()), func(g *api.GroupStatus) bool { return g.GetKind() != kind })
}

func TestShardsAndTheDirectoryFollowTheData(t *testing.T) {
	c := devtest.Start(t, dev.Config{Adjust: func(n *node.Config) { n.Balancer.MergeAfter = 0 }})
	tr := track(t, c, plane(), client.Schema{Name: "c", MaxShardPoints: 40}, 420)
	c.Until("no shard is too large, and the directory has split", func() bool {
		tr.write(5, 0)
		tr.verify()
		d, _ := tr.Describe(t.Context())
		s, _ := c.Client.Status(t.Context())
		tooLarge := slices.ContainsFunc(d.Shards, func(s client.Shard) bool { return s.Points > 50 })
		return len(groups(s, "directory")) > 1 && len(s.GetWork()) == 0 && !tooLarge
	})
	tr.write(0, 4000)
	c.Until("the shards have merged", func() bool {
		tr.verify()
		d, _ := tr.Describe(t.Context())
		return len(d.Shards) == 1
	})
}
