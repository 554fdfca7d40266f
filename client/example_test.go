package client_test

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
)

// startCluster stands in for `catchment dev`, which listens on client.DefaultAddress.
func startCluster() (address string, stop func()) {
	folder, err := os.MkdirTemp("", "catchment-")
	must(err)
	cluster, err := dev.Start(context.Background(), dev.Config{Data: folder, Nodes: 1})
	must(err)
	stop = func() {
		must(cluster.Close())
		must(os.RemoveAll(folder))
	}
	return cluster.Address(), stop
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

func Example() {
	address, stop := startCluster()
	defer stop()
	ctx := context.Background()
	c, err := client.New([]string{address})
	must(err)
	defer c.Close()

	cities, err := c.Create(ctx, client.Schema{Name: "cities", Metric: client.Geo})
	must(err)
	must(cities.Put(ctx,
		client.Point{ID: "Paris", At: []float64{2.35, 48.86}},
		client.Point{ID: "Versailles", At: []float64{2.13, 48.80}},
		client.Point{ID: "Lyon", At: []float64{4.84, 45.76}},
	))
	orleans := client.Query{At: []float64{1.90, 47.90}, K: 1}

	answer, err := cities.Nearest(ctx, orleans)
	must(err)
	fmt.Printf("nearest to Orléans: %s, at %.0f km\n", answer.Hits[0].ID, answer.Hits[0].Distance/1000)

	// Paris and Versailles are each other's nearest, so only Lyon is a hit.
	answer, err = cities.Reverse(ctx, orleans)
	must(err)
	fmt.Println("Orléans would be the nearest of:", answer.Hits[0].ID)

	// Output:
	// nearest to Orléans: Versailles, at 102 km
	// Orléans would be the nearest of: Lyon
}

func ExampleCollection_NearestBatch() {
	address, stop := startCluster()
	defer stop()
	ctx := context.Background()
	c, err := client.New([]string{address})
	must(err)
	defer c.Close()
	line, err := c.Create(ctx, client.Schema{Name: "line", Metric: client.L2, Dimensions: 1})
	must(err)
	must(line.Put(ctx, client.Point{ID: "a", At: []float64{0}}, client.Point{ID: "b", At: []float64{3}}))

	results, err := line.NearestBatch(ctx, []client.Query{{ID: "a", K: 1}, {ID: "z", K: 1}})
	must(err)
	fmt.Println(results[0].Hits[0].ID, results[0].Hits[0].Distance)
	fmt.Println(errors.Is(results[1].Err, client.ErrNotFound))

	// Output:
	// b 3
	// true
}
