package main

// The other faults heal within seconds, so a cluster that merely waits them out passes. A liveness fault
// stays in place while availability is checked, as in the liveness mode of TigerBeetle's simulator.

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/syncx"
)

const (
	// recoveryBound is how soon after a fault begins every collection must take writes and strict reads again.
	recoveryBound = 10 * time.Second
	// hungDiskBound is longer, because a disk must be given time to prove that it is more than slow.
	hungDiskBound = 15 * time.Second
	// steadyFor is how long a fault stays in place after its bound. It exceeds maxGap, so that an outage shows.
	steadyFor = 5 * time.Second

	frozenCoordinator = "c2"
)

// ailment is a fault of one member or one link, which the cluster must serve through.
type ailment struct {
	name  string
	begin func(context.Context, *nemesis)
	// reports, if set, is the problem that the cluster must report.
	reports problem.Kind
}

// livenessFaults returns the faults of the liveness mode. A seed picks by position in this list.
func livenessFaults() (steps []step) {
	for _, a := range ailments() {
		steps = append(steps, step{name: a.name, inflict: a.inflict})
	}
	return steps
}

func ailments() []ailment {
	return []ailment{
		{name: "stay-dead", reports: problem.NodeDown, begin: func(ctx context.Context, n *nemesis) {
			n.kill(n.victim(ctx))
		}},
		{name: "stay-paused", reports: problem.NodeDown, begin: func(ctx context.Context, n *nemesis) {
			n.pause(n.victim(ctx))
		}},
		{name: "stay-nearly-full", reports: problem.DiskNearlyFull, begin: func(ctx context.Context, n *nemesis) {
			n.setFreeSpace(ctx, n.victim(ctx), 300<<20)
		}},
		{name: "stay-full", reports: problem.DiskFull, begin: func(ctx context.Context, n *nemesis) {
			// A node stops storing in stages, and each of these sizes is in another.
			sizes := []uint64{100 << 20, 20 << 20, 1}
			n.setFreeSpace(ctx, n.victim(ctx), sizes[n.random.IntN(len(sizes))])
		}},
		{name: "stay-full-and-dead", reports: problem.NodeDown, begin: func(ctx context.Context, n *nemesis) {
			name := n.victim(ctx)
			n.setFreeSpace(ctx, name, 300<<20)
			syncx.Sleep(ctx, time.Second) // the catalog records that the node is full, and never hears otherwise
			n.kill(name)
		}},
		{name: "stay-hung-catalog", reports: problem.DiskStalled, begin: func(ctx context.Context, n *nemesis) {
			n.inject(ctx, []string{n.leader(ctx, "catalog")}, func(o *fault.Orders) { o.HangSync = true })
		}},
		{name: "stay-hung", reports: problem.DiskStalled, begin: func(ctx context.Context, n *nemesis) {
			n.inject(ctx, oneNode(n), func(o *fault.Orders) { o.HangSync = true })
		}},
		{name: "stay-cut-nodes", reports: problem.LinkBroken, begin: func(ctx context.Context, n *nemesis) {
			one := n.victim(ctx)
			n.cutLink(ctx, one, n.allBut(one)[n.random.IntN(len(n.nodes)-1)])
		}},
		{name: "stay-cut-coordinator", reports: problem.LinkBroken, begin: func(ctx context.Context, n *nemesis) {
			n.cutLink(ctx, n.victim(ctx), coordinators[n.random.IntN(len(coordinators))])
		}},
		{name: "stay-frozen-coordinator", reports: problem.CoordinatorFrozen, begin: func(_ context.Context, n *nemesis) {
			n.pause(frozenCoordinator)
		}},
		{name: "stay-clock-jumped", begin: func(ctx context.Context, n *nemesis) { n.jumpClock(ctx) }},
	}
}

// bound returns how soon the cluster must serve again.
func (a ailment) bound() time.Duration {
	if a.reports == problem.DiskStalled {
		return hungDiskBound
	}
	return recoveryBound
}

