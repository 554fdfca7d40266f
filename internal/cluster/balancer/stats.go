package balancer

import (
	"math"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

const (
	// rateSmoothing is the time constant of the moving average of a group's rate.
	rateSmoothing = 2 * time.Second
	// A shard is hot if its rate is above hotRate, and above hotFactor times the mean of the cluster's other shards.
	// When all shards are equally busy, a split would spread nothing.
	hotRate   = 5000
	hotFactor = 4
)

// groupStats is what the planner has seen of a group.
type groupStats struct {
	// points and changes are from the last report of the group's leader. A shard's points include its halo, and a
	// directory's are its ids. changes counts the points written since the replica started.
	points  int
	changes uint64
	// bytes is the memory that a copy of the group takes, from the same report.
	bytes int64

	// rate is a moving average of the queries and changes a second, over all replicas.
	rate float64
	// heat is a shard's rate as a multiple of the rate at which it would be hot.
	heat float64
	// work has each node's count of queries and changes, as of updated.
	work    map[string]uint64
	updated time.Time

	// examined is when a resharding job last started on the group, or zero. changesWhenExamined is changes then.
	examined            time.Time
	changesWhenExamined uint64
}

// updateStats brings the stats up to date with the view, and drops those of groups that no longer serve.
func (p *planner) updateStats() {
	stats := make(map[uint64]*groupStats, len(p.serving))
	var shards []*groupStats
	var totalRate float64
	for _, g := range p.serving {
		s := p.stats[g.ID]
		if s == nil {
			s = &groupStats{work: map[string]uint64{}}
		}
		stats[g.ID] = s
		p.updateRate(g, s)
		if leader, report := p.view.Leader(g.ID); leader != "" {
			s.points = report.Points
			s.bytes = report.Bytes
			s.changes = report.Changes
		}
		if g.Kind == catalog.KindShard {
			shards = append(shards, s)
			totalRate += s.rate
		}
	}
	p.stats = stats
	for _, s := range shards {
		meanOfOthers := (totalRate - s.rate) / float64(max(len(shards)-1, 1))
		s.heat = s.rate / max(hotRate, hotFactor*meanOfOthers)
	}
}

func (p *planner) updateRate(g *catalog.Group, s *groupStats) {
	var done uint64
	for _, m := range g.Hosts() {
		report, _ := p.view.Replica(g.ID, m.Node)
		// One replica answers a query, but all of them apply a change. So each counts only its share of the changes.
		work := report.Queries + report.Changes/uint64(len(g.Members))
		// A replica that was missing or has restarted has no earlier count to compare with.
		if before := s.work[m.Node]; before > 0 && work > before {
			done += work - before
		}
		s.work[m.Node] = work
	}
	// Rounds are unevenly spaced, so the weight of the latest rate depends on the time that it covers.
	if elapsed := p.timers.now.Sub(s.updated).Seconds(); elapsed > 0 {
		weight := 1 - math.Exp(-elapsed/rateSmoothing.Seconds())
		s.rate += weight * (float64(done)/elapsed - s.rate)
	}
	s.updated = p.timers.now
}
