package coord

import (
	"context"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
)

func (s *service) Decommission(ctx context.Context, r *api.DecommissionRequest) (*api.DecommissionResponse, error) {
	state, err := s.cluster.ReadIndex(ctx)
	if err != nil {
		return nil, err
	}
	named := slices.DeleteFunc(slices.Clone(state.Nodes), func(n catalog.Node) bool { return n.ID != r.GetNode() && n.Name != r.GetNode() })
	if len(named) == 0 {
		return nil, status.Errorf(codes.NotFound, "there is no node %.80q", r.GetNode())
	} else if len(named) > 1 {
		return nil, invalid("the nodes %s and %s are both named %s; give an id", named[0].ID, named[1].ID, r.GetNode())
	}
	n, leaves := named[0], catalog.Replicas
	if r.GetFewerReplicas() {
		leaves = 1
	}
	if !n.Draining {
		if reason := objection(s.cluster.View(ctx, state), n.ID, leaves); reason != "" {
			return nil, status.Errorf(codes.FailedPrecondition, "cannot decommission node %s: %s", n.Name, reason)
		}
		_, err = s.cluster.Propose(ctx, catalog.Record{Drain: &catalog.Drain{Node: n.ID, MinRemaining: leaves}})
	}
	return &api.DecommissionResponse{Id: n.ID}, err
}

// objection says why a node must stay, or returns "". At least so many live nodes must be left.
func objection(survey cluster.View, node string, leaves int) string {
	state := survey.State
	live, left := 0, 0
	for _, other := range state.Nodes {
		if _, up := survey.Reports[other.ID]; other.ID != node && !other.Draining {
			if left++; up {
				live++
			}
		}
	}
	for _, g := range state.ServingGroups() {
		voters := 0
		for _, m := range g.Hosts() {
			if report, _ := survey.Replica(g.ID, m.Node); report.Voting {
				voters++
			}
		}
		if _, hosts := g.On(node); hosts && 2*voters <= len(g.Members) {
			return fmt.Sprintf("%s has no quorum, so its members cannot change; bring its other nodes back first", state.Describe(g.ID))
		}
	}
	switch {
	case 2*live <= min(left, catalog.Replicas):
		return fmt.Sprintf("only %d of the %d nodes that would be left are alive, which is no quorum", live, left)
	case live < leaves:
		return fmt.Sprintf("%d live nodes would be left, too few for %d replicas, so one more failure would lose the quorum; add a node first, or pass --fewer-replicas", live, catalog.Replicas)
	}
	return ""
}
