package balancer

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/transport/rpc"
)

const (
	// movesAtOnce bounds the groups that move for balance. Repairs may use twice as many.
	movesAtOnce = 4
	// briefly is how long a node is up before it is given work, or down before a
	// move stops waiting for it.
	briefly = 2 * time.Second
)

// watchNodes keeps the clock running on every node.
func (s *steward) watchNodes() {
	for _, n := range s.State.Nodes {
		s.fit(n.ID)
		s.down(n.ID)
	}
}

// down returns for how long a node has not answered, and whether it has not.
func (s *steward) down(node string) (time.Duration, bool) {
	if _, up := s.Reports[node]; up {
		return 0, false
	}
	return s.clock.since("down", node), true
}

// fit reports whether a node can be given more.
func (s *steward) fit(node string) bool {
	n, _ := s.State.Node(node)
	report := s.Reports[node]
	return report.Ready && !report.Stopping && !n.Draining && !n.Full && s.clock.since("fit", node) >= briefly/2
}

// lost reports whether a node is not coming back, as far as anyone will wait to see.
func (s *steward) lost(node string) bool {
	n, _ := s.State.Node(node)
	dead, _ := s.down(node)
	return n.Draining || dead > s.HealAfter || s.superseded(n)
}

// superseded reports whether a node has come back under another id, having lost its disk.
func (s *steward) superseded(n catalog.Node) bool {
	dead, _ := s.down(n.ID)
	later := s.State.Nodes[slices.Index(s.State.Nodes, n)+1:]
	return dead > briefly && slices.ContainsFunc(later, func(other catalog.Node) bool { return other.Name == n.Name && s.Reports[other.ID].Ready })
}

func (s *steward) moveReplicas(ctx context.Context, running map[job]context.CancelFunc) {
	for j, cancel := range running {
		if g := s.State.Group(j.id); j.kind == "move" && (g == nil || g.Moving != j.version) {
			cancel()
		}
	}
	groups, load := s.State.ServingGroups(), map[string]int{}
	moving := 0
	for _, g := range groups {
		for _, m := range g.Members {
			load[m.Node]++
		}
		if j := (job{"move", g.ID, g.Moving}); g.Moving != 0 && running[j] == nil {
			s.start(ctx, j, func(ctx context.Context) error { return s.reconfigure(ctx, g) })
		}
		if leader, _ := s.Leader(g.ID); g.Moving != 0 && leader != "" {
			moving++
		}
	}
	move := func(g *catalog.Group, to []string, why string) {
		if s.propose(ctx, catalog.Record{Move: &catalog.Move{Group: g.ID, From: g.Members, To: to}}) {
			s.logger.Info("moving", "group", s.State.Describe(g.ID), "why", why)
			_ = fault.At(fault.AfterMove)
		}
		for _, m := range g.Members {
			load[m.Node]--
		}
		for _, node := range to {
			load[node]++
		}
		moving++
	}
	// Without a leader, a group cannot change its members.
	groups = slices.DeleteFunc(groups, func(g *catalog.Group) bool {
		if leader, _ := s.Leader(g.ID); leader == "" {
			return true
		}
		to := s.repair(g, load)
		if to != nil && (moving < 2*movesAtOnce || g.Moving != 0) {
			move(g, to, "repair")
		}
		return to != nil || g.Moving != 0 || slices.ContainsFunc(g.Members, func(m catalog.Member) bool { return !s.Reports[m.Node].Ready })
	})
	for moving < movesAtOnce {
		i, to := s.improve(groups, load)
		if to == nil {
			break
		}
		move(groups[i], to, "balance")
		groups = slices.Delete(groups, i, i+1)
	}
	s.removeNodes(ctx)
}

func (s *steward) removeNodes(ctx context.Context) {
	hosted := s.State.Load()
	for _, n := range s.State.Nodes {
		if hosted[n.ID] == 0 && (n.Draining || s.superseded(n)) && s.propose(ctx, catalog.Record{Remove: &catalog.Remove{Node: n.ID}}) {
			s.logger.Info("removed a node", "node", n.Name, "id", n.ID)
		}
	}
}

func (s *steward) reconfigure(ctx context.Context, g *catalog.Group) error {
	request, err := json.Marshal(cluster.Target{Group: g.ID, Version: g.Moving})
	if err == nil {
		_, err = s.cluster.Call(ctx, g.ID, rpc.Method(cluster.Reconfigure), request, cluster.RetryTimeout)
	}
	if err == nil {
		_, err = s.cluster.Submit(ctx, catalog.Record{Moved: &catalog.Moved{Group: g.ID, Moving: g.Moving}})
	}
	return err
}

