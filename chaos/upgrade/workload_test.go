package upgrade

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

const (
	maxShardPoints = 200
	batchPoints    = 10
	k              = 3
)

// workload writes through one coordinator, and then checks strict reads through the other, in turns.
//
// It makes one call at a time, and the clients retry until a call is answered. So the oracle always has exactly the
// acknowledged writes, and any error is a failure.
type workload struct {
	collections [2]*client.Collection
	oracle      oracle.Collection
	random      *rand.Rand

	// ids is how many different ids it writes. Raising it makes the collection grow.
	ids atomic.Int64
	// rounds counts the rounds that have passed their checks.
	rounds atomic.Int64
}

// run works until stop is closed. It finishes its round first, so that no write is left in doubt.
func (w *workload) run(ctx context.Context, stop <-chan struct{}) error {
	for round := 0; ; round++ {
		select {
		case <-stop:
			return nil
		default:
		}
		written, err := w.write(ctx, w.collections[round%2])
		if err != nil {
			return fmt.Errorf("round %d: writing: %w", round, err)
		}
		// A stale answer would differ near a place that has just been written.
		if err := w.check(ctx, w.collections[(round+1)%2], written); err != nil {
			return fmt.Errorf("round %d: %w", round, err)
		}
		w.rounds.Add(1)
	}
}

func (w *workload) randomID() string { return fmt.Sprint("p", w.random.Int64N(w.ids.Load())) }

// write deletes a point, and then inserts or moves some. It returns the place of one of those.
func (w *workload) write(ctx context.Context, c *client.Collection) ([]float64, error) {
	deleted := w.randomID()
	if err := c.Delete(ctx, deleted); err != nil {
		return nil, err
	}
	delete(w.oracle.Places, deleted)

	var points []client.Point
	for len(points) < batchPoints {
		id := w.randomID()
		if !slices.ContainsFunc(points, func(p client.Point) bool { return p.ID == id }) {
			points = append(points, client.Point{ID: id, At: []float64{w.random.Float64(), w.random.Float64()}})
		}
	}
	if err := c.Put(ctx, points...); err != nil {
		return nil, err
	}
	for _, p := range points {
		w.oracle.Places[p.ID] = p.At
	}
	return points[0].At, nil
}

// check compares a nearest and a reverse query with the oracle.
func (w *workload) check(ctx context.Context, c *client.Collection, at []float64) error {
	nearest, err := c.Nearest(ctx, client.Query{At: at, K: k})
	if err != nil {
		return fmt.Errorf("nearest: %w", err)
	}
	if got, want := hitIDs(nearest), w.oracle.Nearest(spatial.Query{At: at, K: k}); !slices.Equal(got, want) {
		return fmt.Errorf("nearest to %v: got %v, want %v", at, got, want)
	}
	reverse, err := c.Reverse(ctx, client.Query{At: at, K: k})
	if err != nil {
		return fmt.Errorf("reverse: %w", err)
	}
	if got, want := hitIDs(reverse), w.oracle.Reverse(spatial.Query{At: at, K: k}); !slices.Equal(got, want) {
		return fmt.Errorf("reverse at %v: got %v, want %v", at, got, want)
	}
	return nil
}

func hitIDs(answer client.Answer) []string {
	var ids []string
	for _, hit := range answer.Hits {
		ids = append(ids, hit.ID)
	}
	return ids
}

// checkAll compares every stored point with the oracle. The workload must have stopped.
func (w *workload) checkAll(ctx context.Context) error {
	stored := map[string][]float64{}
	for p, err := range w.collections[0].All(ctx) {
		if err != nil {
			return err
		}
		if stored[p.ID] != nil {
			return fmt.Errorf("point %s is stored twice", p.ID)
		}
		stored[p.ID] = p.At
	}
	if !maps.EqualFunc(stored, w.oracle.Places, slices.Equal) {
		return fmt.Errorf("the %d stored points are not the %d that were acknowledged",
			len(stored), len(w.oracle.Places))
	}
	return nil
}
