package balancer

import (
	"maps"
	"slices"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

const (
	// maxReshards bounds the collections that are resharded at once. Each holds some of its points twice meanwhile.
	maxReshards = 2
	// groupsPerSplit is the least number of groups that a split creates.
	groupsPerSplit = 2
	// reexamineAfter is the least time between two attempts to split a large shard.
	reexamineAfter = 2 * time.Second

	// minHotPoints is the size below which splitting a hot shard would only make queries cross shards.
	minHotPoints = 2000
	// hotDelayDivisor gives how long a shard is hot before it splits, as a fraction of Config.MergeAfter.
	hotDelayDivisor = 4

	// Two shards merge if together they have under 1/mergeDivisor of a shard's most points, and a heat under
	// mergeHeat. Both are far from the thresholds for a split, so that the result does not split again.
	mergeDivisor = 3
	mergeHeat    = 0.1

	// A shard's halo width is checked once it has had refitTurnover changes for each point, and refitMinChanges
	// more. By then its points may lie quite differently from those that the width was fitted to.
	refitTurnover   = 2
	refitMinChanges = 100
)

// reshardKind is a reason to reshard. A later one is more urgent.
type reshardKind int

const (
	noReshard reshardKind = iota
	refitHalo
	mergeShards
	splitHotShard
	splitDirectory
	splitLargeShard
)

func (k reshardKind) splits() bool { return k >= splitHotShard }

// reshard is a decision to start a resharding job. The planner knows only counts, so the job reads the points, and
// may find that nothing should change.
type reshard struct {
	collection *catalog.Collection
	kind       reshardKind
	// index is the position in the topology of the shard, of the first of two to merge, or of the directory range.
	index int
	// bytes is the memory that it needs on each node of the new groups.
	bytes int64
}

// group returns the group at the decision's index.
func (r reshard) group() uint64 {
	if r.kind == splitDirectory {
		return r.collection.Topology.Directory[r.index].Group
	}
	return r.collection.Topology.Shards[r.index]
}

// planReshards returns the resharding jobs to start, at most one for each collection.
func (p *planner) planReshards() []reshard {
	inProgress := 0
	for j := range p.running {
		if j.kind == kindReshard {
			inProgress++
		}
	}
	maps.DeleteFunc(p.reshardBytes, func(j job, _ int64) bool { return !p.running[j] })
	var bytesInProgress int64
	for _, bytes := range p.reshardBytes {
		bytesInProgress += bytes
	}
	p.blockedSplits = nil
	var reshards []reshard
	for _, c := range p.view.State.Collections {
		// This comes before the checks, so that the timers keep running while the collection must wait.
		r, obstacle := p.mostUrgentReshard(c)
		if c.Next != nil || p.running[reshardJob(c.ID)] {
			continue
		}
		// The groups that the last resharding replaced will soon free their memory. Until then it is no problem.
		if obstacle != "" && len(c.Past) == 0 {
			p.blockedSplits = append(p.blockedSplits, obstacle)
		}
		if r.kind == noReshard || inProgress >= maxReshards || !p.allLed(c.Topology) {
			continue
		}
		r.bytes = p.bytesToReshard(r)
		if !p.fitsBesideOthers(r.bytes, bytesInProgress) {
			continue
		}
		p.reshardBytes[reshardJob(c.ID)] = r.bytes
		bytesInProgress += r.bytes
		s := p.stats[r.group()]
		s.examined = p.timers.now
		s.changesWhenExamined = s.changes
		inProgress++
		reshards = append(reshards, r)
	}
	return reshards
}

// noteFailures is told of the jobs that have failed since the last view. A resharding job that failed has settled
// nothing, so its collection's shards may be examined again at once.
func (p *planner) noteFailures(failed []job) {
	for _, j := range failed {
		for _, g := range p.serving {
			if j == reshardJob(g.Collection) {
				p.stats[g.ID].examined = time.Time{}
			}
		}
	}
}

// allLed reports whether every group of a topology has a leader.
func (p *planner) allLed(t *catalog.Topology) bool {
	return !slices.ContainsFunc(t.Groups(), func(group uint64) bool { return p.leader(group) == "" })
}

// mostUrgentReshard tries every rule on every group of a collection. Among equals, the first group wins.
// It passes over those that have an obstacle, and describes that of the first such split.
func (p *planner) mostUrgentReshard(c *catalog.Collection) (best reshard, blocked string) {
	best = reshard{collection: c}
	offer := func(kind reshardKind, index int) {
		if kind <= best.kind {
			return
		}
		r := reshard{collection: c, kind: kind, index: index}
		obstacle := p.obstacleTo(r)
		if obstacle == "" {
			best = r
		} else if kind.splits() && blocked == "" {
			blocked = p.view.State.Describe(r.group()) + " should split, but " + obstacle
		}
	}
	shards := c.Topology.Shards
	for i, group := range shards {
		if p.tooLarge(c, group) {
			offer(splitLargeShard, i)
		}
		if p.tooHot(group) {
			offer(splitHotShard, i)
		}
		if i+1 < len(shards) && p.mergeable(c, group, shards[i+1]) {
			offer(mergeShards, i)
		}
		// A lone shard has no halo.
		if len(shards) > 1 && p.haloMayBeStale(group) {
			offer(refitHalo, i)
		}
	}
	for i, r := range c.Topology.Directory {
		if int64(p.stats[r.Group].points) > catalog.RangeIDs(c.Schema) {
			offer(splitDirectory, i)
		}
	}
	return best, blocked
}

func (p *planner) sinceExamined(s *groupStats) time.Duration { return p.timers.now.Sub(s.examined) }

func (p *planner) tooLarge(c *catalog.Collection, group uint64) bool {
	s := p.stats[group]
	if s.points <= c.MaxShardPoints {
		return false
	}
	if s.examined.IsZero() {
		return true
	}
	// A job has found no way to split it, as when its points are duplicates. Only writes can change that.
	return s.changes != s.changesWhenExamined && p.sinceExamined(s) > reexamineAfter
}

func (p *planner) tooHot(group uint64) bool {
	s := p.stats[group]
	if s.heat <= 1 || s.points < minHotPoints {
		return false
	}
	hotFor := p.timers.heldFor(shardHot{group})
	return hotFor > p.config.MergeAfter/hotDelayDivisor && p.sinceExamined(s) > p.config.MergeAfter
}

func (p *planner) mergeable(c *catalog.Collection, left, right uint64) bool {
	a, b := p.stats[left], p.stats[right]
	small := a.points+b.points < c.MaxShardPoints/mergeDivisor
	quiet := a.heat+b.heat < mergeHeat
	if !small || !quiet || len(c.Topology.Shards) <= c.MinShards {
		return false
	}
	return p.timers.heldFor(shardsMergeable{left: left, right: right}) > p.config.MergeAfter
}

func (p *planner) haloMayBeStale(group uint64) bool {
	s := p.stats[group]
	due := s.changesWhenExamined + refitTurnover*uint64(s.points) + refitMinChanges
	return s.changes > due && p.sinceExamined(s) > p.config.MergeAfter
}
