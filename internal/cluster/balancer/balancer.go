// Package balancer is the cluster's maintenance loop. It splits and merges shards, moves replicas and leaders,
// sweeps expired and drifted points, cleans up what others left unfinished, and raises the cluster version.
// It runs on the catalog's leader.
//
// Each round reads a cluster view: the catalog's state, and a report from each node that answers. The [planner]
// decides from the views alone, with no I/O, in the files named plan_*.go. The rest of the package carries out its
// decisions. Work that outlasts a round, such as a move (move.go) or a split (reshard.go), runs as a job.
//
// # Invariants
//
// All that the balancer must remember is in the catalog, so it can stop anywhere and the next one goes on.
// The catalog refuses a record whose assumptions no longer hold, so two balancers at once do no harm. What the
// planner keeps in memory, such as how long a node has been down, only delays what it does.
package balancer

import (
	"context"
	"log/slog"
	"time"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/syncx"
)

// The pause between two rounds is short while there is work, and long otherwise.
const (
	busyInterval = 100 * time.Millisecond
	idleInterval = time.Second
	// A round reads a report of every replica. While nothing at all is written, a cluster with thousands of groups
	// therefore pauses for longer: by this much for each.
	quietIntervalPerGroup = 2 * time.Millisecond
)

// Config says how long the balancer waits before it acts.
type Config struct {
	// HealAfter is how long a node is dead before its replicas are rebuilt elsewhere.
	HealAfter time.Duration
	// MergeAfter is how long two shards are small and quiet before they merge. A shard that is far busier than the
	// rest splits after a quarter of that.
	MergeAfter time.Duration
}

// balancer carries out what its planner decides.
type balancer struct {
	cluster *cluster.Client
	logger  *slog.Logger
	planner *planner
	jobs    jobs
	// acted is true if the current round has done anything.
	acted bool
}

// Run runs the maintenance loop until ctx ends, and then waits for its jobs to stop.
func Run(ctx context.Context, c *cluster.Client, config Config, problems *problem.Set, logger *slog.Logger) {
	b := &balancer{cluster: c, logger: logger, planner: newPlanner(config), jobs: jobs{logger: logger}}
	defer b.jobs.wait()
	defer problems.Clear(problem.SplitBlocked)
	var lastVersion uint64
	for {
		interval := idleInterval
		busy := b.round(ctx)
		state := c.Latest()
		if state.Version == lastVersion {
			interval = max(interval, time.Duration(len(state.Groups))*quietIntervalPerGroup)
		}
		lastVersion = state.Version
		problems.Update(problem.SplitBlocked, b.planner.describeBlockedSplits())
		if busy {
			interval = busyInterval
		}
		if !syncx.Sleep(ctx, interval) {
			return
		}
	}
}

// round looks at the cluster once, acts, and reports whether there is work in progress.
func (b *balancer) round(ctx context.Context) (busy bool) {
	// The jobs are listed before the state is read. So if a job is not in the list, its last record is in the
	// state, and work that it has just finished cannot be mistaken for work that was abandoned.
	running, failed := b.jobs.poll()
	b.planner.noteFailures(failed)
	state, err := b.cluster.ReadIndex(ctx)
	if err != nil {
		return true
	}
	b.planner.observe(b.cluster.View(ctx, state), time.Now(), running)

	b.acted = false
	for _, j := range b.planner.obsoleteJobs() {
		b.jobs.cancel(j)
	}
	b.cleanUp(ctx)
	b.moveReplicas(ctx)
	b.removeNodes(ctx)
	b.transferLeaders(ctx)
	b.startReshards(ctx)
	b.startSweeps(ctx)
	b.raiseClusterVersion(ctx)
	return b.acted || len(running) > 0
}

// propose reports whether the catalog accepted a record. If not, a later round plans again from a newer view.
func (b *balancer) propose(ctx context.Context, record catalog.Record) bool {
	b.acted = true
	_, err := b.cluster.Submit(ctx, record)
	if err != nil {
		b.logger.Debug("a record was refused", "error", err)
	}
	return err == nil
}

// start runs a job in the background.
func (b *balancer) start(ctx context.Context, j job, do func(context.Context) error) {
	b.acted = true
	b.jobs.start(ctx, j, do)
}

func (b *balancer) cleanUp(ctx context.Context) {
	for _, record := range b.planner.planCleanup() {
		accepted := b.propose(ctx, record)
		if accepted && record.Drop != nil {
			name := b.planner.view.State.Collection(record.Drop.Collection).Name
			b.logger.Warn("dropping what an abandoned restore left", "collection", name)
		}
	}
}
