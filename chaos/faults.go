package main

import (
	"cmp"
	"context"
	"fmt"
	"syscall"
	"time"

	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
)

// faults returns the faults of any episode.
func faults() []step {
	all := []step{
		{"kill-node", func(ctx context.Context, n *nemesis) error { return n.killOne(ctx, n.anyNode()) }},
		{"kill-leader", func(ctx context.Context, n *nemesis) error { return n.killOne(ctx, n.anyLeader(ctx)) }},
		held("kill-coordinator", func(_ context.Context, n *nemesis) { n.kill(coordinators[n.random.IntN(2)]) }),
		{"kill-all", func(_ context.Context, n *nemesis) error { n.kill(n.members()...); return nil }},
		{"terminate", terminate},
		held("pause-leader", func(ctx context.Context, n *nemesis) { n.Member(n.anyLeader(ctx)).Signal(syscall.SIGSTOP) }),
		held("pause-coordinator", func(_ context.Context, n *nemesis) { n.Member("c2").Signal(syscall.SIGSTOP) }),

		held("isolate-leader", func(ctx context.Context, n *nemesis) {
			leader := n.anyLeader(ctx)
			n.part(ctx, []string{leader}, n.allBut(leader))
		}),
		{"strand-coordinator", strand},
		held("one-way", func(ctx context.Context, n *nemesis) {
			leader := n.anyLeader(ctx)
			sides := [][]string{{leader}, n.allBut(leader)}
			first := n.random.IntN(2)
			n.block(ctx, sides[first], sides[1-first])
		}),
		held("bridge", func(ctx context.Context, n *nemesis) { // two nodes see each other only through the third
			leader := n.anyLeader(ctx)
			n.part(ctx, []string{leader}, n.allBut(leader)[n.random.IntN(2):][:1])
		}),
		ordered("delay", (*nemesis).members, func(o *fault.Orders) { o.Delay = 30 * time.Millisecond }),
		ordered("loss", (*nemesis).members, func(o *fault.Orders) { o.Loss = 0.05 }),
		{"reconnect", func(ctx context.Context, n *nemesis) error {
			for range 10 {
				n.order(ctx, n.members(), func(o *fault.Orders) { o.Reset = true })
				syncx.Sleep(ctx, 100*time.Millisecond)
			}
			return nil
		}},

		ordered("slow-disk", oneNode, func(o *fault.Orders) { o.SlowSync = 400 * time.Millisecond }),
		ordered("nearly-full-disk", oneNode, func(o *fault.Orders) { o.Free = 300 << 20 }),
		ordered("full-disk", oneNode, func(o *fault.Orders) { o.Free = 1 }),
		{"failed-sync", func(ctx context.Context, n *nemesis) error {
			n.order(ctx, oneNode(n), func(o *fault.Orders) { o.FailSync = true })
			return cmp.Or(n.awaitDeath(ctx), n.hold(ctx))
		}},
		{"power-cut-node", func(ctx context.Context, n *nemesis) error { return cmp.Or(n.cutPower(n.anyLeader(ctx)), n.hold(ctx)) }},
		{"power-cut-all", func(_ context.Context, n *nemesis) error { return n.cutPower(n.nodes...) }},
	}
	for _, point := range []fault.Point{fault.AfterPrepare, fault.BeforeCommit, fault.AfterCommit, fault.BeforeApply} {
		all = append(all, crashAt("crash", point, nil), step{fmt.Sprint("stall-", point), func(ctx context.Context, n *nemesis) error { return n.stall(ctx, point) }})
	}
	return all
}

// held is a fault that lasts for a while.
func held(name string, start func(context.Context, *nemesis)) step {
	return step{name, func(ctx context.Context, n *nemesis) error {
		start(ctx, n)
		return n.hold(ctx)
	}}
}

func ordered(name string, whom func(*nemesis) []string, change func(*fault.Orders)) step {
	return held(name, func(ctx context.Context, n *nemesis) { n.order(ctx, whom(n), change) })
}

func oneNode(n *nemesis) []string { return []string{n.anyNode()} }

// killOne leaves a node dead until the others serve without it.
func (n *nemesis) killOne(ctx context.Context, name string) error {
	n.kill(name)
	outage, err := n.workload.awaitService(ctx)
	n.outages = append(n.outages, outage)
	syncx.Sleep(ctx, 300*time.Millisecond)
	return err
}

func terminate(ctx context.Context, n *nemesis) error {
	name := n.anyLeader(ctx)
	n.doomed[name] = true
	n.Member(name).Signal(syscall.SIGTERM)
	if err := until(ctx, name+" stops", func() bool { return !n.Member(name).Running() }); err != nil {
		return err
	}
	return n.Member(name).Wait()
}

// strand cuts the catalog's leader off with a coordinator, until well after the rest have moved on.
func strand(ctx context.Context, n *nemesis) error {
	side := []string{n.leader(ctx, "catalog"), "c2"}
	n.part(ctx, side, n.allBut(side...))
	syncx.Sleep(ctx, 4*time.Second)
	return nil
}

// crashAt kills the first node to reach a point, which provoke may be needed to bring about.
func crashAt(name string, point fault.Point, provoke func(context.Context, *nemesis) error) step {
	return step{fmt.Sprint(name, "-", point), func(ctx context.Context, n *nemesis) error {
		targets := n.nodes
		if point == fault.BeforeApply { // which all reach at once
			targets = oneNode(n)
		}
		n.order(ctx, targets, func(o *fault.Orders) { o.Crash = point })
		if provoke != nil {
			if err := provoke(ctx, n); err != nil {
				return err
			}
		}
		return cmp.Or(n.awaitDeath(ctx), n.hold(ctx))
	}}
}

// stall holds a leader at a point, and deposes it meanwhile. It goes on from there once it can reach the others again.
func (n *nemesis) stall(ctx context.Context, point fault.Point) error {
	kind := "directory"
	if point == fault.BeforeCommit {
		kind = "catalog"
	}
	leader := n.leader(ctx, kind)
	n.order(ctx, []string{leader}, func(o *fault.Orders) { o.Stall, o.StallFor = point, 2500*time.Millisecond })
	syncx.Sleep(ctx, 100*time.Millisecond)
	n.part(ctx, []string{leader}, n.allBut(leader))
	syncx.Sleep(ctx, 2*time.Second)
	n.order(ctx, n.members(), func(o *fault.Orders) { *o = fault.Orders{} })
	syncx.Sleep(ctx, 600*time.Millisecond)
	return nil
}
