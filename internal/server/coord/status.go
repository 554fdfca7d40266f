package coord

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/problem"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// Status describes the cluster's nodes and groups. It answers even while the catalog is down, which is when it is most
// wanted. It then uses the last state that this coordinator saw, and says so.
func (s *service) Status(ctx context.Context, _ *api.StatusRequest) (*api.StatusResponse, error) {
	reply := &api.StatusResponse{Cluster: s.cluster.Gossip.Cluster()}
	state, err := s.cluster.ReadIndex(ctx)
	if err != nil {
		last, age, known := s.cluster.Stale()
		if !known {
			return nil, s.withProblems(err)
		}
		state = last
		reply.Warning = fmt.Sprintf("%s; this is the cluster as it was %v ago",
			rpc.Status(err).Message(), age.Round(time.Second))
	}
	current := s.cluster.View(ctx, state)
	reply.Version = state.Version
	reply.Work = workInProgress(state)
	reply.Nodes = s.nodeStatuses(current)
	reply.Problems = s.allProblems(current)
	for _, g := range state.Groups {
		if !isRetired(state, g) {
			reply.Groups = append(reply.Groups, groupStatus(current, g))
		}
	}
	addClusterVersion(reply, current, s.cluster.Gossip)
	return reply, nil
}

// isRetired reports whether resharding has replaced a group, which is then kept only for reads of old versions.
func isRetired(state *catalog.State, g *catalog.Group) bool {
	c := state.Collection(g.Collection)
	if c == nil {
		return false // the catalog's own group
	}
	return !slices.ContainsFunc(c.WriteTopologies(), func(t *catalog.Topology) bool { return t.Has(g.ID) })
}

// unreadyKinds are the problems for which a node's /readyz fails.
var unreadyKinds = []problem.Kind{problem.ReplicasBehind, problem.DataRolledBack, problem.DiskStalled, problem.DiskFull}

// nodeStatuses describes each node, in order of name.
func (s *service) nodeStatuses(current cluster.View) []*api.NodeStatus {
	replicas := current.State.Load()
	leaders := current.Leads()
	var statuses []*api.NodeStatus
	for _, n := range current.State.Nodes {
		report, answered := current.Reports[n.ID]
		_, address := s.cluster.Gossip.Locate(n.ID)
		node := &api.NodeStatus{
			Name:      n.Name,
			Id:        n.ID,
			Zone:      n.Zone,
			Address:   address,
			Draining:  n.Draining,
			DiskFull:  n.Full,
			FreeBytes: int64(report.FreeBytes),
			Replicas:  int32(replicas[n.ID]),
			Leaders:   int32(leaders[n.ID]),
		}
		switch {
		case !answered:
			node.State = "down"
		case report.Stopping:
			node.State = "stopping"
		case slices.ContainsFunc(unreadyKinds, report.Has):
			node.State = "unready"
		case report.Ready && !report.Behind:
			node.State = "ready"
		default:
			node.State = "starting"
		}
		statuses = append(statuses, node)
	}
	slices.SortStableFunc(statuses, func(a, b *api.NodeStatus) int { return strings.Compare(a.GetName(), b.GetName()) })
	return statuses
}

func groupStatus(current cluster.View, g *catalog.Group) *api.GroupStatus {
	state := current.State
	leader, leaderReport := current.Leader(g.ID)
	group := &api.GroupStatus{
		Id:     g.ID,
		Kind:   string(g.Kind),
		Leader: state.NodeName(leader),
		// This starts at the number of replicas that the group should have. Each voter takes one off.
		MissingReplicas: int32(max(len(g.Members), state.Replication())),
	}
	if c := state.Collection(g.Collection); c != nil {
		group.Collection = c.Name
	}
	for _, m := range g.Hosts() {
		_, nodeAnswered := current.Reports[m.Node]
		report, reported := current.Replica(g.ID, m.Node)
		replica := &api.ReplicaStatus{Node: state.NodeName(m.Node), Staged: int32(report.Prepared), Error: report.Error}
		switch {
		case !nodeAnswered:
			replica.State = "down"
		case report.Error != "":
			replica.State = "failed"
		case slices.Contains(g.Leaving, m):
			replica.State = "leaving"
		case report.Voting:
			replica.State = "voting"
			group.MissingReplicas--
		default:
			replica.State = "joining"
		}
		if reported {
			replica.Lag = max(0, int64(leaderReport.Applied)-int64(report.Applied))
		}
		group.Points = max(group.Points, int64(report.Points))
		group.Replicas = append(group.Replicas, replica)
	}
	return group
}

// workInProgress returns a line for each decommission, restore, resharding and move that is under way.
func workInProgress(state *catalog.State) (lines []string) {
	add := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	for _, n := range state.Nodes {
		if n.Draining {
			add("decommissioning node %s: %d replicas left", n.Name, state.Load()[n.ID])
		}
	}
	for _, c := range state.Collections {
		if c.Hidden {
			add("restoring collection %q", c.Name)
		}
		if c.Next != nil {
			add("reshaping collection %q from %d shards and %d directory groups to %d and %d",
				c.Name, len(c.Topology.Shards), len(c.Topology.Directory), len(c.Next.Shards), len(c.Next.Directory))
		}
	}
	for _, g := range state.Groups {
		if g.Moving == 0 {
			continue
		}
		var names []string
		for _, m := range g.Members {
			names = append(names, state.NodeName(m.Node))
		}
		add("moving %s to %s", state.Describe(g.ID), strings.Join(names, ", "))
	}
	return lines
}
