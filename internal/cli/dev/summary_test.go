package dev_test

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// randomZones draws zones of one or two polygons, which overlap and have corners at the places of points.
func (tr *tracked) randomZones(n int) []client.Zone {
	zones := make([]client.Zone, n)
	for i := range zones {
		zones[i].ID = fmt.Sprint("zone", i)
		for parts := 1 + tr.world.IntN(2); len(zones[i].Polygons) < parts; {
			rings := tr.world.Rings()
			if _, err := spatial.NewPolygon(rings).Prepare(tr.world.Space); err == nil {
				zones[i].Polygons = append(zones[i].Polygons, rings)
			}
		}
	}
	return zones
}

// inZone returns those of some ids that the oracle finds in a zone at a time.
func inZone(truth oracle.Collection, zone client.Zone, ids []string, time float64) []string {
	holds := oracle.InPolygon(truth.Space, spatial.NewPolygon(zone.Polygons...))
	return slices.DeleteFunc(slices.Clone(ids), func(id string) bool { return !holds(truth.PlaceAt(id, time)) })
}

// groupsOf groups ids by the one numeric field that the oracle gives them, and sums that field.
func groupsOf(zone, field string, ids []string) (groups []client.Group) {
	counts := map[float64]int64{}
	for _, id := range ids {
		counts[oracle.Fields(id)[field].(float64)]++
	}
	for _, key := range slices.Sorted(maps.Keys(counts)) {
		sums := map[string]float64{field: key * float64(counts[key])}
		groups = append(groups, client.Group{Zone: zone, Key: key, Count: counts[key], Sums: sums})
	}
	return groups
}

func (tr *tracked) verifySummary(kind client.Kind, q client.Query, hits []string) {
	tr.t.Helper()
	field := slices.Collect(maps.Keys(oracle.Fields("p1")))[0]
	grouping := client.Grouping{Sum: []string{field}, By: field}
	want := groupsOf("", field, hits)
	if tr.world.Space.Dimensions() == 2 && tr.world.IntN(2) == 0 {
		grouping.Zones = tr.randomZones(5)
		want = nil
		for _, zone := range grouping.Zones {
			want = append(want, groupsOf(zone.ID, field, inZone(tr.truth, zone, hits, *q.Time))...)
		}
	}
	got, err := tr.Summary(tr.t.Context(), kind, q, grouping)
	if err != nil || !reflect.DeepEqual(got.Groups, want) {
		tr.t.Fatalf("%s: %s %+v by %+v = %v, %v; want %v", tr.Name(), kind, q, grouping, got.Groups, err, want)
	}
}

func TestSummaries(t *testing.T) {
	c := devtest.Start(t, dev.Config{})
	t.Run("match brute force", func(t *testing.T) {
		for seed := range oracle.Seeds(16) {
			w := oracle.NewFamilyWorld(seed)
			tr := track(t, c, w, client.Schema{Name: fmt.Sprint("seed", seed), MinShards: 1 + w.IntN(5)}, 150)
			tr.write(40, 20)
			for range 8 {
				q, oracleQuery := tr.randomQuery()
				tr.verifySummary(client.Nearest, q, tr.truth.Nearest(oracleQuery))
				tr.verifySummary(client.Reverse, q, tr.truth.Reverse(oracleQuery))
				// With no k, a within query has the hits of a nearest query for every point.
				q.K = 0
				oracleQuery.K = tr.pool
				tr.verifySummary(client.Within, q, tr.truth.Nearest(oracleQuery))
				tr.verifySummary(client.Within, client.Query{Time: q.Time}, slices.Collect(maps.Keys(tr.truth.Places)))
			}
			check(t, tr.Drop(t.Context()))
		}
	})

	t.Run("take a polygon that is sent by its digest", func(t *testing.T) {
		places, _ := scatterOnGeo(t, c, "places", 120, func(int) map[string]any { return nil })
		q := client.Query{Polygon: []client.Ring{outline(21_000)}}
		got, err := places.Summary(t.Context(), client.Within, q, client.Grouping{})
		check(t, err)
		want, err := places.Within(t.Context(), q)
		check(t, err)
		if n := len(want.Hits); n == 0 || got.Groups[0].Count != int64(n) {
			t.Errorf("got %v, where within has %d hits", got.Groups, n)
		}
	})

	empty, err := c.Client.Create(t.Context(), client.Schema{Name: "empty", Metric: client.Geo})
	check(t, err)
	t.Run("count nothing as 0", func(t *testing.T) {
		got, err := empty.Summary(t.Context(), client.Within, client.Query{}, client.Grouping{})
		if err != nil || !reflect.DeepEqual(got.Groups, []client.Group{{}}) {
			t.Errorf("got %+v and %v", got, err)
		}
	})
	t.Run("refuse bad input", func(t *testing.T) {
		zone := client.Zone{ID: "a", Polygons: [][]client.Ring{{{{0, 0}, {1, 0}, {0, 1}}}}}
		offMap := client.Zone{ID: "b", Polygons: [][]client.Ring{{{{0, 0}, {1, 0}, {0, 91}}}}}
		for cause, grouping := range map[string]client.Grouping{
			"twice":            {Sum: []string{"x", "x"}},
			"sum[0]":           {Sum: []string{""}},
			"the limit is 16":  {Sum: make([]string, 17)},
			"there are 0":      {Zones: []client.Zone{}},
			"there are 10001":  {Zones: slices.Repeat([]client.Zone{zone}, 10_001)},
			"both have the id": {Zones: []client.Zone{zone, zone}},
			`"b": latitude 91`: {Zones: []client.Zone{zone, offMap}},
			"no ring":          {Zones: []client.Zone{{ID: "c", Polygons: [][]client.Ring{nil}}}},
		} {
			_, err := empty.Summary(t.Context(), client.Within, client.Query{}, grouping)
			if !errors.Is(err, client.ErrInvalid) || !strings.Contains(err.Error(), cause) {
				t.Errorf("got %v, want a refusal that says %q", err, cause)
			}
		}
	})
}
