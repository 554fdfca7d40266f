package dev_test

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/spatial"
)

func result(answer client.Answer, err error) client.Result {
	return client.Result{Answer: answer, Err: err}
}

func TestPagesComeFromOneVersionThroughWritesAndSplits(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{Nodes: 1})
	tr := track(t, c, plane(), client.Schema{Name: "c", MaxShardPoints: 150}, 100)
	q := client.Query{At: []float64{1, 2}, K: 7}
	before := tr.truth.Clone()
	first, token, err := tr.NearestPage(t.Context(), q, "")
	check(t, err)
	_, _, err = tr.NearestPage(t.Context(), client.Query{At: []float64{1, 3}, K: 7}, token)
	assertRefused(t, err, client.ErrInvalid, "from another query")

	// The later pages must not show these writes, which also split the shard.
	tr.pool = 400
	tr.write(800, 50)
	c.Until("it has split", func() bool {
		d, _ := tr.Describe(t.Context())
		return len(d.Shards) > 1
	})
	secondToken := token
	for token != "" {
		var page client.Answer
		page, token, err = tr.NearestPage(t.Context(), q, token)
		check(t, err)
		first.Hits = append(first.Hits, page.Hits...)
	}
	tr.truth = before
	tr.assertHits(spatial.Query{}, result(first, nil), before.Nearest(spatial.Query{At: q.At, K: 1000}))
	if !testing.Short() {
		c.Until("the token has expired", func() bool {
			_, _, err = tr.NearestPage(t.Context(), q, secondToken)
			return err != nil
		})
		assertRefused(t, err, client.ErrInvalid, "has expired")
	}
}

func TestBichromaticStreamedGraphDiagramAndTimelineQueries(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{Nodes: 1})
	w := plane()
	w.Moving = true
	customers := track(t, c, w, client.Schema{Name: "customers", MinShards: 3}, 200)
	stores := track(t, c, w, client.Schema{Name: "stores", MinShards: 2}, 20)
	ctx := t.Context()
	box := &client.Box{Min: []float64{-20, -20}, Max: []float64{20, 20}}
	for id := range stores.truth.Places {
		oracleQuery := spatial.Query{At: stores.truth.PlaceAt(id, 2), K: 2, Self: id, Time: 2}
		got := result(customers.Reverse(ctx, client.Query{ID: id, K: 2, Among: "stores", Time: new(2.)}))
		customers.assertHits(oracleQuery, got, customers.truth.Among(oracleQuery, stores.truth, nil))
	}

	var streamed client.Result
	for h, err := range customers.WithinAll(ctx, client.Query{Box: box, Time: new(2.)}) {
		streamed.Hits = append(streamed.Hits, h)
		streamed.Err = err
	}
	inBox := spatial.Query{Time: 2, Scope: &spatial.Scope{Box: (*spatial.Bounds)(box)}}
	customers.assertHits(inBox, streamed, customers.truth.Within(inBox))

	// The graph joins each customer to its nearest store.
	joined := 0
	join := client.GraphQuery{Query: client.Query{K: 1, Time: new(2.)}, Other: "stores"}
	for v, err := range customers.Graph(ctx, join) {
		check(t, err)
		joined++
		want := stores.truth.Nearest(spatial.Query{At: customers.truth.PlaceAt(v.ID, 2), K: 1, Time: 2})
		if v.Neighbors[0].ID != want[0] {
			t.Fatalf("%+v", v)
		}
	}
	if joined != len(customers.truth.Places) {
		t.Errorf("the graph has %d of %d customers", joined, len(customers.truth.Places))
	}

	d, err := customers.Diagram(ctx, client.Query{K: 1, Box: box, Among: "stores", Time: new(2.)}, 0)
	check(t, err)
	best := customers.truth.Among(spatial.Query{At: d.Regions[0].At, K: 1, Time: 2}, stores.truth, nil)
	slices.Sort(best)
	if !slices.Equal(d.Regions[0].IDs, best) {
		t.Errorf("the best region has %v, not %v", d.Regions[0].IDs, best)
	}

	at := []float64{0.1, 0.2}
	moments, err := customers.Timeline(ctx, client.Nearest, client.Query{At: at, K: 3, Time: new(0.)}, 8*time.Second)
	check(t, err)
	last := customers.truth.Nearest(spatial.Query{At: at, K: 3, Time: 8})
	if len(moments) < 2 || !slices.Equal(moments[len(moments)-1].IDs, last) {
		t.Errorf("the timeline is %v, and should change and end with %v", moments, last)
	}
}

