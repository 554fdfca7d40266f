package dev_test

import (
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
	"github.com/catchment/catchment/internal/testkit/oracle"
)

// zoneWatcher applies the events of a zone watch, one at a time, to keep which points are in which zones.
type zoneWatcher struct {
	t    *testing.T
	next func() (client.ZoneEvent, error, bool)
	last client.ZoneEvent
	// inside has a key "zone/id" for each point in each zone.
	inside map[string]bool
}

// watchZones opens a watch that ends with the test. If from is not nil, it resumes where that one has got to.
func watchZones(t *testing.T, c *client.Collection, q client.ZoneQuery, from *zoneWatcher) *zoneWatcher {
	w := &zoneWatcher{t: t, inside: map[string]bool{}}
	if from != nil {
		w.last = from.last
		w.inside = maps.Clone(from.inside)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	next, stop := iter.Pull2(c.WatchZones(ctx, q, w.last.Token))
	t.Cleanup(func() {
		cancel()
		stop()
	})
	w.next = next
	return w
}

// step waits for the next event, and applies it. It returns the crossings as text, in order.
func (w *zoneWatcher) step() (crossings []string) {
	w.t.Helper()
	e, err, _ := w.next()
	check(w.t, err)
	isFirst := w.last.Token == ""
	if e.Afresh != isFirst || (!isFirst && (e.Version < w.last.Version || e.Time < w.last.Time)) {
		w.t.Fatalf("%+v does not follow %+v", e, w.last)
	}
	w.last = e
	for _, c := range slices.Concat(e.Left, e.Entered) {
		key := c.Zone + "/" + c.ID
		enters := c.Reason == ""
		if w.inside[key] == enters {
			w.t.Fatalf("%+v is a repeat", c)
		}
		if enters {
			w.inside[key] = true
			crossings = append(crossings, "+"+key)
		} else {
			delete(w.inside, key)
			crossings = append(crossings, fmt.Sprintf("-%s %s", key, c.Reason))
		}
	}
	slices.Sort(crossings)
	return crossings
}

// expect checks the crossings of the next event that has any.
func (w *zoneWatcher) expect(want ...string) {
	w.t.Helper()
	var got []string
	for len(got) == 0 {
		got = w.step()
	}
	if !slices.Equal(got, want) {
		w.t.Fatalf("got %q, want %q", got, want)
	}
}

// strip returns a zone that holds the places from one x to another, near y = 0.
func strip(id string, from, to float64) client.Zone {
	return client.Zone{ID: id, Polygons: [][]client.Ring{{{{from, -1}, {to, -1}, {to, 1}, {from, 1}}}}}
}

func createPlane(t *testing.T, c devtest.Cluster, name string) *client.Collection {
	t.Helper()
	created, err := c.Client.Create(t.Context(), client.Schema{Name: name, Metric: client.L2, Dimensions: 2})
	check(t, err)
	return created
}

func car(id string, x float64, status string) client.Point {
	return client.Point{ID: id, At: []float64{x, 0}, Fields: map[string]any{"status": status}}
}

func TestZones(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{Nodes: 1})
	for name, test := range map[string]func(*testing.T, devtest.Cluster){
		"match brute force at every version": testZonesMatchBruteForce,
		"say why a point left":               testZoneReasons,
		"follow and replay motion":           testZonesFollowMotion,
		"are followed through splits":        testZonesThroughSplits,
		"send a large event in parts":        testLargeZoneEvents,
		"refuse bad input":                   testZoneRefusals,
	} {
		t.Run(name, func(t *testing.T) { test(t, c) })
	}
}

func testZonesMatchBruteForce(t *testing.T, c devtest.Cluster) {
	changes := 0
	for seed := range oracle.Seeds(24) {
		w := oracle.NewFamilyWorld(seed)
		if w.Space.Dimensions() != 2 {
			continue
		}
		tr := track(t, c, w, client.Schema{Name: fmt.Sprint("seed", seed), MinShards: 1 + w.IntN(3)}, 80)
		random, _ := tr.randomQuery()
		filter, keep := w.Filter()
		q := client.ZoneQuery{Zones: tr.randomZones(12), Filter: filter, Time: random.Time}
		bruteForce := func() map[string]bool {
			inside := map[string]bool{}
			for _, zone := range q.Zones {
				for _, id := range inZone(tr.truth, zone, slices.Collect(maps.Keys(tr.truth.Places)), *q.Time) {
					if keep == nil || keep(id, "", nil) {
						inside[zone.ID+"/"+id] = true
					}
				}
			}
			return inside
		}

		live := watchZones(t, tr.Collection, q, nil)
		live.step()
		start := *live
		start.inside = maps.Clone(live.inside)
		// Puts and deletes alternate, and each round is one version.
		wanted := []map[string]bool{bruteForce()}
		for round := range 10 {
			tr.write((1-round%2)*10, round%2*5)
			wanted = append(wanted, bruteForce())
		}
		wanted = slices.CompactFunc(wanted, maps.Equal)
		changes += len(wanted) - 1
		for _, watcher := range []*zoneWatcher{live, watchZones(t, tr.Collection, q, &start)} {
			for n, want := range wanted {
				for n > 0 && len(watcher.step()) == 0 {
					continue // a heartbeat
				}
				if !maps.Equal(watcher.inside, want) {
					t.Fatalf("seed %d: answer %d is %v, want %v", seed, n, watcher.inside, want)
				}
			}
		}
		check(t, tr.Drop(t.Context()))
	}
	if changes < 40*int(oracle.Seeds(24))/24 {
		t.Errorf("only %d changes", changes)
	}
}

