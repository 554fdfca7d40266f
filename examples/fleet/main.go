// Fleet is a dispatch service for taxis, in a simulated city.
//
//	go run ./examples/fleet
//
// Several workers find the nearest free drivers for each ride and race to claim one, while the drivers' positions
// arrive late and out of order. The workers share nothing but the collection. dispatch.go has all that a real service
// would do, and city.go the simulation, which also checks that no driver gets two rides and no position goes back.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
)

// settings says how large a simulation is.
type settings struct {
	drivers, rides, workers int
	// trip is how long a ride keeps its driver, and reportEvery how often each driver reports a position.
	trip, reportEvery time.Duration
}

func main() {
	address := flag.String("addr", "", "use this coordinator, in place of a cluster in this process")
	s := settings{trip: 2 * time.Second, reportEvery: 250 * time.Millisecond}
	flag.IntVar(&s.drivers, "drivers", 60, "how many drivers there are")
	flag.IntVar(&s.rides, "rides", 300, "how many rides are requested")
	flag.IntVar(&s.workers, "workers", 8, "how many workers assign rides at once")
	flag.Parse()
	if err := start(*address, s, os.Stdout); err != nil {
		log.Fatal(err)
	}
}

// start runs the example against a coordinator, or against a cluster of its own if address is empty.
func start(address string, s settings, out io.Writer) error {
	if s.drivers < 1 || s.rides < 1 || s.workers < 1 {
		return errors.New("-drivers, -rides and -workers must each be at least 1")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	if address == "" {
		folder, err := os.MkdirTemp("", "fleet-")
		if err != nil {
			return err
		}
		defer os.RemoveAll(folder)
		cluster, err := dev.Start(ctx, dev.Config{Data: folder})
		if err != nil {
			return err
		}
		defer cluster.Close()
		address = cluster.Address()
		fmt.Fprintf(out, "See the taxis move at http://%s\n\n", cluster.HTTPAddress())
	}
	c, err := client.New([]string{address})
	if err != nil {
		return err
	}
	defer c.Close()
	_, err = c.Create(ctx, client.Schema{Name: "taxis", Metric: client.Geo})
	if err != nil && !errors.Is(err, client.ErrExists) {
		return err
	}
	return newCity(c.Collection("taxis"), s, out).run(ctx)
}
