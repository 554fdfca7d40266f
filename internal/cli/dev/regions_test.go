package dev_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// scatterOnGeo creates a collection of several shards, with points all over the globe that have the given fields.
func scatterOnGeo(
	t *testing.T, c devtest.Cluster, name string, count int, fields func(i int) map[string]any,
) (*client.Collection, oracle.Collection) {
	t.Helper()
	space, err := spatial.NewSpace(spatial.Geo, 0)
	check(t, err)
	truth := oracle.New(space)
	r := rand.New(rand.NewPCG(1, 0))
	schema := client.Schema{Name: name, Metric: client.Geo, MinShards: 3}
	var all []client.Point
	for i := range count {
		p := client.Point{ID: fmt.Sprint("p", i), At: []float64{r.Float64()*360 - 180, r.Float64()*120 - 60}}
		p.Fields = fields(i)
		all = append(all, p)
		truth.Places[p.ID] = p.At
		schema.Sample = append(schema.Sample, p.At)
	}
	collection, err := c.Client.Create(t.Context(), schema)
	check(t, err)
	err = collection.Put(t.Context(), all...)
	check(t, err)
	return collection, truth
}

func idsOfHits(hits []client.Hit) []string {
	ids := []string{}
	for _, hit := range hits {
		ids = append(ids, hit.ID)
	}
	return ids
}

// outline returns a wavy ring that crosses the antimeridian.
func outline(corners int) client.Ring {
	ring := make(client.Ring, corners)
	for i := range ring {
		angle := 2 * math.Pi * float64(i) / float64(corners)
		radius := 50 + 8*math.Sin(37*angle)
		ring[i] = [2]float64{math.Remainder(170+2*radius*math.Cos(angle), 360), radius * math.Sin(angle)}
	}
	return ring
}

func TestLargeRegionsMatchTheOracleOverBothProtocols(t *testing.T) {
	c := devtest.Start(t, dev.Config{})
	places, truth := scatterOnGeo(t, c, "places", 120, func(int) map[string]any { return nil })
	island := []client.Ring{{{-20, -30}, {20, -30}, {0, 40}}}

	// The first is sent to the shards whole, and the second is packed and then named by its digest.
	for _, corners := range []int{2000, 30_000} {
		polygons := [][]client.Ring{{outline(corners)}, island}
		want := truth.Within(spatial.Query{Scope: &spatial.Scope{Polygon: spatial.NewPolygon(polygons...)}})
		if len(want) < 20 || len(want) > 100 {
			t.Fatalf("the region holds %d points", len(want))
		}
		var streamed []client.Hit
		for hit, err := range places.WithinAll(t.Context(), client.Query{Polygons: polygons}) {
			check(t, err)
			streamed = append(streamed, hit)
		}
		// The polygons are in another order, so that the nodes have not seen this region.
		answer, err := places.Within(t.Context(), client.Query{Polygon: island, Polygons: polygons[:1]})
		check(t, err)

		feature := map[string]any{
			"type": "Feature", "geometry": map[string]any{"type": "MultiPolygon", "coordinates": polygons},
		}
		body, err := json.Marshal(map[string]any{"polygon": feature})
		check(t, err)
		url := "http://" + c.HTTPAddress() + "/v1/collections/places/within"
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, url, bytes.NewReader(body))
		check(t, err)
		request.Header.Set("Content-Type", "application/json")
		response, err := http.DefaultClient.Do(request)
		check(t, err)
		var overHTTP struct{ Hits []client.Hit }
		check(t, json.NewDecoder(response.Body).Decode(&overHTTP))
		check(t, response.Body.Close())

		for way, hits := range map[string][]client.Hit{"stream": streamed, "call": answer.Hits, "HTTP": overHTTP.Hits} {
			if got := idsOfHits(hits); !slices.Equal(got, want) {
				t.Errorf("%d corners, by %s: got %v, want %v", corners, way, got, want)
			}
		}
	}
}