func testZoneReasons(t *testing.T, c devtest.Cluster) {
	ctx := t.Context()
	cars := createPlane(t, c, "reasons")
	check(t, cars.Put(ctx, car("a", 1, "free"), car("b", 10, "free"), car("c", 1, "busy")))
	zones := []client.Zone{strip("west", 0, 10), strip("east", 10, 20)}
	w := watchZones(t, cars, client.ZoneQuery{Zones: zones, Filter: `status == "free"`}, nil)
	w.expect("+east/b", "+west/a", "+west/b")

	check(t, cars.Put(ctx, car("a", 2, "free"), car("c", 15, "busy")))
	check(t, cars.Put(ctx, car("a", 15, "free")))
	w.expect("+east/a", "-west/a moved")
	check(t, cars.Put(ctx, car("a", 15, "busy"), car("c", 15, "free")))
	w.expect("+east/c", "-east/a stopped_matching")
	if left := w.last.Left[0]; left.Fields["status"] != "busy" || left.At[0] != 15 {
		t.Errorf("the point that left is %+v", left)
	}
	check(t, cars.Delete(ctx, "b", "a"))
	w.expect("-east/b deleted", "-west/b deleted")
	brief := car("c", 15, "free")
	brief.TTL = time.Millisecond
	check(t, cars.Put(ctx, brief))
	w.expect("-east/c expired")
}

// A point crosses two zones with no write. A watch that was away must hear of that as one that was there did.
func testZonesFollowMotion(t *testing.T, c devtest.Cluster) {
	ctx := t.Context()
	cars := createPlane(t, c, "motion")
	q := client.ZoneQuery{Zones: []client.Zone{strip("near", 1, 8), strip("far", 12, 19)}}
	live := watchZones(t, cars, q, nil)
	live.step()
	start := &zoneWatcher{last: live.last, inside: map[string]bool{}}
	box := client.Query{Box: &client.Box{Min: []float64{12, -1}, Max: []float64{19, 1}}}
	var boxToken string
	for e, err := range cars.Watch(ctx, client.Within, box) {
		check(t, err)
		boxToken = e.Token
		break
	}

	// It starts a second from now, so that a slow write does not miss the first zone.
	since := client.Seconds(time.Now()) + 1
	motion := &client.Motion{Since: since, Terms: [][]float64{{10, 0}}}
	check(t, cars.Put(ctx, client.Point{ID: "a", At: []float64{0, 0}, Motion: motion}))
	var midway *zoneWatcher
	for _, w := range []*zoneWatcher{live, watchZones(t, cars, q, start)} {
		w.expect("+near/a")
		midway = &zoneWatcher{last: w.last, inside: maps.Clone(w.inside)}
		w.expect("-near/a moved")
		w.expect("+far/a")
		if at := w.last.Entered[0].At[0]; at != 10*(w.last.Time-since) {
			t.Errorf("at time %v it is at %v", w.last.Time-since, at)
		}
		w.expect("-far/a moved")
	}
	watchZones(t, cars, q, midway).expect("-near/a moved")

	resumed := watch(t, func(ctx context.Context) iter.Seq2[client.Event, error] {
		return cars.ResumeWatch(ctx, client.Within, box, boxToken)
	})
	resumed.expectLeft("a", client.Moved)
}

func testZonesThroughSplits(t *testing.T, c devtest.Cluster) {
	ctx := t.Context()
	schema := client.Schema{Name: "splits", Metric: client.L2, Dimensions: 2, MaxShardPoints: 40, History: time.Minute}
	cars, err := c.Client.Create(ctx, schema)
	check(t, err)
	q := client.ZoneQuery{Zones: []client.Zone{strip("z", 0, 1000)}, Filter: `status == "free"`}
	live := watchZones(t, cars, q, nil)
	live.step()
	start := &zoneWatcher{last: live.last, inside: map[string]bool{}}

	// Each round frees one point and takes the one before, and adds busy ones until the collection has split.
	rounds := 0
	c.Until("it has split", func() bool {
		rounds++
		x := float64(rounds % 1000)
		batch := []client.Point{car(fmt.Sprint(rounds), x, "free"), car(fmt.Sprint(rounds-1), x, "busy")}
		for i := 0; i < 10 && rounds < 8; i++ {
			batch = append(batch, car(fmt.Sprint("other", rounds, i), float64(10*rounds+i), "busy"))
		}
		check(t, cars.Put(ctx, batch...))
		described, err := cars.Describe(ctx)
		check(t, err)
		return len(described.Shards) > 1
	})
	check(t, cars.Delete(ctx, fmt.Sprint(rounds)))
	for _, w := range []*zoneWatcher{live, watchZones(t, cars, q, start)} {
		w.expect("+z/1")
		for round := 2; round <= rounds; round++ {
			w.expect(fmt.Sprint("+z/", round), fmt.Sprintf("-z/%d stopped_matching", round-1))
		}
		w.expect(fmt.Sprintf("-z/%d deleted", rounds))
	}
}

