package main

import (
	"context"
	"fmt"
	"syscall"
	"time"

	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
)

// step is a kind of fault.
type step struct {
	name string
	// inflict returns when the fault has lasted long enough. Its caller then heals the cluster.
	inflict action
}

// action is something that the nemesis does to the cluster.
type action func(context.Context, *nemesis) error

// faults returns the basic faults, which any episode may have. A seed picks by position in this list.
func faults() []step {
	all := []step{
		// Faults of processes.
		{name: "kill-node", inflict: func(ctx context.Context, n *nemesis) error {
			return n.killOne(ctx, n.anyNode())
		}},
		{name: "kill-leader", inflict: func(ctx context.Context, n *nemesis) error {
			return n.killOne(ctx, n.anyLeader(ctx))
		}},
		lasting("kill-coordinator", func(_ context.Context, n *nemesis) { n.kill(coordinators[n.random.IntN(2)]) }),
		{name: "kill-all", inflict: func(_ context.Context, n *nemesis) error {
			n.kill(n.members()...)
			return nil
		}},
		{name: "terminate", inflict: terminate},
		lasting("pause-leader", func(ctx context.Context, n *nemesis) {
			n.Member(n.anyLeader(ctx)).Signal(syscall.SIGSTOP)
		}),
		lasting("pause-coordinator", func(_ context.Context, n *nemesis) { n.Member("c2").Signal(syscall.SIGSTOP) }),
		lasting("clock-jump", func(ctx context.Context, n *nemesis) { n.jumpClock(ctx) }),

		// Faults of the network.
		lasting("isolate-leader", func(ctx context.Context, n *nemesis) {
			leader := n.anyLeader(ctx)
			n.partition(ctx, []string{leader}, n.allBut(leader))
		}),
		{name: "strand-coordinator", inflict: strandCoordinator},
		lasting("one-way", func(ctx context.Context, n *nemesis) {
			leader := n.anyLeader(ctx)
			sides := [][]string{{leader}, n.allBut(leader)}
			first := n.random.IntN(2)
			n.block(ctx, sides[first], sides[1-first])
		}),
		lasting("bridge", func(ctx context.Context, n *nemesis) {
			// Two nodes cannot reach each other, but both can reach the third.
			leader := n.anyLeader(ctx)
			other := n.allBut(leader)[n.random.IntN(2)]
			n.partition(ctx, []string{leader}, []string{other})
		}),
		injected("delay", (*nemesis).members, func(o *fault.Orders) { o.Delay = 30 * time.Millisecond }),
		injected("loss", (*nemesis).members, func(o *fault.Orders) { o.Loss = 0.05 }),
		{name: "reconnect", inflict: func(ctx context.Context, n *nemesis) error {
			for range 10 {
				n.inject(ctx, n.members(), func(o *fault.Orders) { o.Reset = true })
				syncx.Sleep(ctx, 100*time.Millisecond)
			}
			return nil
		}},

		// Faults of disks and power.
		injected("slow-disk", oneNode, func(o *fault.Orders) { o.SlowSync = 400 * time.Millisecond }),
		injected("nearly-full-disk", oneNode, func(o *fault.Orders) { o.Free = 300 << 20 }),
		injected("full-disk", oneNode, func(o *fault.Orders) { o.Free = 1 }),
		{name: "all-disks-full", inflict: fillAllDisks},
		injected("hung-disk", oneNode, func(o *fault.Orders) { o.HangSync = true }),
		{name: "failed-sync", inflict: func(ctx context.Context, n *nemesis) error {
			n.inject(ctx, oneNode(n), func(o *fault.Orders) { o.FailSync = true })
			if err := n.awaitDeath(ctx); err != nil {
				return err
			}
			return n.hold(ctx)
		}},
		{name: "power-cut-node", inflict: func(ctx context.Context, n *nemesis) error {
			if err := n.cutPower(n.anyLeader(ctx)); err != nil {
				return err
			}
			return n.hold(ctx)
		}},
		{name: "power-cut-all", inflict: func(_ context.Context, n *nemesis) error { return n.cutPower(n.nodes...) }},
	}

	// A crash and a stall at each step of the two-phase commit.
	for _, point := range []fault.Point{fault.AfterPrepare, fault.BeforeCommit, fault.AfterCommit, fault.BeforeApply} {
		stall := func(ctx context.Context, n *nemesis) error { return n.stall(ctx, point) }
		all = append(all, crashAt("crash", point, nil), step{name: fmt.Sprint("stall-", point), inflict: stall})
	}
	return all
}

