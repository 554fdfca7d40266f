package bench

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/limits"
)

// Workload is what each call does.
type Workload string

// The workloads. All but the first two change the collection.
const (
	Nearest Workload = "nearest"
	Reverse Workload = "reverse"
	Move    Workload = "move"
	// Mixed is nearest and reverse queries in equal parts, with a tenth of moves.
	Mixed Workload = "mixed"
	// ConditionalMove moves points by updates, each on condition that it raises the point's field bench_seq.
	ConditionalMove Workload = "conditional-move"
)

// Places says where queries are made, and where points are moved to.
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
	// Verify is how many answers to check against brute force. Nothing else may write to
	// the collection meanwhile. The answers are sampled from the whole run. If the run moves
	// points, they come from queries made after it, and every acknowledged move is checked too.
	Verify int
	Seed   uint64

	// Protocol is GoClient by default. Connections is how many the callers share, and is 1 by default.
	// With anything but those defaults, the run opens connections of its own to Server.
	Protocol    Protocol
	Connections int
	Server      Server
}

// defaultMoveShare has an entry for every workload.
var defaultMoveShare = map[Workload]float64{Nearest: 0, Reverse: 0, Move: 1, Mixed: 0.1, ConditionalMove: 1}

func (c *Config) setDefaults() {
	c.Workload = cmp.Or(c.Workload, Nearest)
	c.Places = cmp.Or(c.Places, Clustered)
	c.K = cmp.Or(c.K, 10)
	c.Batch = cmp.Or(c.Batch, 1)
	c.Protocol = cmp.Or(c.Protocol, GoClient)
	c.Connections = cmp.Or(c.Connections, 1)
	if c.Protocol == HTTP {
		c.Connections = max(1, c.Callers)
	}
	c.MoveShare = cmp.Or(c.MoveShare, defaultMoveShare[c.Workload])
}

func (c *Config) validate() error {
	_, known := defaultMoveShare[c.Workload]
	switch {
	case !known:
		return fmt.Errorf("there is no workload %q", c.Workload)
	case c.Places != Clustered && c.Places != Uniform && c.Places != Hot:
		return fmt.Errorf("there are no places %q", c.Places)
	case c.Protocol != GoClient && c.Protocol != GRPC && c.Protocol != HTTP:
		return fmt.Errorf("there is no protocol %q", c.Protocol)
	case c.Connections < 1:
		return fmt.Errorf("there must be at least one connection, not %d", c.Connections)
	case c.K < 1 || c.Batch < 1 || c.Batch > limits.BatchQueries:
		return fmt.Errorf("k must be at least 1, and a batch 1 to %d", limits.BatchQueries)
	case !(0 <= c.MoveShare && c.MoveShare <= 1):
		return fmt.Errorf("the share of moves is %v; it must be 0 to 1", c.MoveShare)
	}
	return nil
}

// Run reads a collection's points, and then puts load on it with queries at, or moves to, places among them.
func Run(ctx context.Context, collection *client.Collection, config Config) (Report, error) {
	config.setDefaults()
	if err := config.validate(); err != nil {
		return Report{}, err
	}
	data, err := readDataset(ctx, collection, config)
	if err != nil {
		return Report{}, err
	}
	targets, closeTargets, err := connect(collection, config)
	if err != nil {
		return Report{}, err
	}
	defer closeTargets()
	v := &verifier{sampleSize: config.Verify, lastMove: map[string][]float64{}}
	newCaller := func(number int) *caller {
		return &caller{
			Config:   config,
			target:   targets[number%len(targets)],
			data:     data,
			verifier: v,
			number:   number,
			sequence: time.Now().UnixMicro(),
			random:   rand.New(rand.NewPCG(config.Seed, uint64(number)+1)),
		}
	}

	report, err := Drive(ctx, config.Load, func(number int) Call { return newCaller(number).call })
	if err != nil || config.Verify <= 0 || ctx.Err() != nil {
		return report, err
	}

	if config.MoveShare > 0 {
		// The points kept changing during the run, so the answers to check are gathered now.
		c := newCaller(config.Callers)
		c.MoveShare = 0
		c.Batch = 1
		for len(v.sample) < v.sampleSize {
			if _, err := c.call(ctx); err != nil {
				return report, err
			}
		}
	}
	report.Verified, report.Wrong, err = v.check(ctx, collection, data.space)
	return report, err
}