func testLargeZoneEvents(t *testing.T, c devtest.Cluster) {
	ctx := t.Context()
	cars := createPlane(t, c, "large")
	q := client.ZoneQuery{Zones: []client.Zone{strip("a", 0, 1), strip("b", 2, 3)}}
	put := func(x float64) {
		batch := make([]client.Point, 1500)
		for i := range batch {
			batch[i] = car(fmt.Sprint(i), x, strings.Repeat("x", 200))
		}
		check(t, cars.Put(ctx, batch...))
	}
	put(0)
	w := watchZones(t, cars, q, nil)
	if n := len(w.step()); n != 1500 {
		t.Errorf("the first event has %d crossings", n)
	}
	// The write may take several versions. Each must be one event, in which its points both leave and enter.
	put(2)
	for moved := 0; moved < 1500; moved += len(w.last.Left) {
		previous := w.last.Version
		w.step()
		if n := len(w.last.Left); n != len(w.last.Entered) || (n > 0 && w.last.Version == previous) {
			t.Fatalf("at version %d, %d entered and %d left", w.last.Version, len(w.last.Entered), n)
		}
	}

	// Over HTTP the parts show, and only the last has a token. The padding makes the gateway pack the zones.
	feature := `{"type": "Feature", "properties": {"name": %q},
		"geometry": {"type": "Polygon", "coordinates": [[[2,-1], [3,-1], [3,1], [2,1], [2,-1]]]}}`
	body := fmt.Sprintf(`{"zones": {"type": "FeatureCollection", "features": [`+feature+","+feature+`]}}`, "b", "c") +
		strings.Repeat(" ", 1<<20)
	total, parts := 0, 0
	for line := range streamLines(t, c, "/v1/collections/large/watch/zones", body) {
		var reply struct {
			Result struct {
				Entered      []struct{ Zone string }
				Afresh, More bool
				Token        string `json:"resume_token"`
			}
		}
		check(t, json.Unmarshal([]byte(line), &reply))
		part := reply.Result
		isFirst := parts == 0
		if part.Afresh != isFirst || part.More != (part.Token == "") || (isFirst && part.Entered[0].Zone != "b") {
			t.Fatalf("part %d is %.300s", parts, line)
		}
		parts++
		total += len(part.Entered)
		if !part.More {
			break
		}
	}
	if total != 3000 || parts < 2 {
		t.Errorf("%d entered, in %d parts", total, parts)
	}
}

func testZoneRefusals(t *testing.T, c devtest.Cluster) {
	cars := createPlane(t, c, "refusals")
	zones := []client.Zone{strip("a", 0, 1)}
	w := watchZones(t, cars, client.ZoneQuery{Zones: zones}, nil)
	w.step()
	for cause, q := range map[string]client.ZoneQuery{
		"there are 0":      {},
		"both have the id": {Zones: slices.Repeat(zones, 2)},
		"filter: ":         {Zones: zones, Filter: "a =="},
		"another query":    {Zones: []client.Zone{strip("a", 0, 2)}},
		"is damaged":       {Zones: zones, Filter: "a"},
	} {
		assertRefused(t, firstError(cars.WatchZones(t.Context(), q, w.last.Token)), client.ErrInvalid, cause)
	}
	line, err := c.Client.Create(t.Context(), client.Schema{Name: "line", Metric: client.L2, Dimensions: 1})
	check(t, err)
	err = firstError(line.WatchZones(t.Context(), client.ZoneQuery{Zones: zones}, ""))
	assertRefused(t, err, client.ErrInvalid, "in 1 dimensions")

	features := func(list string) string { return `{"zones": {"type": "FeatureCollection", "features": ` + list + `}}` }
	for cause, body := range map[string]string{
		"there are none":     `{}`,
		"FeatureCollection":  `{"zones": {"type": "Polygon"}}`,
		"there are 0":        features(`[]`),
		"features[0]":        features(`[{"type": "Feature", "geometry": {"type": "Point", "coordinates": [0, 0]}}]`),
		"has no geometry":    features(`[{"type": "Feature", "geometry": null}]`),
		"do not match":       `{"packed_zones": [{"id": "a"}]}`,
		"packed_zones, not ": `{"zones": {}, "packed_zones": [{"id": "a"}]}`,
	} {
		code, reply := fetch(t, nil, "POST", "http://"+c.HTTPAddress()+"/v1/collections/refusals/watch/zones", body)
		if code != 400 || !strings.Contains(reply, cause) {
			t.Errorf("%s gives %d %s", body, code, reply)
		}
	}
}
