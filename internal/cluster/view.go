package cluster

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
)

// inspectTimeout is how long View waits for the nodes' reports.
const inspectTimeout = 2 * time.Second

// Report is the state of a node.
type Report = calls.Report

// ReplicaReport is the state of one replica.
type ReplicaReport = calls.ReplicaReport

// View is a state of the catalog, together with the reports of those of its nodes that answered.
type View struct {
	State *catalog.State
	// Reports is keyed by node id.
	Reports map[string]Report
}

// View collects a report from each node of a state. It leaves out a node that does not answer in time.
func (c *Client) View(ctx context.Context, state *catalog.State) View {
	ctx, cancel := context.WithTimeout(ctx, inspectTimeout)
	defer cancel()
	view := View{State: state, Reports: map[string]Report{}}
	var mu sync.Mutex
	var all sync.WaitGroup
	for _, node := range state.Nodes {
		all.Go(func() {
			report, err := calls.Inspect.Do(ctx, state, c.toNode(node.ID), calls.None{})
			if err != nil {
				return
			}
			mu.Lock()
			defer mu.Unlock()
			view.Reports[node.ID] = report
		})
	}
	all.Wait()
	return view
}

// Replica returns the report of a group's replica on a node, if that replica is running.
func (v View) Replica(group uint64, node string) (ReplicaReport, bool) {
	replicas := v.Reports[node].Replicas
	i, found := slices.BinarySearchFunc(replicas, group, func(r ReplicaReport, group uint64) int {
		return cmp.Compare(r.Group, group)
	})
	if !found {
		return ReplicaReport{}, false
	}
	return replicas[i], true
}

// Leader returns the node that leads a group and its replica's report, or "" if none does.
func (v View) Leader(group uint64) (node string, report ReplicaReport) {
	for _, host := range v.State.Group(group).Hosts() {
		// A deposed leader may not know it yet, so the latest term wins.
		if r, _ := v.Replica(group, host.Node); r.Leading && r.Term > report.Term {
			node = host.Node
			report = r
		}
	}
	return node, report
}

// Leads returns how many groups each node leads.
func (v View) Leads() map[string]int {
	leads := map[string]int{}
	for _, g := range v.State.Groups {
		if node, _ := v.Leader(g.ID); node != "" {
			leads[node]++
		}
	}
	return leads
}
