package dev_test

import (
	"context"
	"errors"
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
	q, then := client.Query{At: []float64{1, 2}, K: 7}, tr.truth.Clone()
	first, token, err := tr.NearestPage(t.Context(), q, "")
	check(t, err)
	_, _, err = tr.NearestPage(t.Context(), client.Query{At: []float64{1, 3}, K: 7}, token)
	assertRefused(t, err, client.ErrInvalid, "from another query")
	tr.pool = 400
	tr.write(800, 50)
	c.Until("it has split", func() bool { d, _ := tr.Describe(t.Context()); return len(d.Shards) > 1 })
	second := token
	for token != "" {
		var page client.Answer
		page, token, err = tr.NearestPage(t.Context(), q, token)
		check(t, err)
		first.Hits = append(first.Hits, page.Hits...)
	}
	tr.truth = then
	tr.assertHits(spatial.Query{}, result(first, nil), then.Nearest(spatial.Query{At: q.At, K: 1000}))
	if !testing.Short() {
		c.Until("the token has expired", func() bool { _, _, err = tr.NearestPage(t.Context(), q, second); return err != nil })
		assertRefused(t, err, client.ErrInvalid, "has expired")
	}
}

func TestTheRestOfTheFamily(t *testing.T) {
	t.Parallel()
	c, w := devtest.Start(t, dev.Config{Nodes: 1}), plane()
	w.Moving = true
	customers, stores := track(t, c, w, client.Schema{Name: "customers", MinShards: 3}, 200), track(t, c, w, client.Schema{Name: "stores", MinShards: 2}, 20)
	ctx, box := t.Context(), &client.Box{Min: []float64{-20, -20}, Max: []float64{20, 20}}
	for id := range stores.truth.Places {
		meant := spatial.Query{At: stores.truth.PlaceAt(id, 2), K: 2, Self: id, Time: 2}
		customers.assertHits(meant, result(customers.Reverse(ctx, client.Query{ID: id, K: 2, Among: "stores", Time: new(2.)})), customers.truth.Among(meant, stores.truth, nil))
	}
	var streamed client.Result
	for h, err := range customers.WithinAll(ctx, client.Query{Box: box, Time: new(2.)}) {
		streamed.Hits, streamed.Err = append(streamed.Hits, h), err
	}
	inBox := spatial.Query{Time: 2, Scope: &spatial.Scope{Box: (*spatial.Bounds)(box)}}
	customers.assertHits(inBox, streamed, customers.truth.Within(inBox))

	joined := 0
	for v, err := range customers.Graph(ctx, client.GraphQuery{Query: client.Query{K: 1, Time: new(2.)}, Other: "stores"}) {
		check(t, err)
		if joined++; v.Neighbors[0].ID != stores.truth.Nearest(spatial.Query{At: customers.truth.PlaceAt(v.ID, 2), K: 1, Time: 2})[0] {
			t.Fatalf("%+v", v)
		}
	}
	d, errDiagram := customers.Diagram(ctx, client.Query{K: 1, Box: box, Among: "stores", Time: new(2.)}, 0)
	moments, errTimeline := customers.Timeline(ctx, client.Nearest, client.Query{At: []float64{0.1, 0.2}, K: 3, Time: new(0.)}, 8*time.Second)
	check(t, errors.Join(errDiagram, errTimeline))
	best := slices.Sorted(slices.Values(customers.truth.Among(spatial.Query{At: d.Regions[0].At, K: 1, Time: 2}, stores.truth, nil)))
	last := customers.truth.Nearest(spatial.Query{At: []float64{0.1, 0.2}, K: 3, Time: 8})
	if joined != len(customers.truth.Places) || !slices.Equal(d.Regions[0].IDs, best) || len(moments) < 2 || !slices.Equal(moments[len(moments)-1].IDs, last) {
		t.Errorf("%d joined; the best region has %v, not %v; the timeline is %v", joined, d.Regions[0].IDs, best, moments)
	}
}

func TestDriftingPointsAreRefiledAndStayAsStored(t *testing.T) {
	t.Parallel()
	c, ctx := devtest.Start(t, dev.Config{Nodes: 1, Adjust: func(n *node.Config) { n.Balancer.MergeAfter = time.Hour }}), t.Context()
	var points []client.Point
	schema := client.Schema{Name: "c", Metric: client.L2, Dimensions: 1, MinShards: 4}
	for i := range 400 { // by time 1000 they have all changed sides
		x := float64(i) - 200
		points = append(points, client.Point{ID: fmt.Sprint(i), At: []float64{x}, Motion: &client.Motion{Terms: [][]float64{{-x / 500}}}})
		schema.Sample = append(schema.Sample, []float64{x})
	}
	collection, err := c.Client.Create(ctx, schema)
	check(t, errors.Join(err, collection.Put(ctx, points...)))
	var read []int
	c.Until("a query is local again", func() bool {
		a, err := collection.Nearest(ctx, client.Query{At: []float64{150.25}, K: 1, Time: new(1000.), Explain: true})
		if check(t, err); a.Hits[0].ID != "50" {
			t.Fatalf("%+v", a)
		}
		read = append(read, len(a.Explanation.Shards))
		return read[len(read)-1] == 1
	})
	got, err := collection.Get(ctx, "50")
	if check(t, err); read[0] == 1 || fmt.Sprint(got[0].At, *got[0].Motion) != fmt.Sprint(points[50].At, *points[50].Motion) {
		t.Errorf("the first query read %d shards, and the point is now %+v", read[0], got)
	}
}

func TestLargePointsStreamAndAreWatched(t *testing.T) {
	if testing.Short() {
		t.Skip("it holds 100 MB")
	}
	c, ctx := devtest.Start(t, dev.Config{Nodes: 1}), t.Context()
	notes, err := c.Client.Create(ctx, client.Schema{Name: "notes", Metric: client.L2, Dimensions: 1})
	var points []client.Point
	for i := range 1800 { // the first page gives no warning of the rest
		points = append(points, client.Point{ID: fmt.Sprintf("%04d", i), At: []float64{float64(i)}, Fields: map[string]any{"text": strings.Repeat("x", min(i/600, 1)*60_000)}})
	}
	check(t, errors.Join(err, notes.Put(ctx, points...)))
	for _, q := range []client.Query{{Box: &client.Box{Min: []float64{0}, Max: []float64{1e4}}}, {At: []float64{0}, Radius: new(1e4)}} {
		n := 0
		for h, err := range notes.WithinAll(ctx, q) {
			if check(t, err); h.ID != points[n].ID {
				t.Fatalf("hit %d is %s", n, h.ID)
			}
			n++
		}
		if n != len(points) {
			t.Errorf("%d hits", n)
		}
	}
	var watchers []*watcher // whose answers together are too large for one call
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
