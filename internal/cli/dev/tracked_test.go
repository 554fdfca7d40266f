package dev_test

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

var check = devtest.Check

// tracked is a collection, and the oracle's copy of what it should hold.
type tracked struct {
	*client.Collection
	t     *testing.T
	world *oracle.World
	truth oracle.Collection
	pool  int
}

// track creates a collection in the space of w, and fills it with random points that have up to pool ids.
func track(t *testing.T, c devtest.Cluster, w *oracle.World, schema client.Schema, pool int) *tracked {
	t.Helper()
	schema.Metric = client.Metric(w.Space.Metric())
	schema.Dimensions = w.Space.Dimensions()
	schema.Boundary = w.Boundary
	for range 40 * schema.MinShards {
		schema.Sample = append(schema.Sample, w.Place())
	}
	collection, err := c.Client.Create(t.Context(), schema)
	check(t, err)
	tr := &tracked{Collection: collection, t: t, world: w, truth: oracle.New(w.Space), pool: pool}
	tr.write(2*pool, 0)
	return tr
}

// plane returns the first random world that is two-dimensional and Euclidean, with evenly spread places.
func plane() *oracle.World {
	for seed := uint64(0); ; seed++ {
		w := oracle.NewWorld(seed)
		distinct := map[string]bool{}
		for range 100 {
			distinct[fmt.Sprintf("%.0f", w.Place())] = true
		}
		if w.Space.Metric() == spatial.L2 && w.Space.Dimensions() == 2 && len(distinct) > 80 {
			return w
		}
	}
}

// write makes random puts and then random deletes, in both the collection and the oracle.
func (tr *tracked) write(puts, deletes int) {
	tr.t.Helper()
	var points []client.Point
	var ids []string
	for range puts {
		p := client.Point{ID: tr.world.ID(tr.pool), At: tr.world.Place()}
		m := tr.world.Motion()
		p.Fields = oracle.Fields(p.ID)
		if m != nil {
			p.Motion = &client.Motion{Since: m.Since, Terms: m.Terms, Speed: m.Speed, Heading: m.Heading}
		}
		points = append(points, p)
		tr.truth.Places[p.ID] = p.At
		tr.truth.Motions[p.ID] = m
	}
	for range deletes {
		ids = append(ids, tr.world.ID(tr.pool))
		delete(tr.truth.Places, ids[len(ids)-1])
	}
	check(tr.t, tr.Put(tr.t.Context(), points...))
	check(tr.t, tr.Delete(tr.t.Context(), ids...))
}

// randomQuery draws a query with random options, in the forms that the client and the oracle take.
func (tr *tracked) randomQuery() (client.Query, spatial.Query) {
	oracleQuery := tr.world.Query(tr.truth, tr.pool)
	q := client.Query{ID: oracleQuery.Self, K: oracleQuery.K, Time: &oracleQuery.Time}
	q.Filter, oracleQuery.Keep = tr.world.Filter()
	if q.ID == "" {
		q.At = oracleQuery.At
	}
	oracleQuery.Scope = tr.world.Scope(oracleQuery.At)
	s := cmp.Or(oracleQuery.Scope, new(spatial.Scope))
	q.Metric = client.Metric(s.Metric)
	q.Axes = s.Axes
	q.Radius = s.Radius
	q.Box = (*client.Box)(s.Box)
	if s.Polygon != nil {
		q.Polygon = s.Polygon.Rings
		q.Polygons = s.Polygon.Others
	}
	if s.Cone != nil {
		q.Cone = &client.Cone{
			Direction: s.Cone.Direction,
			Bearing:   *cmp.Or(s.Cone.Bearing, new(0.)),
			HalfAngle: s.Cone.HalfAngle,
		}
	}
	return q, oracleQuery
}

// verify compares the collection's size, and some random queries, with the oracle.
func (tr *tracked) verify() {
	tr.t.Helper()
	ctx := tr.t.Context()
	queries := make([]client.Query, 8)
	oracleQuery := make([]spatial.Query, 8)
	for i := range queries {
		queries[i], oracleQuery[i] = tr.randomQuery()
	}
	nearest, errNearest := tr.NearestBatch(ctx, queries)
	reverse, errReverse := tr.ReverseBatch(ctx, queries)
	d, errDescribe := tr.Describe(ctx)
	check(tr.t, errNearest)
	check(tr.t, errReverse)
	check(tr.t, errDescribe)
	if int(d.Points) != len(tr.truth.Places) {
		tr.t.Fatalf("%s has %d points, not %d", d.Name, d.Points, len(tr.truth.Places))
	}
	for i, q := range oracleQuery {
		tr.assertHits(q, nearest[i], tr.truth.Nearest(q))
		tr.assertHits(q, reverse[i], tr.truth.Reverse(q))
	}
}

func (tr *tracked) assertHits(q spatial.Query, got client.Result, want []string) {
	tr.t.Helper()
	matches := func(h client.Hit, id string) bool {
		return h.ID == id && slices.Equal(h.At, tr.truth.PlaceAt(id, q.Time)) &&
			maps.Equal(h.Fields, oracle.Fields(id))
	}
	if got.Err != nil || !slices.EqualFunc(got.Hits, want, matches) {
		tr.t.Fatalf("%s: %+v in %+v = %+v; want %v", tr.Name(), q, q.Scope, got, want)
	}
}
