package dev_test

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/testkit/oracle"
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
	schema.Metric, schema.Dimensions, schema.Boundary = client.Metric(w.Space.Metric()), w.Space.Dimensions(), w.Boundary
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
		p, m := client.Point{ID: tr.world.ID(tr.pool), At: tr.world.Place()}, tr.world.Motion()
		if p.Fields = oracle.Fields(p.ID); m != nil {
			p.Motion = &client.Motion{Since: m.Since, Terms: m.Terms, Speed: m.Speed, Heading: m.Heading}
		}
		points, tr.truth.Places[p.ID], tr.truth.Motions[p.ID] = append(points, p), p.At, m
	}
	for range deletes {
		ids = append(ids, tr.world.ID(tr.pool))
		delete(tr.truth.Places, ids[len(ids)-1])
	}
	check(tr.t, tr.Put(tr.t.Context(), points...))
	check(tr.t, tr.Delete(tr.t.Context(), ids...))
}

// question draws a query with any options, as the client takes it and as the oracle does.
func (tr *tracked) question() (client.Query, spatial.Query) {
	meant := tr.world.Question(tr.truth, tr.pool)
	q := client.Query{ID: meant.Self, K: meant.K, Time: &meant.Time}
	if q.Filter, meant.Keep = tr.world.Filter(); q.ID == "" {
		q.At = meant.At
	}
	meant.Scope = tr.world.Scope(meant.At)
	s := cmp.Or(meant.Scope, new(spatial.Scope))
	q.Metric, q.Axes, q.Radius, q.Box = client.Metric(s.Metric), s.Axes, s.Radius, (*client.Box)(s.Box)
	if s.Polygon != nil {
		q.Polygon = s.Polygon.Rings
	}
	if s.Cone != nil {
		q.Cone = &client.Cone{Direction: s.Cone.Direction, Bearing: *cmp.Or(s.Cone.Bearing, new(0.)), HalfAngle: s.Cone.HalfAngle}
	}
	return q, meant
}

func (tr *tracked) verify() {
	tr.t.Helper()
	ctx, queries, meant := tr.t.Context(), make([]client.Query, 8), make([]spatial.Query, 8)
	for i := range queries {
		queries[i], meant[i] = tr.question()
	}
	nearest, errNearest := tr.NearestBatch(ctx, queries)
	reverse, errReverse := tr.ReverseBatch(ctx, queries)
	d, errDescribe := tr.Describe(ctx)
	check(tr.t, errors.Join(errNearest, errReverse, errDescribe))
	if int(d.Points) != len(tr.truth.Places) {
		tr.t.Fatalf("%s has %d points, not %d", d.Name, d.Points, len(tr.truth.Places))
	}
	for i, q := range meant {
		tr.assertHits(q, nearest[i], tr.truth.Nearest(q))
		tr.assertHits(q, reverse[i], tr.truth.Reverse(q))
	}
}

func (tr *tracked) assertHits(q spatial.Query, got client.Result, want []string) {
	tr.t.Helper()
	if got.Err != nil || !slices.EqualFunc(got.Hits, want, func(h client.Hit, id string) bool {
		return h.ID == id && slices.Equal(h.At, tr.truth.PlaceAt(id, q.Time)) && maps.Equal(h.Fields, oracle.Fields(id))
	}) {
		tr.t.Fatalf("%s: %+v in %+v = %+v; want %v", tr.Name(), q, q.Scope, got, want)
	}
}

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
		return len(groups(s, "directory")) > 1 && len(s.GetWork()) == 0 && !slices.ContainsFunc(d.Shards, func(s client.Shard) bool { return s.Points > 50 })
	})
	tr.write(0, 4000)
	c.Until("the shards have merged", func() bool {
		tr.verify()
		d, _ := tr.Describe(t.Context())
		return len(d.Shards) == 1
	})
}
