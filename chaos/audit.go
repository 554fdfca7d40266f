package main

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/server/coord"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// holding is the points of one replica, by id.
type holding map[string]spatial.Point

// audit checks that the cluster becomes whole with nothing left staged, and then
// what each replica holds. To read replicas one by one, it joins as a coordinator.
func audit(ctx context.Context, n *nemesis, w *workload) error {
	err := n.awaitHealth(ctx, "the cluster is whole, with nothing staged", func(s *api.StatusResponse) bool {
		return !slices.ContainsFunc(s.GetGroups(), func(g *api.GroupStatus) bool {
			return slices.ContainsFunc(g.GetReplicas(), func(r *api.ReplicaStatus) bool { return r.GetStaged() > 0 })
		})
	})
	if err != nil {
		return err
	}
	config, ports := coord.Defaults(), n.Ports(3)
	config.Config = member.Config{Name: "audit", Listen: ports[0], HTTP: ports[1], Gossip: ports[2], Join: []string{n.Member("c1").Gossip, n.Member(n.nodes[0]).Gossip}, Logger: slog.New(slog.DiscardHandler)}
	auditor, err := coord.Start(config)
	if err != nil {
		return err
	}
	defer auditor.Close()
	var snapshot *cluster.Snapshot
	var held map[uint64][]holding
	if late := until(ctx, "every replica can be read", func() bool {
		var state *catalog.State
		if state, err = auditor.Cluster.ReadIndex(ctx); err == nil {
			snapshot = auditor.Cluster.Snapshot(state, state.Named(collection))
			held, err = readReplicas(ctx, snapshot)
		}
		return err == nil
	}); late != nil {
		return fmt.Errorf("%w: %w", late, err)
	}
	return judge(snapshot.Collection.Topology, held, w)
}

func readReplicas(ctx context.Context, s *cluster.Snapshot) (map[uint64][]holding, error) {
	held := map[uint64][]holding{}
	for _, id := range s.Collection.Topology.Groups() {
		g := s.State.Group(id)
		for _, m := range g.Members {
			s.Node = m.Node
			cursor, err := s.Scan(ctx, id, cluster.Part{Kind: cluster.Held})
			if err != nil {
				return nil, err
			}
			h := holding{}
			if err := cluster.Interleave(ctx, []*cluster.Cursor{cursor}, func(_ int, page []byte) error { return h.add(g.Kind, page) }); err != nil {
				return nil, err
			}
			held[id] = append(held[id], h)
		}
	}
	return held, nil
}

// add keeps an id that comes twice under another name, where the comparison will find it.
func (h holding) add(kind catalog.Kind, page []byte) error {
	batch, err := shard.DecodeBatch(page)
	if kind == catalog.KindDirectory {
		var changes []directory.Change
		changes, err = directory.DecodeChanges(page, 2)
		for batch.Insert = nil; len(changes) > 0; changes = changes[1:] {
			batch.Insert = append(batch.Insert, changes[0].Places...)
		}
	}
	for _, p := range batch.Insert {
		if _, twice := h[p.ID]; twice {
			h[p.ID+" again"] = p
		}
		h[p.ID] = p
	}
	return err
}

// judge takes the owners' points for the truth, and asks that every replica hold just its part of that.
func judge(shape *catalog.Topology, held map[uint64][]holding, w *workload) error {
	truth := holding{}
	for i, group := range shape.Shards {
		for _, p := range held[group][0] {
			if shape.Map.Owner(p.At) == i {
				truth[p.ID] = p
			}
		}
	}
	want := map[uint64]holding{}
	for _, group := range shape.Groups() {
		want[group] = holding{}
	}
	for id, p := range truth {
		for _, i := range shape.Map.Holders(nil, p.At) {
			want[shape.Shards[i]][id] = p
		}
		want[shape.Directory[shape.RangeOf(id)].Group][id] = spatial.Point{ID: id, At: p.At}
	}
	for group, replicas := range held {
		for i, got := range replicas {
			if !maps.EqualFunc(got, want[group], func(a, b spatial.Point) bool { return a.Data == b.Data && slices.Equal(a.At, b.At) }) {
				return fmt.Errorf("replica %d of group %d holds %v; by the owners' points it should hold %v", i, group, got, want[group])
			}
		}
	}
	// The history accounts for the movers. These are the rest.
	others := w.world.fixed
	if points, _ := tide(); w.flooded {
		others = slices.Concat(others, points)
	}
	maps.DeleteFunc(truth, func(id string, _ spatial.Point) bool { return strings.HasPrefix(id, "m") })
	for _, p := range others {
		if !slices.Equal(truth[p.ID].At, p.At) {
			return fmt.Errorf("point %s was written at %v, and is at %v", p.ID, p.At, truth[p.ID].At)
		}
	}
	if len(truth) != len(others) {
		return fmt.Errorf("there are %d points beside the movers, and %d were written", len(truth), len(others))
	}
	return nil
}
