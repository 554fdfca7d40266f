package dev_test

import (
	"errors"
	"fmt"
	"math"
	"reflect"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/node"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

func TestUpdates(t *testing.T) {
	c := devtest.Start(t, dev.Config{})
	for name, test := range map[string]func(*testing.T, devtest.Cluster, *client.Collection){
		"claims":   testOneClaimWins,
		"motion":   testMotionAndExpiry,
		"refusals": testUpdateRefusals,
		"limits":   testMergedLimits,
		"large":    testLargePoints,
	} {
		t.Run(name, func(t *testing.T) {
			cars, err := c.Client.Create(t.Context(), client.Schema{Name: name, Metric: client.Geo})
			devtest.Check(t, err)
			test(t, c, cars)
		})
	}
}

func mustUpdate(t *testing.T, cars *client.Collection, entries ...client.Point) client.UpdateResult {
	t.Helper()
	result, err := cars.Update(t.Context(), client.UpdateOptions{}, entries...)
	devtest.Check(t, err)
	return result
}

func assertPoint(t *testing.T, cars *client.Collection, want client.Point) {
	t.Helper()
	got, err := cars.Get(t.Context(), want.ID)
	if err != nil || len(got) != 1 || !reflect.DeepEqual(got[0], want) {
		t.Errorf("got %.300v, want %.300v: %v", got, want, err)
	}
}

func testOneClaimWins(t *testing.T, _ devtest.Cluster, cars *client.Collection) {
	for range 10 {
		devtest.Check(t, cars.Put(t.Context(), client.Point{ID: "a", At: []float64{1, 1}, Fields: fieldMap{"free": true}}))
		var winners, winner atomic.Int64
		var claims sync.WaitGroup
		for worker := range 16 {
			claims.Go(func() {
				claim := client.Point{ID: "a", Fields: fieldMap{"free": false, "by": worker}}
				result, err := cars.Update(t.Context(), client.UpdateOptions{If: "free"}, claim)
				if err != nil {
					t.Error(err)
				} else if len(result.Skipped) == 0 {
					winners.Add(1)
					winner.Store(int64(worker))
				}
			})
		}
		claims.Wait()
		if winners.Load() != 1 {
			t.Fatalf("%d claims won", winners.Load())
		}
		fields := fieldMap{"free": false, "by": float64(winner.Load())}
		assertPoint(t, cars, client.Point{ID: "a", At: []float64{1, 1}, Fields: fields})
	}
}

func testMotionAndExpiry(t *testing.T, c devtest.Cluster, cars *client.Collection) {
	east := &client.Motion{Since: 1000, Speed: 10, Heading: 90}
	want := client.Point{ID: "a", At: []float64{0, 0}, Motion: east, ExpiresAt: 1e11}
	devtest.Check(t, cars.Put(t.Context(), want))

	want.Fields = fieldMap{"n": 1.0}
	mustUpdate(t, cars, client.Point{ID: "a", Fields: want.Fields})
	assertPoint(t, cars, want)

	// A region is tested where the point is at the query's time.
	nearStart := client.Query{At: want.At, Radius: new(100.0), Time: new(2000.0)}
	if deleted, err := cars.DeleteWhere(t.Context(), nearStart); deleted != 0 || err != nil {
		t.Errorf("%d points were deleted from a place that they had left: %v", deleted, err)
	}

	want.Motion = &client.Motion{Since: 2000, Speed: 5}
	mustUpdate(t, cars, client.Point{ID: "a", Motion: want.Motion})
	assertPoint(t, cars, want)

	want.At = []float64{2, 2}
	want.Motion = nil
	mustUpdate(t, cars, client.Point{ID: "a", At: want.At})
	assertPoint(t, cars, want)

	// Updates keep the expiry, and do not put it off however often they come.
	mustUpdate(t, cars, client.Point{ID: "a", TTL: 50 * time.Millisecond})
	c.Until("an update misses the point", func() bool {
		want.At[0] += 1e-3
		return len(mustUpdate(t, cars, client.Point{ID: "a", At: want.At}).Skipped) == 1
	})

	devtest.Check(t, cars.Put(t.Context(), want))
	mustUpdate(t, cars, client.Point{ID: "a", TTL: time.Millisecond})
	c.Until("the point expires", func() bool {
		found, err := cars.Get(t.Context(), "a")
		return err == nil && len(found) == 0
	})
}

func testUpdateRefusals(t *testing.T, c devtest.Cluster, cars *client.Collection) {
	stored := client.Point{ID: "a", At: []float64{1, 1}}
	devtest.Check(t, cars.Put(t.Context(), stored))
	stub := stubOf(t, c)
	update := func(condition string, bad *api.Point) error {
		entries := []*api.Point{{Id: "a", At: []float64{2, 2}}, bad}
		request := &api.UpdatePointsRequest{Collection: cars.Name(), If: condition, Points: entries}
		_, err := stub.UpdatePoints(t.Context(), request)
		return err
	}
	remove := func(r *api.DeletePointsRequest) error {
		r.Collection = cars.Name()
		_, err := stub.DeletePoints(t.Context(), r)
		return err
	}
	all := &api.Query{Filter: "true"}
	for cause, err := range map[string]error{
		"if: at character":      update("seq <", &api.Point{Id: "b"}),
		"the id is empty":       update("", &api.Point{}),
		"latitude":              update("", &api.Point{Id: "b", At: []float64{0, 91}}),
		"it needs since":        update("", &api.Point{Id: "b", Motion: &api.Motion{Speed: 1}}),
		"speed is NaN":          update("", &api.Point{Id: "b", Motion: &api.Motion{Since: new(0.0), Speed: math.NaN()}}),
		"must be above 0":       update("", &api.Point{Id: "b", TtlSeconds: new(-1.0)}),
		"new has no meaning":    remove(&api.DeletePointsRequest{Ids: []string{"a"}, If: "!(seq < new.seq)"}),
		"not both":              remove(&api.DeletePointsRequest{Ids: []string{"a"}, Query: all}),
		"a filter or a region":  remove(&api.DeletePointsRequest{Query: &api.Query{}}),
		"query.k has no":        remove(&api.DeletePointsRequest{Query: &api.Query{Filter: "true", K: 1}}),
		"query.among has no":    remove(&api.DeletePointsRequest{Query: &api.Query{Filter: "true", Among: "other"}}),
		"query.collection has":  remove(&api.DeletePointsRequest{Query: &api.Query{Filter: "true", Collection: "other"}}),
		"without a radius":      remove(&api.DeletePointsRequest{Query: &api.Query{Filter: "true", At: []float64{0, 0}}}),
		"filter: at character":  remove(&api.DeletePointsRequest{Query: &api.Query{Filter: "a =="}}),
		"say where to ask from": remove(&api.DeletePointsRequest{Query: &api.Query{Radius: new(1e7)}}),
	} {
		if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), cause) {
			t.Errorf("want a refusal with %q, got %v", cause, err)
		}
	}
	assertPoint(t, cars, stored)
}

