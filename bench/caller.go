package bench

import (
	"context"
	"math/rand/v2"

	"github.com/catchment/catchment/client"
)

// caller makes one goroutine's calls.
type caller struct {
	Config
	target   target
	data     *dataset
	verifier *verifier
	number   int // from 0
	random   *rand.Rand
	// sequence is the number of the last conditional move. It starts at the time in microseconds, which is above the
	// numbers of any earlier run, and which a float64 holds exactly.
	sequence int64
}

// call makes one call of the workload. It is a Call.
func (c *caller) call(ctx context.Context) (int, error) {
	if c.random.Float64() < c.MoveShare {
		return c.move(ctx)
	}
	return c.query(ctx)
}

func (c *caller) query(ctx context.Context) (int, error) {
	q := queries{reverse: c.Workload == Reverse, stale: c.Stale, k: c.K, places: c.data.drawPlaces(c.random, c.Batch)}
	if c.Workload != Nearest && c.Workload != Reverse {
		q.reverse = c.random.IntN(2) == 0
	}
	wanted := -1
	if c.MoveShare == 0 && c.Verify > 0 {
		wanted = c.random.IntN(c.Batch)
	}
	answered, answer, err := c.target.query(ctx, q, wanted)
	if err == nil && wanted >= 0 {
		asked := client.Query{At: q.places[wanted], K: c.K}
		c.verifier.offer(answeredQuery{reverse: q.reverse, query: asked, answer: answer}, c.random)
	}
	return answered, err
}

// move gives new places to a batch of points. A caller moves only the points whose index is its
// number modulo Callers. So no two callers race to move one point, and its last move is known.
func (c *caller) move(ctx context.Context) (int, error) {
	ids := c.data.ids
	perCaller := max(1, len(ids)/c.Callers)
	points := make([]client.Point, c.Batch)
	for i, at := range c.data.drawPlaces(c.random, c.Batch) {
		index := (c.random.IntN(perCaller)*c.Callers + c.number) % len(ids)
		points[i] = client.Point{ID: ids[index], At: at, Fields: c.data.fields[index]}
	}

	moved, err := c.write(ctx, points)
	// With fewer points than callers, the callers share them, and moves cannot be checked.
	if c.Verify > 0 && len(ids) >= c.Callers {
		c.verifier.recordMoves(points, err == nil)
	}
	if err != nil {
		return 0, err
	}
	return moved, nil
}

// write stores points in the workload's way, and returns how many it moved.
func (c *caller) write(ctx context.Context, points []client.Point) (int, error) {
	if c.Workload != ConditionalMove {
		return len(points), c.target.put(ctx, points)
	}
	for i := range points {
		c.sequence++
		points[i].Fields = map[string]any{"bench_seq": c.sequence}
	}
	// A comparison with a missing field is false, so this also holds for a point's first move.
	return c.target.update(ctx, "!(bench_seq >= new.bench_seq)", points)
}
