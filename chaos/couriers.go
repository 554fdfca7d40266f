package main

// This file has the clients of Redis's protocol. They move couriers, which the drivers' model describes too.
//
// The couriers have a geo collection of their own, in which no point has fields until part of the way through an
// episode. Each keeps near a base of its own on the border of two shards, so a search from there finds only that one.
//
// These clients do not retry, so a fault leaves many writes with an unknown outcome, and each may double the checker's
// work. A courier that has had a few is therefore written no more, and the next takes its place.

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/testkit/resptest"
)

const (
	courierCollection = "couriers"
	courierClients    = 2
	// burstSize is how many commands a client sends at once, each on a connection of its own.
	burstSize = 4
	// activeCouriers are written at any time, and maxCouriers in all. Each is retired after maxUnknownWrites.
	activeCouriers   = 3
	maxCouriers      = 160
	maxUnknownWrites = 2

	// The bases are a degree apart on this meridian. A courier stays within courierRange degrees on each axis, which
	// is less than searchKilometres, and no other comes so near.
	borderLongitude  = 90
	courierRange     = 0.2
	searchKilometres = "40"
)

// couriers is what the clients of Redis's protocol share.
type couriers struct {
	history *history
	// addresses has that of each coordinator and each of the first nodes.
	addresses []string
	// firstMark is how many operations come before any point is given a field.
	firstMark int

	mu         sync.Mutex
	operations int
	// retired counts the couriers that have been replaced. unknown counts each courier's writes of unknown outcome.
	retired int
	active  [activeCouriers]int
	unknown map[int]int
}

func baseOf(courier int) (lon, lat float64) { return borderLongitude, float64(courier - maxCouriers/2) }

// newCouriers creates the couriers' collection.
func newCouriers(ctx context.Context, c *client.Client, addresses []string, r *rand.Rand) (*couriers, error) {
	schema := client.Schema{Name: courierCollection, Metric: client.Geo, MinShards: 2}
	// A dense sample makes the halos narrow, so that many searches need both shards.
	for i := range 80 {
		schema.Sample = append(schema.Sample, []float64{borderLongitude + (float64(i)-39.5)/1000, 10})
	}
	_, err := c.Create(ctx, schema)
	all := &couriers{
		history: &history{start: time.Now()}, addresses: addresses, firstMark: r.IntN(400), unknown: map[int]int{},
	}
	for i := range all.active {
		all.active[i] = i
	}
	return all, err
}

// next picks an operation on an active courier.
func (c *couriers) next(r *rand.Rand, writing bool) driverInput {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.operations++
	slot := r.IntN(activeCouriers)
	if c.unknown[c.active[slot]] >= maxUnknownWrites && activeCouriers+c.retired < maxCouriers {
		c.active[slot] = activeCouriers + c.retired
		c.retired++
	}
	in := driverInput{Action: actionGet, Driver: c.active[slot]}
	switch percent := r.IntN(100); {
	case !writing || c.unknown[in.Driver] >= maxUnknownWrites:
	case percent < 10:
		in.Action = actionRemove
	case percent < 25 && c.operations > c.firstMark:
		in.Action = actionMark
		in.Given.Count = c.operations
	default:
		lon, lat := baseOf(in.Driver)
		in.Action = actionAdd
		in.Given = driver{X: lon + courierRange*(2*r.Float64()-1), Y: lat + courierRange*(2*r.Float64()-1)}
	}
	return in
}

// sendBurst sends one member several reads or several writes at once, so that the member batches them.
func (w *workload) sendBurst(ctx context.Context, id int, pool *respPool, r *rand.Rand) {
	address := w.couriers.addresses[r.IntN(len(w.couriers.addresses))]
	writing := r.IntN(2) == 0
	var inputs [burstSize]driverInput
	for i := range inputs {
		inputs[i] = w.couriers.next(r, writing)
	}
	syncx.ForEach(burstSize, func(i int) {
		if err := w.couriers.run(ctx, id*burstSize+i, pool, address, inputs[i]); err != nil {
			w.fail(err)
		}
	})
}

// run sends the command for an operation, and records its outcome. It returns an error that no fault explains.
func (c *couriers) run(ctx context.Context, id int, pool *respPool, address string, in driverInput) error {
	call := c.history.now()
	reply, err := pool.do(ctx, address, commandFor(in))
	code := ""
	if reply.Kind == '-' {
		code, _, _ = strings.Cut(reply.Text, " ")
	}
	unanswered := err != nil || code == "UNKNOWN"
	switch {
	case errors.Is(err, errNotSent) || code == "TRYAGAIN" || (unanswered && in.Action == actionGet):
		c.history.countRefused()
	case unanswered:
		c.history.record(id, call, in, output{Unknown: true})
		c.mu.Lock()
		defer c.mu.Unlock()
		c.unknown[in.Driver]++
	case code != "":
		return fmt.Errorf("%v failed in a way that no fault explains: %v", commandFor(in), reply)
	case in.Action == actionGet:
		seen, err := observeCourier(reply)
		c.history.record(id, call, in, output{Driver: seen})
		return err
	default:
		c.history.record(id, call, in, output{Applied: reply.Text == "1"})
	}
	return nil
}

func commandFor(in driverInput) []string {
	id := driverID(in.Driver)
	switch in.Action {
	case actionAdd:
		return []string{"GEOADD", courierCollection, fmt.Sprint(in.Given.X), fmt.Sprint(in.Given.Y), id}
	case actionMark:
		return []string{"GEOSET", courierCollection, id, "FIELDS", fmt.Sprintf(`{"count": %d}`, in.Given.Count)}
	case actionRemove:
		return []string{"ZREM", courierCollection, id}
	default:
		lon, lat := baseOf(in.Driver)
		return []string{
			"GEOSEARCH", courierCollection, "FROMLONLAT", fmt.Sprint(lon), fmt.Sprint(lat),
			"BYRADIUS", searchKilometres, "km", "COUNT", "1", "WITHCOORD", "WITHFIELDS",
		}
	}
}

// observeCourier returns the state that the reply to a search shows.
func observeCourier(reply resptest.Value) (driver, error) {
	if len(reply.Items) == 0 {
		return driver{}, nil
	}
	place, fields := reply.Items[0].Items[1], reply.Items[0].Items[2]
	seen := driver{Exists: true}
	fieldsErr := json.Unmarshal([]byte(fields.Text), &seen)
	x, xErr := strconv.ParseFloat(place.Items[0].Text, 64)
	y, yErr := strconv.ParseFloat(place.Items[1].Text, 64)
	seen.X = x
	seen.Y = y
	return seen, errors.Join(fieldsErr, xErr, yErr)
}

// readAll records what is left of every courier that has been active, once the clients have stopped.
func (c *couriers) readAll(ctx context.Context, through *client.Client) error {
	for number := range activeCouriers + c.retired {
		if _, err := readDriver(ctx, c.history, 0, through.Collection(courierCollection), number); err != nil {
			return err
		}
	}
	return nil
}