// repair returns the nodes that a group should have in place of lost or missing ones, or nil.
func (s *steward) repair(g *catalog.Group, load map[string]int) []string {
	var to, spare []string
	for _, m := range g.Members {
		dead, _ := s.down(m.Node)
		if joining := g.Moving != 0 && m.Since == g.Moving; joining && dead > briefly {
			continue
		}
		if s.lost(m.Node) {
			spare = append(spare, m.Node)
		} else {
			to = append(to, m.Node)
		}
	}
	for len(to) < catalog.Replicas {
		node, ok := s.State.Choose(to, load, s.fit)
		if !ok || !s.fit(node) {
			break
		}
		to = append(to, node)
	}
	// A lost member stays until there is a node to take its place, unless the cluster is shrinking.
	for _, m := range g.Leaving {
		if _, down := s.down(m.Node); !down && !slices.Contains(to, m.Node) {
			spare = append(spare, m.Node)
		}
	}
	to = append(to, spare[:max(0, min(len(spare), s.State.Replication()-len(to)))]...)
	live := len(slices.DeleteFunc(slices.Clone(to), func(node string) bool { _, down := s.down(node); return down }))
	same := len(to) == len(g.Members) && !slices.ContainsFunc(g.Members, func(m catalog.Member) bool { return !slices.Contains(to, m.Node) })
	if same || 2*live <= len(to) {
		return nil
	}
	return to
}

// improve finds the move that does most to spread a group over zones or, failing
// that, to even out the nodes. It returns the group's position and its new nodes.
func (s *steward) improve(groups []*catalog.Group, load map[string]int) (best int, to []string) {
	var most [3]int
	within := map[[2]any]int{} // each node's load in each collection
	for _, g := range s.State.ServingGroups() {
		for _, m := range g.Members {
			within[[2]any{m.Node, g.Collection}]++
		}
	}
	for i, g := range groups {
		var nodes []string
		for _, m := range g.Members {
			nodes = append(nodes, m.Node)
		}
		zones := s.zones(nodes)
		for _, n := range s.State.Nodes {
			if slices.Contains(nodes, n.ID) || !s.fit(n.ID) {
				continue
			}
			for j, from := range nodes {
				moved := slices.Replace(slices.Clone(nodes), j, j+1, n.ID)
				gain := [3]int{s.zones(moved) - zones, load[from] - load[n.ID], within[[2]any{from, g.Collection}] - within[[2]any{n.ID, g.Collection}]}
				if (gain[0] > 0 || gain[0] == 0 && gain[1] > 1) && (to == nil || slices.Compare(gain[:], most[:]) > 0) {
					best, to, most = i, moved, gain
				}
			}
		}
	}
	return best, to
}

func (s *steward) zones(nodes []string) int {
	var zones []string
	for _, id := range nodes {
		if n, _ := s.State.Node(id); !slices.Contains(zones, n.Zone) {
			zones = append(zones, n.Zone)
		}
	}
	return len(zones)
}

// moveLeaders evens out the leads, which take the reads. The catalog's stays, for the steward's sake.
func (s *steward) moveLeaders(ctx context.Context) {
	leads, handed := map[string]int{}, 0
	groups := slices.DeleteFunc(s.State.ServingGroups(), func(g *catalog.Group) bool { return g.Kind == catalog.KindCatalog })
	for _, g := range groups {
		leader, _ := s.Leader(g.ID)
		leads[leader]++
	}
	for _, g := range slices.Backward(groups) { // a directory precedes its shards, and is the worse to disturb
		leader, _ := s.Leader(g.ID)
		heir := slices.MinFunc(g.Members, func(a, b catalog.Member) int { return leads[a.Node] - leads[b.Node] })
		report, _ := s.Replica(g.ID, heir.Node)
		if leader == "" || g.Moving != 0 || leads[leader]-leads[heir.Node] < 2 || !report.Voting || !s.fit(heir.Node) || handed == movesAtOnce {
			continue
		}
		patient, cancel := context.WithTimeout(ctx, time.Second)
		_, err := cluster.TransferLeadership.On(patient, s.cluster, leader, cluster.TransferRequest{Group: g.ID, To: heir})
		if cancel(); err == nil {
			leads[leader]--
			leads[heir.Node]++
			s.acted = true
		}
		handed++
	}
}
