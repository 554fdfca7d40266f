package dev_test

import (
	"context"
	"fmt"
	"iter"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

// A point crosses the shards so fast that it is a hit for under a millisecond.
func TestEveryKindOfWatchSeesAShortVisit(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{Nodes: 1})
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	schema := client.Schema{Name: "cars", Metric: client.L2, Dimensions: 2, MinShards: 3}
	var parked []client.Point
	for i := range 100 {
		at := []float64{float64(i%10) - 4.5, float64(i/10) - 4.5}
		parked = append(parked, client.Point{ID: fmt.Sprint(i), At: at})
		schema.Sample = append(schema.Sample, at)
	}
	cars, err := c.Client.Create(ctx, schema)
	check(t, err)
	check(t, cars.Put(ctx, parked...))
	stores, err := c.Client.Create(ctx, client.Schema{Name: "stores", Metric: client.L2, Dimensions: 2})
	check(t, err)
	check(t, stores.Put(ctx, parked...))

	origin := []float64{0, 0}
	var watchers []*watcher
	for _, w := range []struct {
		kind client.Kind
		q    client.Query
	}{
		{client.Nearest, client.Query{At: origin, K: 1}},
		{client.Nearest, client.Query{ID: "44", K: 1, Metric: client.L1}},
		{client.Reverse, client.Query{At: origin, K: 1}},
		{client.Reverse, client.Query{At: origin, K: 1, Among: "stores", Metric: client.LInf}},
		{client.Within, client.Query{At: origin, Radius: new(1.)}},
		{client.Within, client.Query{Box: &client.Box{Min: []float64{-1, -1}, Max: []float64{1, 1}}}},
	} {
		opened := watch(t, func(context.Context) iter.Seq2[client.Event, error] { return cars.Watch(ctx, w.kind, w.q) })
		opened.step()
		watchers = append(watchers, opened)
	}
	square := client.Zone{ID: "square", Polygons: [][]client.Ring{{{{-1, -1}, {1, -1}, {1, 1}, {-1, 1}}}}}
	nextZoneEvent, stop := iter.Pull2(cars.WatchZones(ctx, client.ZoneQuery{Zones: []client.Zone{square}}, ""))
	defer stop()
	_, err, _ = nextZoneEvent()
	check(t, err)

	// The point must be written before its visit, however slow the machine is.
	var id string
	var visit time.Time
	for lead := 300 * time.Millisecond; time.Until(visit) < 100*time.Millisecond; lead *= 2 {
		id = fmt.Sprint("bullet ", lead)
		visit = time.Now().Add(lead)
		motion := &client.Motion{Since: client.Seconds(visit), Terms: [][]float64{{5000, 0}}}
		check(t, cars.Put(ctx, client.Point{ID: id, At: []float64{0, -0.1}, Motion: motion}))
	}
	checkTime := func(what string, time float64) {
		if late := time - client.Seconds(visit); math.Abs(late) > 0.001 {
			t.Errorf("%s shows the visit %v s from its middle", what, late)
		}
	}
	for i, w := range watchers {
		for !slices.Contains(w.ids(), id) {
			w.step()
		}
		checkTime(fmt.Sprint("watch ", i), w.last.Time)
		for slices.Contains(w.ids(), id) {
			w.step()
		}
	}
	isBullet := func(c client.Crossing) bool { return c.ID == id }
	for left := false; !left; {
		e, err, _ := nextZoneEvent()
		check(t, err)
		if slices.ContainsFunc(e.Entered, isBullet) {
			checkTime("the zone watch", e.Time)
		}
		left = slices.ContainsFunc(e.Left, isBullet)
	}
}