func testMergedLimits(t *testing.T, c devtest.Cluster, cars *client.Collection) {
	half := strings.Repeat("x", 40<<10)
	small := client.Point{ID: "small", At: []float64{1, 1}}
	large := client.Point{ID: "large", At: []float64{1, 1}, Fields: fieldMap{"a": half}}
	devtest.Check(t, cars.Put(t.Context(), small, large))

	// With the padding, the two entries are in different chunks, which commit independently.
	stub := stubOf(t, c)
	request := func(padding int) *api.UpdatePointsRequest {
		entries := []*api.Point{{Id: "small", At: []float64{2, 2}}}
		for i := range padding {
			entries = append(entries, &api.Point{Id: fmt.Sprint("missing", i)})
		}
		grown := &structpb.Struct{Fields: map[string]*structpb.Value{"b": structpb.NewStringValue(half)}}
		entries = append(entries, &api.Point{Id: "large", Fields: grown})
		return &api.UpdatePointsRequest{Collection: cars.Name(), RequestId: "r", Points: entries}
	}
	for _, padding := range []int{0, 600} {
		_, err := stub.UpdatePoints(t.Context(), request(padding))
		if status.Code(err) != codes.InvalidArgument || !strings.Contains(err.Error(), `id "large", once its fields`) {
			t.Errorf("with %d more entries: %v", padding, err)
		}
		assertPoint(t, cars, small)
		assertPoint(t, cars, large)
	}

	// A request that was applied gets its reply again, even though it would now be refused.
	for _, padding := range []int{0, 600} {
		mustUpdate(t, cars, client.Point{ID: "large", Fields: fieldMap{"a": nil, "b": nil}})
		first, err := stub.UpdatePoints(t.Context(), request(padding))
		devtest.Check(t, err)
		devtest.Check(t, cars.Put(t.Context(), large))
		if again, err := stub.UpdatePoints(t.Context(), request(padding)); err != nil || !proto.Equal(first, again) {
			t.Errorf("with %d more entries, a retry got %.100v: %v", padding, again, err)
		}
		assertPoint(t, cars, large)
	}
}

