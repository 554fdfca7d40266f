package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"os"
	"slices"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/fault"
)

// clusterChange is a change to the cluster's topology or membership.
type clusterChange struct {
	name string
	// prepare, if set, makes an earlier change that this one needs.
	prepare, start action
	// points are the steps of the change, at each of which a node may crash.
	points []fault.Point
}

// growthFaults returns each change to a cluster, first plain and then with a crash at each of its steps.
func growthFaults() (all []step) {
	resharding := []fault.Point{
		fault.AfterBeginReshard, fault.DuringBackfill, fault.AfterBackfill, fault.AfterFinishReshard,
	}
	moving := []fault.Point{fault.AfterMove, fault.AfterAdd, fault.AfterPromote, fault.AfterRemove}
	for _, change := range []clusterChange{
		{name: "split", start: addFiller, points: resharding},
		{name: "merge", prepare: addFiller, start: removeFiller, points: resharding},
		{name: "join", start: join, points: moving},
		{name: "decommission", prepare: join, start: decommission, points: moving},
		{name: "wipe", start: wipe, points: moving},
	} {
		all = append(all, change.prepared(step{name: change.name, inflict: change.start}))
		for _, point := range change.points {
			all = append(all, change.prepared(crashAt(change.name, point, change.start)))
		}
	}
	return all
}

// prepared returns a step that makes the change's preparation, if it has one, and then does s.
func (c clusterChange) prepared(s step) step {
	if c.prepare == nil {
		return s
	}
	return step{name: s.name, inflict: func(ctx context.Context, n *nemesis) error {
		if err := c.prepare(ctx, n); err != nil {
			return err
		}
		if err := n.awaitPreparation(ctx, c.name); err != nil {
			return err
		}
		return s.inflict(ctx, n)
	}}
}

// awaitPreparation waits until the preparation for the named change has taken effect.
func (n *nemesis) awaitPreparation(ctx context.Context, name string) error {
	if name == "merge" {
		return n.awaitHealth(ctx, "the shards and the directory have split", func(s *api.StatusResponse) bool {
			return !slices.ContainsFunc(s.GetGroups(), func(g *api.GroupStatus) bool {
				return g.GetPoints() > fillerCount/2+100
			})
		})
	}
	return n.awaitHealth(ctx, "the new node has replicas", func(s *api.StatusResponse) bool {
		return slices.ContainsFunc(s.GetNodes(), func(node *api.NodeStatus) bool {
			return node.GetName() == "n4" && node.GetReplicas() > 1
		})
	})
}

// awaitHealth waits until every group has a leader and all its replicas,
// the cluster has no problem and no work in progress, and a condition holds.
func (n *nemesis) awaitHealth(ctx context.Context, what string, condition func(*api.StatusResponse) bool) error {
	var s *api.StatusResponse
	err := until(ctx, what, func() bool {
		s, _ = n.workload.clients[0].Status(ctx)
		degraded := slices.ContainsFunc(s.GetGroups(), func(g *api.GroupStatus) bool {
			return g.GetMissingReplicas() > 0 || g.GetLeader() == ""
		})
		idle := len(s.GetWork()) == 0 && s.GetWarning() == "" && len(s.GetProblems()) == 0
		return len(s.GetNodes()) == len(n.nodes) && idle && !degraded && condition(s)
	})
	if err != nil {
		s, _ = n.workload.clients[0].Status(context.WithoutCancel(ctx))
		n.note("status: %v", s)
	}
	return err
}

func addFiller(ctx context.Context, n *nemesis) error    { return n.workload.setFiller(ctx, true) }
func removeFiller(ctx context.Context, n *nemesis) error { return n.workload.setFiller(ctx, false) }

func join(_ context.Context, n *nemesis) error {
	n.nodes = append(n.nodes, "n4")
	return n.startLike("n4", "n1")
}

// startLike starts a node with the same injected faults as another.
func (n *nemesis) startLike(name, template string) error {
	o := *cmp.Or(n.orders[template], new(fault.Orders))
	n.orders[name] = &o
	n.mayDie[name] = o.Crash != ""
	text, _ := json.Marshal(o)
	return n.Member(name).Start(fault.OrdersVariable + "=" + string(text))
}

// decommission starts to remove a node. Healing finishes the job, with finishLeaving.
func decommission(ctx context.Context, n *nemesis) error {
	n.leaving = n.anyNode()
	n.note("decommission %s", n.leaving)
	return n.workload.decommission(ctx, n.leaving)
}

// finishLeaving waits for a decommission, and stops the node.
func (n *nemesis) finishLeaving(ctx context.Context) error {
	name := n.leaving
	if name == "" {
		return nil
	}
	n.leaving = ""
	n.nodes = slices.DeleteFunc(slices.Clone(n.nodes), func(node string) bool { return node == name })
	// The node is not found if it has left already.
	err := n.workload.clients[0].Decommission(ctx, name, client.DecommissionOptions{})
	if err != nil && !errors.Is(err, client.ErrNotFound) {
		return err
	}
	n.Member(name).Kill()
	return nil
}

// wipe restarts a node with an empty disk.
func wipe(_ context.Context, n *nemesis) error {
	name := n.anyNode()
	n.kill(name)
	if err := os.RemoveAll(n.Member(name).Data); err != nil {
		return err
	}
	return n.startLike(name, name)
}
