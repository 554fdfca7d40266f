package dev_test

import (
	"bufio"
	"context"
	"fmt"
	"iter"
	"maps"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

// streamLines posts a request, and yields the lines of its reply.
func streamLines(t *testing.T, c devtest.Cluster, path, body string) iter.Seq[string] {
	return func(yield func(string) bool) {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://"+c.HTTPAddress()+path,
			strings.NewReader(body))
		check(t, err)
		response, err := http.DefaultClient.Do(request)
		check(t, err)
		defer response.Body.Close()
		lines := bufio.NewScanner(response.Body)
		lines.Buffer(nil, 16<<20)
		for lines.Scan() && yield(lines.Text()) {
			continue
		}
	}
}

// expectLeft checks that the next event in which any hit leaves has just this one.
func (w *watcher) expectLeft(id string, reason client.Reason) {
	w.t.Helper()
	w.step()
	for len(w.last.Left) == 0 {
		w.step()
	}
	if len(w.last.Left) != 1 || !maps.Equal(w.last.Reasons, map[string]client.Reason{id: reason}) {
		w.t.Fatalf("%v left, for the reasons %v; want %s %s", w.last.Left, w.last.Reasons, id, reason)
	}
}

func openWatch(t *testing.T, c *client.Collection, kind client.Kind, q client.Query) *watcher {
	w := watch(t, func(ctx context.Context) iter.Seq2[client.Event, error] { return c.Watch(ctx, kind, q) })
	w.step()
	if !w.last.Afresh {
		t.Errorf("the first event is not afresh")
	}
	return w
}

func TestAWatchSaysWhyAHitLeft(t *testing.T) {
	t.Parallel()
	for _, version := range []int{1, 2} {
		t.Run(fmt.Sprint("at cluster version ", version), func(t *testing.T) {
			t.Parallel()
			c := devtest.Start(t, dev.Config{Nodes: 1, Adjust: func(n *node.Config) { n.HoldClusterVersion = version }})
			testReasonsOfNearest(t, createPlane(t, c, "nearest"))
			testReasonsOfReverse(t, createPlane(t, c, "customers"), createPlane(t, c, "stores"))
			if version == 1 {
				testRefusalsAtVersion1(t, c)
			}
		})
	}
}

func testReasonsOfNearest(t *testing.T, cars *client.Collection) {
	ctx := t.Context()
	put := func(points ...client.Point) { check(t, cars.Put(ctx, points...)) }
	put(car("a", 10, "free"))
	w := openWatch(t, cars, client.Nearest, client.Query{At: []float64{0, 0}, K: 1, Filter: `status == "free"`})

	put(car("b", 5, "free"))
	w.expectLeft("a", client.Displaced)
	put(car("b", 20, "free"))
	w.expectLeft("b", client.Moved)
	put(car("a", 9, "free"), car("b", 8, "free")) // a comes nearer, and b nearer still
	w.expectLeft("a", client.Displaced)
	put(car("b", 30, "busy"))
	w.expectLeft("b", client.StoppedMatching)
	lasting := car("a", 9, "free")
	lasting.TTL = time.Hour
	put(lasting)
	check(t, cars.Delete(ctx, "a"))
	w.expectLeft("a", client.Deleted)
	brief := car("c", 1, "free")
	brief.TTL = time.Millisecond
	put(brief)
	w.expectLeft("c", client.Expired)

	// With no write, a moving point overtakes one that stands, and then leaves it behind.
	put(car("parked", 5, "free"))
	passing := car("passing", -5, "free")
	passing.Motion = &client.Motion{Since: client.Seconds(time.Now()) + 1, Terms: [][]float64{{5, 0}}}
	put(passing)
	w.expectLeft("parked", client.Displaced)
	w.expectLeft("passing", client.Moved)
}

// A customer and a store share an id, and must not be taken for each other.
func testReasonsOfReverse(t *testing.T, customers, stores *client.Collection) {
	ctx := t.Context()
	check(t, customers.Put(ctx, car("a", 10, ""), car("b", -10, "")))
	check(t, stores.Put(ctx, car("far", -100, "")))
	w := openWatch(t, customers, client.Reverse, client.Query{At: []float64{0, 0}, K: 1, Among: stores.Name()})
	check(t, stores.Put(ctx, car("a", 11, "")))
	w.expectLeft("a", client.Displaced)
	check(t, customers.Put(ctx, car("b", 9, ""))) // nearer to the query, but beside a store
	w.expectLeft("b", client.Moved)
}

