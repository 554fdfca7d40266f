package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/catchment/catchment/client"
)

// station is in the middle of Manhattan. Every ride starts close to it, so the workers want the same drivers.
var station = []float64{-73.9855, 40.758}

const (
	// metresPerDegree is the length of a degree of latitude.
	metresPerDegree = 111_195
	// minReports is how many reports each driver sends, however soon the rides are over.
	minReports = 4
)

// city simulates drivers, riders and a mobile network around a dispatcher.
type city struct {
	settings
	dispatcher dispatcher
	// latest has each driver's newest report. Only drive changes it.
	latest []report

	mu  sync.Mutex
	out io.Writer
	// riding maps a driver to the ride that is in the car.
	riding map[string]int
	totals totals
}

// totals counts what happened in a simulation.
type totals struct {
	rides, lostClaims, reports, lateReports int
}

func newCity(taxis *client.Collection, s settings, out io.Writer) *city {
	return &city{settings: s, dispatcher: dispatcher{taxis: taxis}, out: out, riding: map[string]int{}}
}

// near returns a random place, typically some metres from the station.
func near(metres float64) []float64 {
	return offset(station, metres*rand.NormFloat64(), metres*rand.NormFloat64())
}

// offset returns the place that is a short way east and north of another.
func offset(at []float64, east, north float64) []float64 {
	return []float64{at[0] + east/metresPerDegree/math.Cos(at[1]*math.Pi/180), at[1] + north/metresPerDegree}
}

// run serves all the rides, and then checks the collection against what the drivers know.
func (c *city) run(ctx context.Context) error {
	for i := range c.drivers {
		first := report{driver: fmt.Sprintf("taxi-%03d", i), at: near(600)}
		skills := []string{"car"}
		if i%3 == 0 {
			skills = append(skills, "van")
		}
		if err := c.dispatcher.signOn(ctx, first, skills); err != nil {
			return err
		}
		c.latest = append(c.latest, first)
	}

	all, running := errgroup.WithContext(ctx)
	served := make(chan struct{})
	all.Go(func() error { return c.drive(running, served) })
	all.Go(func() error {
		defer close(served)
		return c.serveRides(running)
	})
	if err := all.Wait(); err != nil {
		return err
	}
	if err := c.checkDrivers(ctx); err != nil {
		return err
	}
	t := c.totals
	fmt.Fprintf(c.out, "\n%d rides had a driver each, after %d claims lost a race.\n", t.rides, t.lostClaims)
	fmt.Fprintf(c.out, "%d of %d positions came after a newer one, and were ignored.\n", t.lateReports, t.reports)
	return nil
}

// drive moves the drivers and delivers their reports, until the rides have been served.
func (c *city) drive(ctx context.Context, served <-chan struct{}) error {
	var inFlight []report
	for round, last := 1, false; !last; round++ {
		if err := pause(ctx, c.reportEvery); err != nil {
			return err
		}
		select {
		case <-served:
			last = round >= minReports
		default:
		}
		for i := range c.latest {
			c.latest[i] = nextReport(c.latest[i], c.reportEvery)
		}

		// The network delivers a random half of what it holds, in any order, and at the end all of it.
		inFlight = append(inFlight, c.latest...)
		rand.Shuffle(len(inFlight), func(i, j int) { inFlight[i], inFlight[j] = inFlight[j], inFlight[i] })
		held := len(inFlight) / 2
		if last {
			held = 0
		}
		late, err := c.dispatcher.track(ctx, inFlight[held:])
		if err != nil {
			return err
		}
		c.mu.Lock()
		c.totals.reports += len(inFlight) - held
		c.totals.lateReports += late
		c.mu.Unlock()
		inFlight = inFlight[:held]
	}
	return nil
}

// nextReport moves a driver on for some time. Now and then the driver turns, along the street grid.
func nextReport(r report, elapsed time.Duration) report {
	metres := r.motion.Speed * elapsed.Seconds()
	east, north := math.Sincos(r.motion.Heading * math.Pi / 180)
	r.at = offset(r.at, metres*east, metres*north)
	r.seq++
	r.motion.Since = client.Seconds(time.Now())
	if r.motion.Speed == 0 || rand.IntN(20) == 0 {
		r.motion.Speed = 6 + 10*rand.Float64()
		r.motion.Heading = 29 + 90*float64(rand.IntN(4))
	}
	return r
}

// serveRides has the workers assign every ride, and waits until the last trip has ended.
func (c *city) serveRides(ctx context.Context) error {
	requests := make(chan ride, c.rides)
	for number := 1; number <= c.rides; number++ {
		r := ride{number: number, pickup: near(100), skill: "car"}
		if number%5 == 0 {
			r.skill = "van"
		}
		requests <- r
	}
	close(requests)

	work, ctx := errgroup.WithContext(ctx)
	for range c.workers {
		work.Go(func() error {
			for r := range requests {
				driver, err := c.findDriver(ctx, r)
				if err != nil {
					return err
				}
				work.Go(func() error { return c.carry(ctx, driver, r) })
			}
			return nil
		})
	}
	return work.Wait()
}

// findDriver assigns a ride, and waits for a driver if all are busy.
func (c *city) findDriver(ctx context.Context, r ride) (client.Hit, error) {
	for {
		driver, lost, err := c.dispatcher.assign(ctx, r)
		c.mu.Lock()
		c.totals.lostClaims += lost
		c.mu.Unlock()
		if !errors.Is(err, errNoDriver) {
			return driver, err
		}
		if err := pause(ctx, c.trip/10); err != nil {
			return driver, err
		}
	}
}

// carry takes a rider on a trip, and then frees the driver.
func (c *city) carry(ctx context.Context, driver client.Hit, r ride) error {
	if err := c.board(driver, r); err != nil {
		return err
	}
	if err := pause(ctx, c.trip); err != nil {
		return err
	}
	c.mu.Lock()
	delete(c.riding, driver.ID)
	c.mu.Unlock()
	return c.dispatcher.release(ctx, driver.ID, r)
}

// board puts a rider in a car, which must be empty and of the right kind.
func (c *city) board(driver client.Hit, r ride) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if other, taken := c.riding[driver.ID]; taken {
		return fmt.Errorf("%s was given ride %d during ride %d", driver.ID, r.number, other)
	}
	if skills, _ := driver.Fields["skills"].([]any); !slices.Contains(skills, any(r.skill)) {
		return fmt.Errorf("%s was given ride %d, and has no %s", driver.ID, r.number, r.skill)
	}
	c.riding[driver.ID] = r.number
	c.totals.rides++
	fmt.Fprintf(c.out, "ride %3d  %s  %s, %4.0f m away\n", r.number, r.skill, driver.ID, driver.Distance)
	return nil
}

// checkDrivers returns an error unless every driver is free, and is stored at its newest position.
func (c *city) checkDrivers(ctx context.Context) error {
	for _, r := range c.latest {
		found, err := c.dispatcher.taxis.Get(ctx, r.driver)
		if err != nil {
			return err
		}
		if len(found) == 0 || !slices.Equal(found[0].At, r.at) || found[0].Fields["status"] != "free" {
			return fmt.Errorf("%s is free and last reported %v, but is stored as %v", r.driver, r.at, found)
		}
	}
	return nil
}

// pause waits for some time, unless ctx ends first.
func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
