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
	"github.com/catchment/catchment/internal/transport/rpc"
)

// Status answers even while the catalog is down, which is when it is most wanted.
func (s *service) Status(ctx context.Context, _ *api.StatusRequest) (*api.StatusResponse, error) {
	reply := &api.StatusResponse{Cluster: s.cluster.Gossip.Cluster()}
	state, err := s.cluster.ReadIndex(ctx)
	if err != nil {
		var age time.Duration
		var known bool
		if state, age, known = s.cluster.Stale(); !known {
			return nil, err
		}
		reply.Warning = fmt.Sprintf("%s; this is the cluster as it was %v ago", rpc.Status(err).Message(), age.Round(time.Second))
	}
	survey := s.cluster.View(ctx, state)
	reply.Version, reply.Work = state.Version, work(state)
	load, leads := state.Load(), survey.Leads()
	for _, n := range state.Nodes {
		report, up := survey.Reports[n.ID]
		one := &api.NodeStatus{
			Name: n.Name, Id: n.ID, Zone: n.Zone, State: "starting", Draining: n.Draining, DiskFull: n.Full,
			FreeBytes: int64(report.FreeBytes), Replicas: int32(load[n.ID]), Leaders: int32(leads[n.ID]),
		}
		switch _, one.Address = s.cluster.Gossip.Locate(n.ID); {
		case !up:
			one.State = "down"
		case report.Stopping:
			one.State = "stopping"
		case report.Ready:
			one.State = "ready"
		}
		reply.Nodes = append(reply.Nodes, one)
	}
	slices.SortStableFunc(reply.Nodes, func(a, b *api.NodeStatus) int { return strings.Compare(a.GetName(), b.GetName()) })
	for _, g := range state.Groups {
		if c := state.Collection(g.Collection); c == nil || slices.ContainsFunc(c.WriteTopologies(), func(s *catalog.Topology) bool { return s.Has(g.ID) }) {
			reply.Groups = append(reply.Groups, groupStatus(survey, g))
		}
	}
	return reply, nil
}

func groupStatus(survey cluster.View, g *catalog.Group) *api.GroupStatus {
	state := survey.State
	one := &api.GroupStatus{Id: g.ID, Kind: string(g.Kind), MissingReplicas: int32(max(len(g.Members), state.Replication()))}
	if c := state.Collection(g.Collection); c != nil {
		one.Collection = c.Name
	}
	leader, lead := survey.Leader(g.ID)
	one.Leader = state.NodeName(leader)
	for _, m := range g.Hosts() {
		report, up := survey.Replica(g.ID, m.Node)
		r := &api.ReplicaStatus{Node: state.NodeName(m.Node), State: "joining", Staged: int32(report.Prepared), Error: report.Error}
		switch _, alive := survey.Reports[m.Node]; {
		case !alive:
			r.State = "down"
		case report.Error != "":
			r.State = "failed"
		case slices.Contains(g.Leaving, m):
			r.State = "leaving"
		case report.Voting:
			r.State = "voting"
			one.MissingReplicas--
		}
		if up {
			r.Lag = max(0, int64(lead.Applied)-int64(report.Applied))
		}
		one.Points, one.Replicas = max(one.GetPoints(), int64(report.Points)), append(one.Replicas, r)
	}
	return one
}

// work says what is under way.
func work(state *catalog.State) (lines []string) {
	for _, n := range state.Nodes {
		if n.Draining {
			lines = append(lines, fmt.Sprintf("decommissioning node %s: %d replicas left", n.Name, state.Load()[n.ID]))
		}
	}
	for _, c := range state.Collections {
		if c.Hidden {
			lines = append(lines, fmt.Sprintf("restoring collection %q", c.Name))
		}
		if c.Next != nil {
			lines = append(lines, fmt.Sprintf("reshaping collection %q from %d shards and %d directory groups to %d and %d",
				c.Name, len(c.Topology.Shards), len(c.Topology.Directory), len(c.Next.Shards), len(c.Next.Directory)))
		}
	}
	for _, g := range state.Groups {
		if g.Moving != 0 {
			var names []string
			for _, m := range g.Members {
				names = append(names, state.NodeName(m.Node))
			}
			lines = append(lines, fmt.Sprintf("moving %s to %s", state.Describe(g.ID), strings.Join(names, ", ")))
		}
	}
	return lines
}
