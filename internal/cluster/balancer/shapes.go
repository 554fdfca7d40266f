package balancer

import (
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/limits"
)

const (
	reshapesAtOnce = 2
	// A shard is hot at hotRate questions and changes a second, if that is
	// hotFactor times the mean of the cluster's other shards.
	hotRate   = 5000
	hotFactor = 4
	// leastHotPoints is the size below which a split would only make queries cross shards.
	leastHotPoints = 2000
)

// load is what the steward has seen of a group.
type load struct {
	points  int
	changes uint64
	rate    float64 // of work a second, smoothed
	work    map[string]uint64
	at      time.Time

	// The last time that a job looked at its points, and its changes by then.
	looked                       time.Time
	lookedChanges, fittedChanges uint64
}

func (s *steward) watchLoads() {
	maps.DeleteFunc(s.loads, func(id uint64, _ *load) bool { return s.State.Group(id) == nil })
	for _, g := range s.State.ServingGroups() {
		leader, lead := s.Leader(g.ID)
		l := s.loads[g.ID]
		if l == nil {
			l = &load{work: map[string]uint64{}, at: s.clock.now.Add(-time.Second)}
			s.loads[g.ID] = l
		}
		var done uint64
		for _, m := range g.Hosts() {
			r, _ := s.Replica(g.ID, m.Node)
			work := r.Queries + r.Changes/uint64(len(g.Members))
			if before, seen := l.work[m.Node]; seen && before > 0 && work > before {
				done += work - before
			}
			l.work[m.Node] = work
		}
		elapsed := s.clock.now.Sub(l.at).Seconds()
		l.rate += (float64(done)/elapsed - l.rate) * (1 - math.Exp(-elapsed/2))
		if l.at = s.clock.now; leader != "" {
			l.points, l.changes = lead.Points, lead.Changes
		}
	}
}

// busyness returns a shard's rate as a multiple of the rate at which it would be hot.
func (s *steward) busyness(group uint64) float64 {
	var others, n float64
	for id, l := range s.loads {
		if g := s.State.Group(id); id != group && g.Kind == catalog.KindShard && s.State.Collection(g.Collection).Topology.Has(id) {
			others, n = others+l.rate, n+1
		}
	}
	return s.loads[group].rate / max(hotRate, hotFactor*others/max(n, 1))
}

// reshape starts at most one change of shape for each collection.
func (s *steward) reshape(ctx context.Context, running map[job]context.CancelFunc) {
	busy := 0
	for j, cancel := range running {
		if j.kind != "reshape" {
			continue
		}
		if busy++; s.State.Collection(j.id) == nil {
			cancel()
		}
	}
	for _, c := range s.State.Collections {
		j := job{kind: "reshape", id: c.ID}
		if _, failed := s.failed.LoadAndDelete(c.ID); failed {
			for _, group := range c.Topology.Shards {
				s.loads[group].looked = time.Time{} // that look settled nothing
			}
		}
		plan, taken := s.choose(c)
		led := !slices.ContainsFunc(c.Topology.Groups(), func(id uint64) bool { leader, _ := s.Leader(id); return leader == "" })
		if plan == nil || !led || c.Next != nil || running[j] != nil || busy >= reshapesAtOnce {
			continue
		}
		taken()
		busy++
		r := &reshaping{cluster: s.cluster, logger: s.logger, survey: s.View, Snapshot: s.cluster.Snapshot(s.State, c)}
		s.start(ctx, j, func(ctx context.Context) error {
			err := r.run(ctx, plan)
			if err != nil {
				s.failed.Store(c.ID, true)
			}
			return err
		})
	}
}

// choose returns the most pressing change to consider for a collection, or nil,
// and a function that notes that it is being considered. It asks the clock about
// every shard, so that none's time is forgotten.
func (s *steward) choose(c *catalog.Collection) (plan planner, taken func()) {
	rank := 0
	offer := func(urgency int, l *load, p planner) {
		if urgency > rank {
			rank, plan, taken = urgency, p, func() { l.looked, l.lookedChanges, l.fittedChanges = s.clock.now, l.changes, l.changes }
		}
	}
	shards, room := c.Topology.Shards, len(c.Topology.Shards) < limits.Shards && s.State.HasRoomFor(2)
	for i, group := range shards {
		l, busyness := s.loads[group], s.busyness(group)
		rested := s.clock.now.Sub(l.looked)
		// A look that ended in no split is repeated only after more writes.
		if l.points > c.MaxShardPoints && room && (l.looked.IsZero() || l.changes != l.lookedChanges && rested > briefly) {
			offer(5, l, func(ctx context.Context, r *reshaping) (*catalog.Topology, error) { return r.splitLarge(ctx, i) })
		}
		if busyness > 1 && l.points >= leastHotPoints && s.clock.since("hot", group) > s.MergeAfter/4 && rested > s.MergeAfter && room {
			offer(3, l, func(ctx context.Context, r *reshaping) (*catalog.Topology, error) { return r.splitHot(ctx, i) })
		}
		if i+1 < len(shards) && len(shards) > c.MinShards && l.points+s.loads[shards[i+1]].points < c.MaxShardPoints/3 &&
			busyness+s.busyness(shards[i+1]) < 0.1 && s.clock.since("small", [2]uint64{group, shards[i+1]}) > s.MergeAfter {
			offer(2, l, func(ctx context.Context, r *reshaping) (*catalog.Topology, error) { return r.merge(ctx, i) })
		}
		if len(shards) > 1 && l.changes > l.fittedChanges+2*uint64(l.points)+100 && rested > s.MergeAfter {
			offer(1, l, func(ctx context.Context, r *reshaping) (*catalog.Topology, error) { return r.refit(ctx, i) })
		}
	}
	for i, r := range c.Topology.Directory {
		if l := s.loads[r.Group]; int64(l.points) > catalog.RangeIDs(c.Schema) && room {
			offer(4, l, func(_ context.Context, r *reshaping) (*catalog.Topology, error) { return r.splitRange(i), nil })
		}
	}
	return plan, taken
}
