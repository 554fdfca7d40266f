package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/catchment/catchment/client"
)

const (
	// candidates is how many drivers one query finds. A worker that loses the nearest goes on to the next.
	candidates = 5
	// silenceLimit is how long a driver stays in the collection after its last report.
	silenceLimit = 2 * time.Minute
)

var errNoDriver = errors.New("no suitable driver is free")

// dispatcher is the service. It keeps no state of its own, so any number of processes can run one.
//
// Each driver is a point with these fields:
//
//	status  "free" or "busy"
//	ride    the number of the ride that a busy driver has
//	skills  a list, such as ["car", "van"]
//	seq     the number of the report that gave the position
type dispatcher struct {
	taxis *client.Collection
}

// report is what a driver's phone sends. Its seq rises with each one.
type report struct {
	driver string
	seq    int
	at     []float64
	motion client.Motion
}

// ride is a rider's request.
type ride struct {
	number int
	pickup []float64
	skill  string
}

// signOn starts a driver's shift. A put replaces the whole point, so nothing is left of an earlier shift.
func (d dispatcher) signOn(ctx context.Context, first report, skills []string) error {
	return d.taxis.Put(ctx, client.Point{
		ID:     first.driver,
		At:     first.at,
		TTL:    silenceLimit,
		Fields: map[string]any{"status": "free", "skills": skills, "seq": first.seq},
	})
}

// track stores positions, and returns how many it ignored because a newer one had arrived first.
// An update keeps the fields that it does not give, so a position never undoes a claim.
func (d dispatcher) track(ctx context.Context, reports []report) (late int, err error) {
	entries := make([]client.Point, len(reports))
	for i, r := range reports {
		fields := map[string]any{"seq": r.seq}
		entries[i] = client.Point{ID: r.driver, At: r.at, Motion: &r.motion, TTL: silenceLimit, Fields: fields}
	}
	result, err := d.taxis.Update(ctx, client.UpdateOptions{If: "seq < new.seq"}, entries...)
	for _, skipped := range result.Skipped {
		// The other reason is that the driver has expired, and must sign on again.
		if skipped.Reason == client.SkippedCondition {
			late++
		}
	}
	return late, err
}

// assign claims the nearest free driver who can take a ride. It also returns how many others it lost to other workers.
func (d dispatcher) assign(ctx context.Context, r ride) (driver client.Hit, lost int, err error) {
	suitable := fmt.Sprintf(`status == "free" && %q in skills`, r.skill)
	for {
		nearest, err := d.taxis.Nearest(ctx, client.Query{At: r.pickup, K: candidates, Filter: suitable})
		if err != nil {
			return client.Hit{}, lost, err
		}
		if len(nearest.Hits) == 0 {
			return client.Hit{}, lost, errNoDriver
		}
		// Other workers may have found the same drivers. The query only suggests, and the claim decides.
		for _, hit := range nearest.Hits {
			won, err := d.claim(ctx, hit.ID, r)
			if won || err != nil {
				return hit, lost, err
			}
			lost++
		}
	}
}

// claim gives a driver a ride, unless another worker has claimed the driver first.
func (d dispatcher) claim(ctx context.Context, driver string, r ride) (won bool, err error) {
	// The second test makes it safe to claim again after client.ErrOutcomeUnknown: a claim that had won wins again.
	options := client.UpdateOptions{If: `status == "free" || ride == new.ride`}
	entry := client.Point{ID: driver, Fields: map[string]any{"status": "busy", "ride": r.number}}
	result, err := d.taxis.Update(ctx, options, entry)
	return err == nil && len(result.Skipped) == 0, err
}

// release frees a driver at the end of a ride. A release that comes late does not free the driver from the next one.
func (d dispatcher) release(ctx context.Context, driver string, r ride) error {
	options := client.UpdateOptions{If: fmt.Sprint("ride == ", r.number)}
	_, err := d.taxis.Update(ctx, options, client.Point{ID: driver, Fields: map[string]any{"status": "free", "ride": nil}})
	return err
}
