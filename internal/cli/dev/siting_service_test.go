package dev_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"sync"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/server/coord"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

// createAcrossYAxis makes a collection with a shard on each side of the y axis.
func createAcrossYAxis(t *testing.T, c devtest.Cluster, name string, points ...client.Point) *client.Collection {
	schema := client.Schema{Name: name, Metric: client.L2, Dimensions: 2, MinShards: 2}
	schema.Sample = [][]float64{{-9, 0}, {9, 0}}
	collection, err := c.Client.Create(t.Context(), schema)
	devtest.Check(t, err)
	devtest.Check(t, collection.Put(t.Context(), points...))
	return collection
}

func TestSitingReadsOneVersionOfBothCollections(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{Nodes: 1})
	// In round n the store goes to y = n. Then the customer changes shard, and is worth n.
	store := func(n float64) client.Point { return client.Point{ID: "s", At: []float64{0, n}} }
	customer := func(n float64) client.Point {
		return client.Point{ID: "c", At: []float64{9 - 18*math.Mod(n, 2), 0}, Fields: map[string]any{"round": n}}
	}
	stores, customers := createAcrossYAxis(t, c, "stores", store(1)), createAcrossYAxis(t, c, "customers", customer(1))
	ctx, stop := context.WithCancel(t.Context())
	var writer sync.WaitGroup
	defer writer.Wait()
	defer stop()
	writer.Go(func() {
		defer stop()
		for n := 2.0; n < 80; n++ {
			if err := errors.Join(stores.Put(ctx, store(n)), customers.Put(ctx, customer(n))); err != nil && ctx.Err() == nil {
				t.Error(err)
			}
		}
	})

	check := func(storeAt []float64, all client.Total) {
		if lag := storeAt[1] - all.Weight; all.Count != 1 || lag != 0 && lag != 1 {
			t.Fatalf("the store at %v and the customers %+v were never there together", storeAt, all)
		}
	}
	market := client.Market{Among: "stores", Weight: "round"}
	for ctx.Err() == nil {
		sites, err := customers.Sites(t.Context(), client.SitesQuery{Market: market})
		devtest.Check(t, err)
		check(sites.Sites[0].Takes[0].At, sites.Customers)
		change, err := customers.WhatIf(t.Context(), client.WhatIfQuery{Market: market})
		devtest.Check(t, err)
		check(change.Stores[0].At, change.Customers)
	}
}

func TestASearchHoldsItsAdmissionUntilItIsCancelled(t *testing.T) {
	t.Parallel()
	c := devtest.Start(t, dev.Config{Nodes: 1})
	// A lattice is the hardest case, because very many places are equally good. The search would take many seconds.
	lattice := func(side int, spacing float64) (points []client.Point) {
		for i := range side * side {
			at := []float64{float64(i%side-side/2) * spacing, float64(i/side-side/2) * spacing}
			points = append(points, client.Point{ID: fmt.Sprint(i), At: at})
		}
		return points
	}
	createAcrossYAxis(t, c, "customers", lattice(141, 1)...)
	createAcrossYAxis(t, c, "stores", lattice(7, 20)...)

	// This coordinator has room for one analysis.
	const anyPort = "127.0.0.1:0"
	settings := coord.Defaults()
	settings.WorkBytes = 80 << 20
	settings.Config = member.Config{
		Name: "small", Listen: anyPort, HTTP: anyPort, Gossip: anyPort,
		Join: []string{c.Gossip.Address()}, Logger: slog.New(slog.DiscardHandler),
	}
	small, err := coord.Start(settings)
	devtest.Check(t, err)
	defer small.Close()
	c.Until("the coordinator is ready", func() bool { return small.Ready() == nil })
	impatient, err := client.New([]string{small.Address()}, client.WithRetryFor(0))
	devtest.Check(t, err)
	defer impatient.Close()
	whatIf := func() error {
		q := client.WhatIfQuery{Market: client.Market{Among: "stores"}}
		_, err := impatient.Collection("stores").WhatIf(t.Context(), q)
		return err
	}
	c.Until("the coordinator answers", func() bool { return whatIf() == nil })

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var refusal error
	q := client.SitesQuery{Count: 100, Market: client.Market{Among: "stores"}}
	q.Progress = func(p client.SitingProgress) {
		if p.Stage == "searching" && ctx.Err() == nil {
			refusal = whatIf()
			cancel()
		}
	}
	if _, err := impatient.Collection("customers").Sites(ctx, q); !errors.Is(err, context.Canceled) {
		t.Errorf("the cancelled search gave %v", err)
	}
	if status.Code(refusal) != codes.ResourceExhausted {
		t.Errorf("beside the search, whatif gave %v", refusal)
	}
	c.Until("the search has given its memory back", func() bool { return whatIf() == nil })
}
