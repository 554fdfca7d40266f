// Package balancer keeps a cluster in shape: it splits and merges shards, moves
// replicas and leaders, expires and refiles points, and clears up what others left
// unfinished. It runs beside the catalog's leader.
//
// # Invariants
//
// All that it must remember is in the catalog, so it can stop anywhere and the
// next steward goes on. Each record that it proposes is refused if the state it
// was planned on has changed, so two stewards at once do no harm. Its own
// memory only delays what it does.
package balancer

import (
	"cmp"
	"context"
	"log/slog"
	"maps"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/syncx"
)

const (
	// A round follows the last after busyInterval if there was work, else idleInterval.
	busyInterval = 100 * time.Millisecond
	idleInterval = time.Second
	// restoreLife is how long a restore may write nothing before it is taken for abandoned.
	restoreLife = 2 * time.Minute
)

// Config says how patient a steward is.
type Config struct {
	// HealAfter is how long a node is dead before its replicas are rebuilt elsewhere.
	HealAfter time.Duration
	// MergeAfter is how long two shards are small and quiet before they merge. A
	// shard that is far busier than the rest splits after a quarter of that.
	MergeAfter time.Duration
}

type steward struct {
	Config
	cluster *cluster.Client
	logger  *slog.Logger

	// These belong to the rounds.
	cluster.View
	clock clock
	loads map[uint64]*load

	failed sync.Map // the collections whose last change of shape did
	work   sync.WaitGroup
	mu     sync.Mutex
	jobs   map[job]context.CancelFunc
	acted  bool
}

// job names work that outlasts a round.
type job struct {
	kind        string
	id, version uint64
}

// Run works until ctx ends.
func Run(ctx context.Context, c *cluster.Client, config Config, logger *slog.Logger) {
	s := &steward{Config: config, cluster: c, logger: logger, loads: map[uint64]*load{}, jobs: map[job]context.CancelFunc{}}
	defer s.work.Wait()
	for interval := time.Duration(0); syncx.Sleep(ctx, interval); {
		interval = busyInterval
		running := s.running() // before the state, so that no job's last record is missed
		state, err := c.ReadIndex(ctx)
		if err != nil {
			continue
		}
		s.View, s.acted = c.View(ctx, state), false
		s.clock.tick()
		s.watchNodes()
		s.watchLoads()
		s.clearUp(ctx, running)
		s.moveReplicas(ctx, running)
		s.moveLeaders(ctx)
		s.reshape(ctx, running)
		s.review(ctx, running)
		if !s.acted && len(running) == 0 {
			interval = idleInterval
		}
	}
}

func (s *steward) running() map[job]context.CancelFunc {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.jobs)
}

func (s *steward) start(ctx context.Context, j job, do func(context.Context) error) {
	ctx, cancel := context.WithCancel(ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.jobs[j], s.acted = cancel, true
	s.work.Go(func() {
		defer cancel()
		if err := do(ctx); err != nil && ctx.Err() == nil {
			s.logger.Warn("cannot finish for now", "work", j.kind, "id", j.id, "error", err)
			syncx.Sleep(ctx, idleInterval)
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.jobs, j)
	})
}

// propose reports whether a record was accepted. The next round sees to one that was not.
func (s *steward) propose(ctx context.Context, record catalog.Record) bool {
	s.acted = true
	_, err := s.cluster.Submit(ctx, record)
	if err != nil {
		s.logger.Debug("a record was refused", "error", err)
	}
	return err == nil
}

// clearUp discards the shapes and the hidden collections that nobody will use.
func (s *steward) clearUp(ctx context.Context, running map[job]context.CancelFunc) {
	written := map[string]uint64{} // by each restore
	for _, c := range s.State.Collections {
		written[c.Request] = max(written[c.Request], c.LastCommit)
	}
	for _, c := range s.State.Collections {
		if c.Next != nil && running[job{kind: "reshape", id: c.ID}] == nil {
			s.propose(ctx, catalog.Record{DiscardTopology: &catalog.DiscardTopology{Collection: c.ID, Topology: c.Next.ID, Pending: true}})
		}
		for _, past := range c.Past {
			if s.clock.since("past", past.ID) > cluster.VersionRetention {
				s.propose(ctx, catalog.Record{DiscardTopology: &catalog.DiscardTopology{Collection: c.ID, Topology: past.ID}})
			}
		}
		if c.Hidden && s.clock.since("restore", [2]uint64{c.ID, written[c.Request]}) > restoreLife {
			s.logger.Warn("dropping what an abandoned restore left", "collection", c.Name)
			s.propose(ctx, catalog.Record{Drop: &catalog.Drop{Collection: c.ID, IfHidden: true}})
		}
	}
}

// clock tells for how long something has held. What is not asked about in a round is forgotten.
type clock struct {
	now        time.Time
	last, this map[condition]time.Time
}

type condition struct {
	what string
	of   any
}

func (c *clock) tick() { c.now, c.last, c.this = time.Now(), c.this, map[condition]time.Time{} }

// since says that a condition holds, and returns for how long it has.
func (c *clock) since(what string, of any) time.Duration {
	key := condition{what, of}
	c.this[key] = cmp.Or(c.last[key], c.now)
	return c.now.Sub(c.this[key])
}