// Small entries that name large points fill a batch long before their own size would.
func testLargePoints(t *testing.T, _ devtest.Cluster, cars *client.Collection) {
	const count = 150
	fields := fieldMap{"a": strings.Repeat("x", 60<<10)}
	var all []client.Point
	for i := range count {
		all = append(all, client.Point{ID: fmt.Sprint(i), At: []float64{1, 1}, Fields: fields})
	}
	devtest.Check(t, cars.Put(t.Context(), all...))
	var moves sync.WaitGroup
	for _, p := range all {
		moves.Go(func() {
			result, err := cars.Update(t.Context(), client.UpdateOptions{}, client.Point{ID: p.ID, At: []float64{2, 2}})
			if err != nil || result.Changed != 1 {
				t.Errorf("%+v: %v", result, err)
			}
		})
	}
	moves.Wait()
	deleted, err := cars.DeleteWhere(t.Context(), client.Query{At: []float64{2, 2}, Radius: new(0.0)})
	if deleted != count || err != nil {
		t.Errorf("%d points had moved: %v", deleted, err)
	}
}

func TestUpdatesAreRefusedUntilTheClusterVersionRises(t *testing.T) {
	c := devtest.Start(t, dev.Config{Adjust: func(n *node.Config) { n.HoldClusterVersion = 1 }})
	cars, err := c.Client.Create(t.Context(), client.Schema{Name: "cars", Metric: client.Geo})
	devtest.Check(t, err)
	stored := client.Point{ID: "a", At: []float64{1, 1}}
	devtest.Check(t, cars.Put(t.Context(), stored, client.Point{ID: "b", At: []float64{1, 1}}))

	_, updateErr := cars.Update(t.Context(), client.UpdateOptions{}, client.Point{ID: "a", At: []float64{2, 2}})
	_, deleteIfErr := cars.DeleteIf(t.Context(), "true", "a")
	_, deleteWhereErr := cars.DeleteWhere(t.Context(), client.Query{Filter: "true"})
	for _, err := range []error{updateErr, deleteIfErr, deleteWhereErr} {
		if !errors.Is(err, client.ErrInvalid) || !strings.Contains(err.Error(), "needs cluster version 2") {
			t.Errorf("got %v", err)
		}
	}
	if deleted, err := cars.DeleteIf(t.Context(), "", "b"); deleted != client.NotCounted || err != nil {
		t.Errorf("a delete with no condition gave %d, %v", deleted, err)
	}
	if found, err := cars.Get(t.Context(), "a", "b"); err != nil || !reflect.DeepEqual(found, []client.Point{stored}) {
		t.Errorf("the collection holds %v: %v", found, err)
	}
}
