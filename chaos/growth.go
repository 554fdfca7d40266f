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

// growthFaults returns each change to a cluster, plain and with a crash at each of its steps.
func growthFaults() (all []step) {
	reshaping := []fault.Point{fault.AfterBeginReshard, fault.DuringBackfill, fault.AfterBackfill, fault.AfterFinishReshard}
	moving := []fault.Point{fault.AfterMove, fault.AfterAdd, fault.AfterPromote, fault.AfterRemove}
	for _, change := range []struct {
		name           string
		prepare, start func(context.Context, *nemesis) error
		points         []fault.Point
	}{
		{"split", nil, flood, reshaping},
		{"merge", flood, ebb, reshaping},
		{"join", nil, join, moving},
		{"decommission", join, decommission, moving},
		{"wipe", nil, wipe, moving},
	} {
		steps := []step{{change.name, change.start}}
		for _, point := range change.points {
			steps = append(steps, crashAt(change.name, point, change.start))
		}
		for _, s := range steps {
			all = append(all, step{s.name, func(ctx context.Context, n *nemesis) error {
				if change.prepare != nil {
					if err := cmp.Or(change.prepare(ctx, n), n.awaitChange(ctx, change.name)); err != nil {
						return err
					}
				}
				return s.inflict(ctx, n)
			}})
		}
	}
	return all
}

// awaitChange waits for what comes before a change to have taken effect.
func (n *nemesis) awaitChange(ctx context.Context, name string) error {
	if name == "merge" {
		return n.awaitHealth(ctx, "the shards and the directory have split", func(s *api.StatusResponse) bool {
			return !slices.ContainsFunc(s.GetGroups(), func(g *api.GroupStatus) bool { return g.GetPoints() > tidePoints/2+100 })
		})
	}
	return n.awaitHealth(ctx, "the new node has replicas", func(s *api.StatusResponse) bool {
		return slices.ContainsFunc(s.GetNodes(), func(node *api.NodeStatus) bool { return node.GetName() == "n4" && node.GetReplicas() > 1 })
	})
}

// awaitHealth waits until every group is whole, nothing is under way, and more holds.
func (n *nemesis) awaitHealth(ctx context.Context, what string, more func(*api.StatusResponse) bool) error {
	var s *api.StatusResponse
	err := until(ctx, what, func() bool {
		s, _ = n.workload.clients[0].Status(ctx)
		return len(s.GetNodes()) == len(n.nodes) && len(s.GetWork()) == 0 && s.GetWarning() == "" && more(s) &&
			!slices.ContainsFunc(s.GetGroups(), func(g *api.GroupStatus) bool { return g.GetMissingReplicas() > 0 || g.GetLeader() == "" })
	})
	if err != nil {
		s, _ = n.workload.clients[0].Status(context.WithoutCancel(ctx))
		n.note("status: %v", s)
	}
	return err
}

func flood(ctx context.Context, n *nemesis) error { return n.workload.turnTide(ctx, true) }
func ebb(ctx context.Context, n *nemesis) error   { return n.workload.turnTide(ctx, false) }

func join(_ context.Context, n *nemesis) error {
	n.nodes = append(n.nodes, "n4")
	return n.startLike("n4", "n1")
}

// startLike starts a node with the orders of another.
func (n *nemesis) startLike(name, model string) error {
	o := *cmp.Or(n.orders[model], new(fault.Orders))
	n.orders[name], n.doomed[name] = &o, o.Crash != ""
	text, _ := json.Marshal(o)
	return n.Member(name).Start(fault.OrdersVariable + "=" + string(text))
}

// decommission starts to remove a node. Mending sees that through.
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
	n.leaving, n.nodes = "", slices.DeleteFunc(slices.Clone(n.nodes), func(node string) bool { return node == name })
	if err := n.workload.clients[0].Decommission(ctx, name, client.DecommissionOptions{}); err != nil && !errors.Is(err, client.ErrNotFound) {
		return err
	}
	n.Member(name).Kill()
	return nil
}

func wipe(_ context.Context, n *nemesis) error {
	name := n.anyNode()
	n.kill(name)
	return cmp.Or(os.RemoveAll(n.Member(name).Data), n.startLike(name, name))
}