// lasting returns a fault that start begins, and that then lasts for a random time.
func lasting(name string, start func(context.Context, *nemesis)) step {
	return step{name: name, inflict: func(ctx context.Context, n *nemesis) error {
		start(ctx, n)
		return n.hold(ctx)
	}}
}

// injected returns a lasting fault that the target members simulate themselves.
func injected(name string, targets func(*nemesis) []string, change func(*fault.Orders)) step {
	return lasting(name, func(ctx context.Context, n *nemesis) { n.inject(ctx, targets(n), change) })
}

func oneNode(n *nemesis) []string { return []string{n.anyNode()} }

// killOne kills a node, and measures how long the others take to serve without it.
func (n *nemesis) killOne(ctx context.Context, name string) error {
	n.kill(name)
	outage, err := n.workload.awaitService(ctx)
	n.outages = append(n.outages, outage)
	syncx.Sleep(ctx, 300*time.Millisecond)
	return err
}

// terminate sends a leader SIGTERM, and expects it to exit cleanly.
func terminate(ctx context.Context, n *nemesis) error {
	name := n.anyLeader(ctx)
	n.mayDie[name] = true
	n.Member(name).Signal(syscall.SIGTERM)
	if err := until(ctx, name+" stops", func() bool { return !n.Member(name).Running() }); err != nil {
		return err
	}
	return n.Member(name).Wait()
}

// strandCoordinator partitions the catalog's leader and one coordinator from the rest, until well after
// those have elected a new leader. The old one must not serve strict reads meanwhile.
func strandCoordinator(ctx context.Context, n *nemesis) error {
	side := []string{n.leader(ctx, "catalog"), "c2"}
	n.partition(ctx, side, n.allBut(side...))
	syncx.Sleep(ctx, 4*time.Second)
	return nil
}

// crashAt returns a fault that kills the first node to reach a point in the code.
// If the workload does not reach that point by itself, provoke brings it about.
func crashAt(name string, point fault.Point, provoke action) step {
	return step{name: fmt.Sprint(name, "-", point), inflict: func(ctx context.Context, n *nemesis) error {
		targets := n.nodes
		if point == fault.BeforeApply {
			// Every replica reaches this point at once, so they would all crash.
			targets = oneNode(n)
		}
		n.inject(ctx, targets, func(o *fault.Orders) { o.Crash = point })
		if provoke != nil {
			if err := provoke(ctx, n); err != nil {
				return err
			}
		}
		if err := n.awaitDeath(ctx); err != nil {
			return err
		}
		return n.hold(ctx)
	}}
}

// stall pauses a leader at a point in the code, and partitions it so that the others elect a new one.
// It resumes just after the partition heals, when what it was doing is out of date.
func (n *nemesis) stall(ctx context.Context, point fault.Point) error {
	kind := "directory"
	if point == fault.BeforeCommit {
		kind = "catalog"
	}
	leader := n.leader(ctx, kind)
	n.inject(ctx, []string{leader}, func(o *fault.Orders) {
		o.Stall = point
		o.StallFor = 2500 * time.Millisecond
	})
	syncx.Sleep(ctx, 100*time.Millisecond)
	n.partition(ctx, []string{leader}, n.allBut(leader))
	syncx.Sleep(ctx, 2*time.Second)
	n.inject(ctx, n.members(), func(o *fault.Orders) { *o = fault.Orders{} })
	syncx.Sleep(ctx, 600*time.Millisecond)
	return nil
}
