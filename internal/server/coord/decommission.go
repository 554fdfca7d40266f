package coord

import (
	"context"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
)

// Decommission marks a node as draining. The balancer then moves its replicas away, and removes it from the cluster.
func (s *service) Decommission(ctx context.Context, r *api.DecommissionRequest) (*api.DecommissionResponse, error) {
	state, err := s.cluster.ReadIndex(ctx)
	if err != nil {
		return nil, err
	}
	node, err := findNode(state, r.GetNode())
	if err != nil {
		return nil, err
	}
	reply := &api.DecommissionResponse{Id: node.ID}
	if node.Draining {
		return reply, nil
	}
	minRemaining := catalog.Replicas
	if r.GetFewerReplicas() {
		minRemaining = 1
	}
	if err := checkDecommission(s.cluster.View(ctx, state), node.ID, minRemaining); err != nil {
		return nil, status.Errorf(codes.FailedPrecondition, "cannot decommission node %s: %v", node.Name, err)
	}
	// The record repeats the minimum, so that the catalog can refuse the second of two requests that race.
	_, err = s.cluster.Propose(ctx, catalog.Record{Drain: &catalog.Drain{Node: node.ID, MinRemaining: minRemaining}})
	return reply, err
}

// findNode returns the one node that has the given id or name. Names can repeat, since a wiped node is a new member.
func findNode(state *catalog.State, idOrName string) (catalog.Node, error) {
	var found []catalog.Node
	for _, n := range state.Nodes {
		if n.ID == idOrName || n.Name == idOrName {
			found = append(found, n)
		}
	}
	switch len(found) {
	case 0:
		return catalog.Node{}, status.Errorf(codes.NotFound, "there is no node %.80q", idOrName)
	case 1:
		return found[0], nil
	default:
		return catalog.Node{}, invalid("the nodes %s and %s are both named %s; give an id",
			found[0].ID, found[1].ID, idOrName)
	}
}

// checkDecommission says why a node must stay, or returns nil. At least minRemaining live nodes must be left.
func checkDecommission(current cluster.View, node string, minRemaining int) error {
	state := current.State
	// Moving a replica is a change of Raft membership, which the group must commit.
	for _, g := range state.ServingGroups() {
		if _, hosted := g.On(node); hosted && !hasQuorum(current, g) {
			return fmt.Errorf("%s has no quorum, so its members cannot change; bring its other nodes back first",
				state.Describe(g.ID))
		}
	}
	remaining, live := 0, 0
	for _, other := range state.Nodes {
		if other.ID == node || other.Draining {
			continue
		}
		remaining++
		if _, answered := current.Reports[other.ID]; answered {
			live++
		}
	}
	groupSize := min(remaining, catalog.Replicas)
	if 2*live <= groupSize {
		return fmt.Errorf("only %d of the %d nodes that would be left are alive, which is no quorum", live, remaining)
	}
	if live < minRemaining {
		return fmt.Errorf("%d live nodes would be left, too few for %d replicas, so one more failure would lose "+
			"the quorum; add a node first, or pass --fewer-replicas", live, catalog.Replicas)
	}
	return nil
}

// hasQuorum reports whether a majority of a group's replicas are alive and voting.
func hasQuorum(current cluster.View, g *catalog.Group) bool {
	voters := 0
	for _, m := range g.Hosts() {
		if report, _ := current.Replica(g.ID, m.Node); report.Voting {
			voters++
		}
	}
	return 2*voters > len(g.Members)
}
