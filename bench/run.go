package bench

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/limits"
)

// Workload is what each call does.
type Workload string

// The workloads. Move and Mixed change the collection.
const (
	Nearest Workload = "nearest"
	Reverse Workload = "reverse"
	Move    Workload = "move"
	// Mixed is nearest and reverse queries in equal parts, with a tenth of moves.
	Mixed Workload = "mixed"
)

// Places says where queries are asked, and points are moved to.
type Places string

// The choices of places. Near is within 0.1° on geo, and elsewhere within a
// thousandth of the points' extent.
const (
	Clustered Places = "clustered" // near any stored point
	Uniform   Places = "uniform"   // anywhere in the box that holds them
	Hot       Places = "hot"       // nine in ten near one stored point
)

// Config describes a run. Its zero values stand for nearest, clustered, k = 10, and one query a call.
type Config struct {
	Load
	Workload Workload
	Places   Places
	K        int
	// Batch is how many queries or moves go in a call.
	Batch int
	// MoveShare is the share of calls that are moves, whatever the workload.
	MoveShare float64
	Stale     bool
	// Verify is how many answers to check against brute force. Nobody else may
	// write to the collection meanwhile. They are drawn from the whole run or, if it
	// moves points, asked afterwards; every acknowledged move is then checked too.
	Verify int
	Seed   uint64
}

func (c *Config) settle() error {
	c.Workload, c.Places, c.K, c.Batch = cmp.Or(c.Workload, Nearest), cmp.Or(c.Places, Clustered), cmp.Or(c.K, 10), cmp.Or(c.Batch, 1)
	share, known := map[Workload]float64{Nearest: 0, Reverse: 0, Move: 1, Mixed: 0.1}[c.Workload]
	switch c.MoveShare = cmp.Or(c.MoveShare, share); {
	case !known:
		return fmt.Errorf("there is no workload %q", c.Workload)
	case c.Places != Clustered && c.Places != Uniform && c.Places != Hot:
		return fmt.Errorf("there are no places %q", c.Places)
	case c.K < 1 || c.Batch < 1 || c.Batch > limits.BatchQueries:
		return fmt.Errorf("k must be at least 1, and a batch 1 to %d", limits.BatchQueries)
	case !(0 <= c.MoveShare && c.MoveShare <= 1):
		return fmt.Errorf("the share of moves is %v; it must be 0 to 1", c.MoveShare)
	}
	return nil
}

// Run reads a collection's points, and then loads it with queries at, or moves to, places among them.
func Run(ctx context.Context, collection *client.Collection, config Config) (Report, error) {
	if err := config.settle(); err != nil {
		return Report{}, err
	}
	ground, err := survey(ctx, collection, config)
	if err != nil {
		return Report{}, err
	}
	v := &verifier{wanted: config.Verify, moved: map[string][]float64{}}
	newCaller := func(i int) *caller {
		return &caller{Config: config, collection: collection, ground: ground, verifier: v, number: i, random: rand.New(rand.NewPCG(config.Seed, uint64(i)+1))}
	}
	report, err := Drive(ctx, config.Load, func(i int) Call { return newCaller(i).call })
	if err != nil || config.Verify <= 0 || ctx.Err() != nil {
		return report, err
	}
	if config.MoveShare > 0 {
		c := newCaller(config.Callers)
		for c.MoveShare, c.Batch = 0, 1; len(v.kept) < v.wanted && err == nil; {
			_, err = c.call(ctx)
		}
	}
	if err == nil {
		report.Verified, report.Wrong, err = v.check(ctx, collection, ground.space)
	}
	return report, err
}

// caller makes one goroutine's calls.
type caller struct {
	Config
	collection *client.Collection
	ground     *ground
	verifier   *verifier
	number     int
	random     *rand.Rand
}

func (c *caller) call(ctx context.Context) (int, error) {
	if c.random.Float64() < c.MoveShare {
		return c.move(ctx)
	}
	queries, places := make([]client.Query, c.Batch), c.ground.draw(c.random, c.Batch)
	for i := range queries {
		queries[i] = client.Query{At: places[i], K: c.K, Stale: c.Stale}
	}
	reverse := c.Workload == Reverse || c.Workload != Nearest && c.random.IntN(2) == 0
	results, err := c.ask(ctx, reverse, queries)
	done := 0
	for _, r := range results {
		if err = cmp.Or(err, r.Err); r.Err == nil {
			done++
		}
	}
	if err == nil && c.MoveShare == 0 && c.Verify > 0 {
		i := c.random.IntN(len(queries))
		c.verifier.offer(asked{reverse, queries[i], results[i].Answer}, c.random)
	}
	return done, err
}

func (c *caller) ask(ctx context.Context, reverse bool, queries []client.Query) ([]client.Result, error) {
	one, many := c.collection.Nearest, c.collection.NearestBatch
	if reverse {
		one, many = c.collection.Reverse, c.collection.ReverseBatch
	}
	if len(queries) > 1 {
		return many(ctx, queries)
	}
	answer, err := one(ctx, queries[0])
	return []client.Result{{Answer: answer, Err: err}}, nil
}

// move takes points from the caller's own share of them, so that the last move of each is known.
func (c *caller) move(ctx context.Context) (int, error) {
	points, all := make([]client.Point, c.Batch), c.ground.ids
	for i, at := range c.ground.draw(c.random, c.Batch) {
		j := (c.random.IntN(max(1, len(all)/c.Callers))*c.Callers + c.number) % len(all)
		points[i] = client.Point{ID: all[j], At: at, Fields: c.ground.fields[j]}
	}
	err := c.collection.Put(ctx, points...)
	if c.Verify > 0 && len(all) >= c.Callers {
		c.verifier.note(points, err == nil)
	}
	if err != nil {
		return 0, err
	}
	return len(points), nil
}
