package main

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"slices"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/server/coord"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// replicaPoints is the points that one replica holds, by id.
type replicaPoints map[string]spatial.Point

// audit waits until the cluster is healthy and has no prepared batch left, and then checks
// what each replica holds. To read the replicas one by one, it joins as a coordinator.
func audit(ctx context.Context, n *nemesis, w *workload) error {
	if err := n.awaitHealth(ctx, "the cluster is healthy, with no prepared batch", nothingPrepared); err != nil {
		return err
	}
	ports := n.Ports(3)
	config := coord.Defaults()
	config.Config = member.Config{
		Name:   "audit",
		Listen: ports[0],
		HTTP:   ports[1],
		Gossip: ports[2],
		Join:   []string{n.Member("c1").Gossip, n.Member(n.nodes[0]).Gossip},
		Logger: slog.New(slog.DiscardHandler),
	}
	auditor, err := coord.Start(config)
	if err != nil {
		return err
	}
	defer auditor.Close()
	var snapshot *cluster.Snapshot
	var held map[uint64][]replicaPoints
	timeoutErr := until(ctx, "every replica can be read", func() bool {
		var state *catalog.State
		state, err = auditor.Cluster.ReadIndex(ctx)
		if err == nil {
			snapshot = auditor.Cluster.Snapshot(state, state.Named(collection))
			held, err = readReplicas(ctx, snapshot)
		}
		return err == nil
	})
	if timeoutErr != nil {
		return fmt.Errorf("%w: %w", timeoutErr, err)
	}
	return checkReplicas(snapshot.Collection.Topology, held, w)
}

func nothingPrepared(s *api.StatusResponse) bool {
	for _, group := range s.GetGroups() {
		for _, replica := range group.GetReplicas() {
			if replica.GetStaged() > 0 {
				return false
			}
		}
	}
	return true
}

// readReplicas returns the contents of every replica of the collection's groups, by group id.
func readReplicas(ctx context.Context, s *cluster.Snapshot) (map[uint64][]replicaPoints, error) {
	held := map[uint64][]replicaPoints{}
	for _, id := range s.Collection.Topology.Groups() {
		g := s.State.Group(id)
		for _, m := range g.Members {
			s.Node = m.Node // read from this replica and no other
			cursor, err := s.Scan(ctx, id, cluster.Part{Kind: cluster.Held})
			if err != nil {
				return nil, err
			}
			points := replicaPoints{}
			addPage := func(_ int, page []byte) error { return points.add(g.Kind, page) }
			if err := cluster.Interleave(ctx, []*cluster.Cursor{cursor}, addPage); err != nil {
				return nil, err
			}
			held[id] = append(held[id], points)
		}
	}
	return held, nil
}

// add adds a page of a scan. An id that comes twice gets a second entry, so that the comparison fails.
func (points replicaPoints) add(kind catalog.Kind, page []byte) error {
	batch, err := shard.DecodeBatch(page)
	if kind == catalog.KindDirectory {
		var changes []directory.Change
		changes, err = directory.DecodeChanges(page, 2)
		batch.Insert = nil
		for _, change := range changes {
			batch.Insert = append(batch.Insert, change.Places...)
		}
	}
	for _, p := range batch.Insert {
		if _, twice := points[p.ID]; twice {
			points[p.ID+" again"] = p
		}
		points[p.ID] = p
	}
	return err
}

// checkReplicas takes the points that the shards own as the truth. It checks that every replica
// of a shard or of the directory holds exactly its part of that, halos included.
func checkReplicas(topology *catalog.Topology, held map[uint64][]replicaPoints, w *workload) error {
	truth := replicaPoints{}
	for i, group := range topology.Shards {
		for _, p := range held[group][0] {
			if topology.Map.Owner(p.At) == i {
				truth[p.ID] = p
			}
		}
	}

	want := map[uint64]replicaPoints{}
	for _, group := range topology.Groups() {
		want[group] = replicaPoints{}
	}
	for id, p := range truth {
		for _, i := range topology.Map.Holders(nil, p.At) {
			want[topology.Shards[i]][id] = p
		}
		want[topology.Directory[topology.RangeOf(id)].Group][id] = spatial.Point{ID: id, At: p.At}
	}

	samePoint := func(a, b spatial.Point) bool { return a.Data == b.Data && slices.Equal(a.At, b.At) }
	for group, replicas := range held {
		for i, got := range replicas {
			if !maps.EqualFunc(got, want[group], samePoint) {
				return fmt.Errorf("replica %d of group %d holds %v; by the owners' points it should hold %v",
					i, group, got, want[group])
			}
		}
	}
	return checkOtherPoints(truth, w)
}

// checkOtherPoints checks every stored point but the movers and the drivers, which the histories account for.
func checkOtherPoints(truth replicaPoints, w *workload) error {
	others := w.world.fixed
	if w.hasFiller {
		points, _ := fillerPoints()
		others = slices.Concat(others, points)
	}
	maps.DeleteFunc(truth, func(id string, _ spatial.Point) bool { return isMover(id) || isDriver(id) })
	for _, p := range others {
		if !slices.Equal(truth[p.ID].At, p.At) {
			return fmt.Errorf("point %s was written at %v, and is at %v", p.ID, p.At, truth[p.ID].At)
		}
	}
	if len(truth) != len(others) {
		return fmt.Errorf("there are %d points beside the movers and drivers, and %d were written", len(truth), len(others))
	}
	return nil
}