func testRefusalsAtVersion1(t *testing.T, c devtest.Cluster) {
	ctx := t.Context()
	cars := c.Client.Collection("nearest")
	for _, err := range []error{
		errorOf(cars.Summary(ctx, client.Within, client.Query{}, client.Grouping{})),
		firstError(cars.WatchZones(ctx, client.ZoneQuery{Zones: []client.Zone{strip("a", 0, 1)}}, "")),
		cars.SetHistory(ctx, time.Minute),
		errorOf(c.Client.Create(ctx, client.Schema{Name: "long", Metric: client.Geo, History: time.Minute})),
	} {
		assertRefused(t, err, client.ErrInvalid, "needs cluster version 2")
	}
}

func TestTokensLastAsLongAsTheCollectionsHistory(t *testing.T) {
	t.Parallel()
	if testing.Short() {
		t.Skip("it waits for a version to be forgotten")
	}
	c := devtest.Start(t, dev.Config{Nodes: 1})
	ctx := t.Context()
	long, short := createPlane(t, c, "long"), createPlane(t, c, "short")
	for _, wrong := range []time.Duration{-time.Minute, time.Millisecond, 14 * time.Second, 61 * time.Minute} {
		assertRefused(t, long.SetHistory(ctx, wrong), client.ErrInvalid, "it must be 15 to 3600")
	}
	check(t, long.SetHistory(ctx, 10*time.Minute))
	if d, err := long.Describe(ctx); err != nil || d.History != 10*time.Minute {
		t.Errorf("the history is %v: %v", d.History, err)
	}

	nearest := client.Query{At: []float64{0, 0}, K: 1}
	zones := client.ZoneQuery{Zones: []client.Zone{strip("z", 0, 1)}}
	type tokens struct {
		page, watch string
		zones       *zoneWatcher
	}
	// The short one is written last, so that its versions are the last to be 15 seconds old.
	saved := map[*client.Collection]tokens{}
	for _, cars := range []*client.Collection{long, short} {
		check(t, cars.Put(ctx, car("a", 1, ""), car("b", 2, "")))
		_, page, err := cars.NearestPage(ctx, nearest, "")
		check(t, err)
		w := watchZones(t, cars, zones, nil)
		w.expect("+z/a")
		saved[cars] = tokens{page: page, watch: openWatch(t, cars, client.Nearest, nearest).last.Token, zones: w}
		check(t, cars.Delete(ctx, "a", "b"))
		check(t, cars.Put(ctx, car("c", 0, "")))
	}

	var err error
	c.Until("the default history has passed", func() bool {
		err = firstError(short.WatchZones(ctx, zones, saved[short].zones.last.Token))
		return err != nil && errorOf2(short.NearestPage(ctx, nearest, saved[short].page)) != nil
	})
	assertRefused(t, err, client.ErrStartOver, "started over")
	for line := range streamLines(t, c, "/v1/collections/short/watch", fmt.Sprintf(
		`{"query": {"at": [0, 0], "k": 1}, "resume_token": %q, "start_over": true}`, saved[short].watch)) {
		assertContains(t, strings.ReplaceAll(line, " ", ""), `"entered":[{"id":"c"`, `"afresh":true`)
		break
	}

	command := []string{"watch", "short", "--addr", c.Address(), "--at=0,0", "-k1", "--events=1"}
	command = append(command, "--resume-token="+saved[short].watch)
	_, err = catchment(t, command...)
	assertContains(t, err, "started over", "--start-over")
	output, err := catchment(t, append(command, "--start-over")...)
	check(t, err)
	assertContains(t, output, "starts afresh", "+ c")

	page, _, err := long.NearestPage(ctx, nearest, saved[long].page)
	if err != nil || len(page.Hits) != 1 || page.Hits[0].ID != "b" {
		t.Errorf("the second page is %v: %v", page.Hits, err)
	}
	resumedZones := watchZones(t, long, zones, saved[long].zones)
	resumedZones.expect("-z/a deleted")
	resumedZones.expect("+z/c")
	resumed := watch(t, func(ctx context.Context) iter.Seq2[client.Event, error] {
		return long.ResumeWatch(ctx, client.Nearest, nearest, saved[long].watch)
	})
	resumed.expectLeft("a", client.Deleted)
	if age := client.Seconds(time.Now()) - resumed.last.Time; age < 14 {
		t.Errorf("the event's time is %v seconds ago, and not that of its write", age)
	}
}

func errorOf2[A, B any](_ A, _ B, err error) error { return err }