// routes returns the lists of coordinators that are probed. Each is probed alone, so that a healthy one
// cannot hide another. But one that is itself at fault is probed only beside the other.
func (a ailment) routes() [][]string {
	if a.reports == problem.CoordinatorFrozen {
		return [][]string{{"c1"}, {"c1", frozenCoordinator}}
	}
	return [][]string{{"c1"}, {"c2"}}
}

// victim returns the catalog's leader half of the time, since everything depends on that, and otherwise any node.
func (n *nemesis) victim(ctx context.Context) string {
	if n.random.IntN(2) == 0 {
		return n.leader(ctx, "catalog")
	}
	return n.anyNode()
}

func (n *nemesis) pause(name string) {
	n.note("pause %s", name)
	n.Member(name).Signal(syscall.SIGSTOP)
}

func (n *nemesis) setFreeSpace(ctx context.Context, name string, bytes uint64) {
	n.inject(ctx, []string{name}, func(o *fault.Orders) { o.Free = bytes })
}

// cutLink blocks the traffic between two members, in one direction or both.
func (n *nemesis) cutLink(ctx context.Context, one, other string) {
	direction := n.random.IntN(3)
	if direction != 0 {
		n.block(ctx, []string{one}, []string{other})
	}
	if direction != 1 {
		n.block(ctx, []string{other}, []string{one})
	}
}

// jumpClock sets the wall clock of a node and of a coordinator forward or back, by between a second and a year.
func (n *nemesis) jumpClock(ctx context.Context) {
	sizes := []time.Duration{time.Second, time.Minute, time.Hour, 365 * 24 * time.Hour}
	for _, name := range []string{n.leader(ctx, "directory"), coordinators[n.random.IntN(len(coordinators))]} {
		offset := sizes[n.random.IntN(len(sizes))]
		if n.random.IntN(2) == 0 {
			offset = -offset
		}
		n.inject(ctx, []string{name}, func(o *fault.Orders) { o.ClockOffset = offset })
	}
}

// inflict begins the fault, and returns an error unless the cluster serves again in time and keeps serving.
func (a ailment) inflict(ctx context.Context, n *nemesis) error {
	clock, err := startFairClock(n.Folder)
	if err != nil {
		return err
	}
	defer clock.stop()
	probes, err := startProbes(ctx, n, clock, a.routes())
	if err != nil {
		return err
	}
	defer func() { _ = probes.stop() }() // a run that gets to its end has reported this error already

	began := clock.now()
	a.begin(ctx, n)
	probes.addNewCollection(n.random)
	end := began + a.bound() + steadyFor
	if err := until(ctx, "the fault has lasted", func() bool { return clock.now() >= end }); err != nil {
		return err
	}

	recovery, slowest := probes.recovery(began, clock.now())
	n.note("service was steady after %v; %v in which the machine was starved is not counted", recovery, clock.starved())
	n.recoveries[a.name] = append(n.recoveries[a.name], recovery)
	n.starved += clock.starved()
	if recovery > a.bound() {
		return fmt.Errorf("%s were not served steadily within %v, but at best after %v; the last error was: %w",
			slowest.name, a.bound(), recovery.Round(100*time.Millisecond), slowest.lastError())
	}
	if err := errors.Join(probes.stop(), n.checkAlive()); err != nil || a.reports == "" {
		return err
	}

	timesLogged, err := n.awaitReport(ctx, a.reports)
	// On a starved machine a problem may really come and go, and an earlier fault may have had the same one.
	if timesLogged > 1 && clock.starved() < time.Second && len(n.inflicted) == 1 {
		return fmt.Errorf("the problem %s was logged %d times", a.reports, timesLogged)
	}
	return err
}

// checkAlive returns an error if a member has died that was not meant to.
func (n *nemesis) checkAlive() error {
	for _, name := range n.members() {
		if m := n.Member(name); !m.Running() && !n.mayDie[name] {
			return fmt.Errorf("%s died by itself: %w\n%s", name, m.Wait(), m.Tail())
		}
	}
	return nil
}