func TestWarningsAreTrueAndReachEveryReply(t *testing.T) {
	c := devtest.Start(t, dev.Config{})
	ctx := t.Context()
	shops, _ := scatterOnGeo(t, c, "shops", 1500, func(i int) map[string]any {
		fields := map[string]any{"revenue": i, "zip": "00501", "phone": nil}
		if i == 777 {
			fields["rare"] = true
		}
		return fields
	})
	here := []float64{0, 0}
	assertWarning := func(filter, want string) {
		t.Helper()
		answer, err := shops.Nearest(ctx, client.Query{At: here, K: 1, Filter: filter})
		check(t, err)
		if got := strings.Join(answer.Warnings, "\n"); got != want {
			t.Errorf("%s warned %q, want %q", filter, got, want)
		}
	}
	absent := func(field string) string {
		return fmt.Sprintf(`the filter names field %q, which no point of collection "shops" has`, field)
	}
	assertWarning(`revenue > 5 && zip == "00501"`, "")
	assertWarning(`rare`, "")
	assertWarning(`zip == 501 || zip == "00501"`, "")
	assertWarning(`revenu > 5`, absent("revenu")+`; did you mean "revenue"?`)
	assertWarning(`phone != ""`, absent("phone"))
	assertWarning(`zip > 500`, `the filter takes field "zip" for a number, but in collection "shops" it is text`)

	// A warning stops with the write that makes it false.
	err := shops.Put(ctx, client.Point{ID: "new", At: here, Fields: map[string]any{"zip": 1, "phone": "x"}})
	check(t, err)
	assertWarning(`zip > 500 && phone != ""`, "")

	var heard []string
	listening := c.Connect(client.WithWarnings(func(warning string) { heard = append(heard, warning) }))
	shops = listening.Collection("shops")
	q := client.Query{At: here, K: 1, Filter: "colour == 1"}
	window := &client.Box{Min: here, Max: []float64{1, 1}}
	for name, call := range map[string]func() error{
		"reverse":  func() error { return errorOf(shops.Reverse(ctx, q)) },
		"batch":    func() error { return errorOf(shops.NearestBatch(ctx, []client.Query{q})) },
		"timeline": func() error { return errorOf(shops.Timeline(ctx, client.Nearest, q, time.Second)) },
		"among": func() error {
			return errorOf(shops.Reverse(ctx, client.Query{At: here, K: 1, Among: "shops", AmongFilter: q.Filter}))
		},
		"diagram": func() error {
			return errorOf(shops.Diagram(ctx, client.Query{K: 1, Box: window, Filter: q.Filter}, 0))
		},
		"stream": func() error { return firstError(shops.WithinAll(ctx, client.Query{Box: window, Filter: q.Filter})) },
		"watch":  func() error { return firstError(shops.Watch(ctx, client.Nearest, q)) },
		"graph": func() error {
			return firstError(shops.Graph(ctx, client.GraphQuery{Query: client.Query{K: 1, Filter: q.Filter}}))
		},
	} {
		heard = nil
		check(t, call())
		if !slices.Equal(heard, []string{absent("colour")}) {
			t.Errorf("%s warned %q", name, heard)
		}
	}

	heard = nil
	check(t, errorOf(shops.Within(ctx, client.Query{Polygon: []client.Ring{{{0, 50}, {120, 50}, {-120, 50}}}})))
	check(t, shops.Put(ctx, client.Point{ID: "big", At: here, Fields: map[string]any{"n": 1<<53 + 1}}))
	if len(heard) != 2 || !strings.Contains(heard[0], "nearer pole") || !strings.Contains(heard[1], "float64") {
		t.Errorf("a cap and a large number warned %q", heard)
	}
}

func errorOf[T any](_ T, err error) error { return err }

// firstError returns the error that comes with the first item of a sequence, if it has any.
func firstError[T any](sequence func(func(T, error) bool)) error {
	for _, err := range sequence {
		return err
	}
	return nil
}

func TestListsAreFilteredAndSurviveABackup(t *testing.T) {
	c := devtest.Start(t, dev.Config{})
	ctx := t.Context()
	skills := [][]string{{}, {"van"}, {"van", "cold"}}
	drivers, truth := scatterOnGeo(t, c, "drivers", 90, func(i int) map[string]any {
		return map[string]any{"skills": skills[i%3], "mixed": []any{i, true}}
	})
	var file bytes.Buffer
	check(t, c.Client.Backup(ctx, &file))
	check(t, errorOf(c.Client.Restore(ctx, &file, client.RestoreOptions{Replace: true})))

	isCold := func(id, _ string, _ spatial.Vec) bool {
		var i int
		_, err := fmt.Sscanf(id, "p%d", &i)
		return err == nil && i%3 == 2
	}
	at := []float64{10, 10}
	answer, err := drivers.Nearest(ctx, client.Query{At: at, K: 12, Filter: `"cold" in skills`})
	check(t, err)
	want := truth.Nearest(spatial.Query{At: at, K: 12, Keep: isCold})
	if got := idsOfHits(answer.Hits); !slices.Equal(got, want) || answer.Warnings != nil {
		t.Errorf("got %v, want %v; warnings: %q", got, want, answer.Warnings)
	}
	stored, err := drivers.Get(ctx, "p3")
	check(t, err)
	if want := (map[string]any{"skills": []any{}, "mixed": []any{3., true}}); !reflect.DeepEqual(stored[0].Fields, want) {
		t.Errorf("read %v, want %v", stored[0].Fields, want)
	}
}

func TestWhatTheFirstReleaseWouldMisreadWaitsForTheClusterVersion(t *testing.T) {
	c := devtest.Start(t, dev.Config{Adjust: func(config *node.Config) { config.HoldClusterVersion = 1 }})
	ctx := t.Context()
	places, _ := scatterOnGeo(t, c, "places", 60, func(i int) map[string]any { return map[string]any{"n": i} })
	within := func(q client.Query) error { return errorOf(places.Within(ctx, q)) }
	triangle := []client.Ring{{{-20, -30}, {20, -30}, {0, 40}}}
	band := []client.Ring{{{-180, 10}, {180, 10}, {180, 20}, {0, 20}, {-180, 20}}}
	withList := client.Point{ID: "a", At: []float64{0, 0}, Fields: map[string]any{"l": []int{1}}}
	for name, err := range map[string]error{
		"a list":          places.Put(ctx, withList),
		"two polygons":    within(client.Query{Polygons: [][]client.Ring{triangle, triangle}}),
		"a large polygon": within(client.Query{Polygon: []client.Ring{outline(20_001)}}),
		"a band":          within(client.Query{Polygon: band}),
		"arithmetic":      within(client.Query{Polygon: triangle, Filter: "int(n) * n > 5"}),
	} {
		if err == nil || !strings.Contains(err.Error(), "needs cluster version 2") {
			t.Errorf("%s: %v", name, err)
		}
	}
	check(t, within(client.Query{Polygon: triangle, Filter: "n * 2 > 5 && absent != 1"}))
	check(t, within(client.Query{Box: &client.Box{Min: []float64{-200, 0}, Max: []float64{-100, 50}}}))
}
