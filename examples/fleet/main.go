// Fleet simulates taxis, and a rider who watches the three nearest.
//
//	go run ./examples/fleet
//
// A taxi reports only when it turns. In between, Catchment knows where it is from
// its speed and heading. One that stops reporting expires.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"os"
	"os/signal"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
)

const taxis = 600

// rider waits in the middle of Manhattan.
var rider = []float64{-73.9855, 40.758}

func main() {
	address := flag.String("addr", "", "use this coordinator, in place of a cluster in this process")
	duration := flag.Duration("for", 30*time.Second, "how long to run")
	flag.Parse()
	if err := start(*address, *duration, os.Stdout); err != nil {
		log.Fatal(err)
	}
}

// start runs the example against a coordinator, or against a cluster of its own if address is empty.
func start(address string, duration time.Duration, out io.Writer) error {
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
	return ride(ctx, c.Collection("taxis"), duration, out)
}

// report is what a taxi sends: where it is, and how it moves from there.
func report(id string, at []float64) client.Point {
	heading := 29 + 90*float64(rand.IntN(4)) // along the street grid
	return client.Point{
		ID:     id,
		At:     at,
		TTL:    2 * time.Minute,
		Motion: &client.Motion{Since: client.Seconds(time.Now()), Speed: 6 + 10*rand.Float64(), Heading: heading},
	}
}

// drive makes one taxi in 30 turn each second, until ctx ends.
func drive(ctx context.Context, fleet *client.Collection) error {
	everywhere := &client.Box{Min: []float64{-180, -90}, Max: []float64{180, 90}}
	for second := 0; ; second++ {
		// A real taxi knows where it is. The simulation asks Catchment.
		all, err := fleet.Within(ctx, client.Query{Box: everywhere})
		if err != nil {
			return err
		}
		var reports []client.Point
		for i := second % 30; i < len(all.Hits); i += 30 {
			reports = append(reports, report(all.Hits[i].ID, all.Hits[i].At))
		}
		if err := fleet.Put(ctx, reports...); err != nil {
			return err
		}
		time.Sleep(time.Second)
	}
}

// ride places the taxis around the rider, forecasts which will be nearest, and then watches them.
func ride(ctx context.Context, fleet *client.Collection, duration time.Duration, out io.Writer) error {
	var reports []client.Point
	for i := range taxis {
		at := []float64{rider[0] + rand.NormFloat64()/150, rider[1] + rand.NormFloat64()/200}
		reports = append(reports, report(fmt.Sprintf("taxi-%03d", i), at))
	}
	if err := fleet.Put(ctx, reports...); err != nil {
		return err
	}

	forecast, err := fleet.Timeline(ctx, client.Nearest, client.Query{At: rider, K: 1}, 20*time.Second)
	if err != nil {
		return err
	}
	fmt.Fprintln(out, "If nobody turns, the nearest taxi will be")
	for _, moment := range forecast {
		fmt.Fprintf(out, "  %s from %4.1f s\n", moment.IDs[0], moment.Time-forecast[0].Time)
	}

	fmt.Fprintln(out, "\nThe rider watches the three nearest:")
	// The watch ends when the time is up, or when drive fails.
	ctx, end := context.WithCancelCause(ctx)
	timer := time.AfterFunc(duration, func() { end(nil) })
	defer timer.Stop()
	go func() { end(drive(ctx, fleet)) }()

	var nearest []client.Hit
	for event, err := range fleet.Watch(ctx, client.Nearest, client.Query{At: rider, K: 3}) {
		if cause := context.Cause(ctx); cause != nil {
			err = cause
		}
		if errors.Is(err, context.Canceled) {
			break
		}
		if err != nil {
			return err
		}
		nearest = event.Apply(nearest)
		if len(event.Entered) > 0 {
			fmt.Fprintf(out, "  %4.1f s", event.Time-forecast[0].Time)
			for _, taxi := range nearest {
				fmt.Fprintf(out, "   %s %3.0f m", taxi.ID, taxi.Distance)
			}
			fmt.Fprintln(out)
		}
	}
	return nil
}