func TestDriftedPointsAreReindexedAndStayAsStored(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{Nodes: 1, Adjust: func(n *node.Config) { n.Balancer.MergeAfter = time.Hour }})
	ctx := t.Context()
	var points []client.Point
	schema := client.Schema{Name: "c", Metric: client.L2, Dimensions: 1, MinShards: 4}
	for i := range 400 { // by time 1000 they have all changed sides
		x := float64(i) - 200
		motion := &client.Motion{Terms: [][]float64{{-x / 500}}}
		points = append(points, client.Point{ID: fmt.Sprint(i), At: []float64{x}, Motion: motion})
		schema.Sample = append(schema.Sample, []float64{x})
	}
	collection, err := c.Client.Create(ctx, schema)
	check(t, err)
	check(t, collection.Put(ctx, points...))
	var read []int // how many shards each query read
	c.Until("a query is local again", func() bool {
		a, err := collection.Nearest(ctx, client.Query{At: []float64{150.25}, K: 1, Time: new(1000.), Explain: true})
		check(t, err)
		if a.Hits[0].ID != "50" {
			t.Fatalf("%+v", a)
		}
		read = append(read, len(a.Explanation.Shards))
		return read[len(read)-1] == 1
	})
	got, err := collection.Get(ctx, "50")
	check(t, err)
	if read[0] == 1 || fmt.Sprint(got[0].At, *got[0].Motion) != fmt.Sprint(points[50].At, *points[50].Motion) {
		t.Errorf("the first query read %d shards, and the point is now %+v", read[0], got)
	}
}

func TestLargePointsStreamAndAreWatched(t *testing.T) {
	if testing.Short() {
		t.Skip("it holds 100 MB")
	}
	c := devtest.Start(t, dev.Config{Nodes: 1})
	ctx := t.Context()
	notes, err := c.Client.Create(ctx, client.Schema{Name: "notes", Metric: client.L2, Dimensions: 1})
	var points []client.Point
	for i := range 1800 { // the first 600 are small, so the first page understates the size of the others
		fields := map[string]any{"text": strings.Repeat("x", min(i/600, 1)*60_000)}
		points = append(points, client.Point{ID: fmt.Sprintf("%04d", i), At: []float64{float64(i)}, Fields: fields})
	}
	check(t, err)
	check(t, notes.Put(ctx, points...))
	for _, q := range []client.Query{
		{Box: &client.Box{Min: []float64{0}, Max: []float64{1e4}}},
		{At: []float64{0}, Radius: new(1e4)},
	} {
		n := 0
		for h, err := range notes.WithinAll(ctx, q) {
			check(t, err)
			if h.ID != points[n].ID {
				t.Fatalf("hit %d is %s", n, h.ID)
			}
			n++
		}
		if n != len(points) {
			t.Errorf("%d hits", n)
		}
	}
	var watchers []*watcher // together, their answers are too large for one call
	for range 12 {
		w := watch(t, func(ctx context.Context) iter.Seq2[client.Event, error] {
			return notes.Watch(ctx, client.Nearest, client.Query{At: []float64{2000}, K: 100})
		})
		w.step()
		watchers = append(watchers, w)
	}
	check(t, notes.Put(ctx, client.Point{ID: "new", At: []float64{2000}}))
	for _, w := range watchers {
		for !slices.Contains(w.ids(), "new") {
			w.step()
		}
	}
}
