package dev_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dev"
	"github.com/catchment/catchment/internal/dev/devtest"
	"github.com/catchment/catchment/internal/node"
	"github.com/catchment/catchment/internal/oracle"
	"github.com/catchment/catchment/spatial"
)

var check = devtest.Check

// tracked is a collection, and what it should hold.
type tracked struct {
	*client.Collection
	t     *testing.T
	world *oracle.World
	truth oracle.Collection
	pool  int
}

func track(t *testing.T, c devtest.Cluster, w *oracle.World, schema client.Schema, pool int) *tracked {
	t.Helper()
	schema.Metric, schema.Dimensions = client.Metric(w.Space.Metric()), w.Space.Dimensions()
	for range 40 * schema.MinShards {
		schema.Sample = append(schema.Sample, w.Place())
	}
	collection, err := c.Client.Create(t.Context(), schema)
	check(t, err)
	tr := &tracked{collection, t, w, oracle.New(w.Space), pool}
	tr.write(2*pool, 0)
	return tr
}

// plane is a world of evenly spread places.
func plane() *oracle.World {
	for seed := uint64(0); ; seed++ {
		w, distinct := oracle.NewWorld(seed), map[string]bool{}
		for range 100 {
			distinct[fmt.Sprintf("%.0f", w.Place())] = true
		}
		if w.Space.Metric() == spatial.L2 && w.Space.Dimensions() == 2 && len(distinct) > 80 {
			return w
		}
	}
}

func (tr *tracked) write(puts, deletes int) {
	tr.t.Helper()
	var points []client.Point
	var ids []string
	for range puts {
		p := client.Point{ID: tr.world.ID(tr.pool), At: tr.world.Place()}
		p.Fields = map[string]any{"x": p.At[0]}
		points, tr.truth.Places[p.ID] = append(points, p), p.At
	}
	for range deletes {
		ids = append(ids, tr.world.ID(tr.pool))
		delete(tr.truth.Places, ids[len(ids)-1])
	}
	check(tr.t, tr.Put(tr.t.Context(), points...))
	check(tr.t, tr.Delete(tr.t.Context(), ids...))
}

func (tr *tracked) verify() {
	tr.t.Helper()
	ctx, queries := tr.t.Context(), make([]client.Query, 8)
	for i := range queries {
		if at, self := tr.world.Question(tr.truth, tr.pool); self == "" {
			queries[i] = client.Query{At: at, K: tr.world.K()}
		} else {
			queries[i] = client.Query{ID: self, K: tr.world.K()}
		}
	}
	nearest, errNearest := tr.NearestBatch(ctx, queries)
	reverse, errReverse := tr.ReverseBatch(ctx, queries)
	d, errDescribe := tr.Describe(ctx)
	check(tr.t, errors.Join(errNearest, errReverse, errDescribe))
	if int(d.Points) != len(tr.truth.Places) {
		tr.t.Fatalf("%s has %d points, not %d", d.Name, d.Points, len(tr.truth.Places))
	}
	for i, q := range queries {
		if q.ID != "" {
			q.At = tr.truth.Places[q.ID]
		}
		tr.assertHits(q, nearest[i], tr.truth.Nearest(q.At, q.K, q.ID))
		tr.assertHits(q, reverse[i], tr.truth.Reverse(q.At, q.K, q.ID))
	}
}

func (tr *tracked) assertHits(q client.Query, got client.Result, want []string) {
	tr.t.Helper()
	if got.Err != nil || !slices.EqualFunc(got.Hits, want, func(h client.Hit, id string) bool {
		return h.ID == id && slices.Equal(h.At, tr.truth.Places[id]) && h.Fields["x"] == h.At[0]
	}) {
		tr.t.Fatalf("%s: %+v = %+v; want %v", tr.Name(), q, got, want)
	}
}

func TestTheClusterMatchesBruteForce(t *testing.T) {
	c := devtest.Start(t, dev.Config{})
	for seed := range oracle.Seeds(12) {
		w := oracle.NewWorld(seed)
		tr := track(t, c, w, client.Schema{Name: fmt.Sprint("seed", seed), MinShards: 1 + w.IntN(6)}, 200)
		for range 3 {
			tr.write(40, 20)
			tr.verify()
		}
		check(t, tr.Drop(t.Context()))
	}
}

func groups(s *api.StatusResponse, kind string) []*api.GroupStatus {
	return slices.DeleteFunc(slices.Clone(s.GetGroups()), func(g *api.GroupStatus) bool { return g.GetKind() != kind })
}

func TestShardsAndTheDirectoryFollowTheData(t *testing.T) {
	c := devtest.Start(t, dev.Config{Adjust: func(n *node.Config) { n.Steward.MergeAfter = 0 }})
	tr := track(t, c, plane(), client.Schema{Name: "c", MaxShardPoints: 40}, 420)
	c.Until("no shard is too large, and the directory has split", func() bool {
		tr.write(5, 0)
		tr.verify()
		d, _ := tr.Describe(t.Context())
		s, _ := c.Client.Status(t.Context())
		return len(groups(s, "directory")) > 1 && len(s.GetWork()) == 0 && !slices.ContainsFunc(d.Shards, func(s client.Shard) bool { return s.Points > 50 })
	})
	tr.write(0, 4000)
	c.Until("the shards have merged", func() bool {
		tr.verify()
		d, _ := tr.Describe(t.Context())
		return len(d.Shards) == 1
	})
}
