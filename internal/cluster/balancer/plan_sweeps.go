package balancer

import (
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
)

const (
	// sweepPausePerPoint is how long a collection goes between sweeps, for each of its points. A sweep takes about
	// a twentieth of that, which bounds the share of a core that sweeps use.
	sweepPausePerPoint = 5 * time.Microsecond
	// driftSweepPause is the least time between two sweeps that are only for drift.
	driftSweepPause = 2 * time.Second
	// idleRate is the rate, in queries and changes a second, at or below which a shard is not in use.
	idleRate = 0.1
)

// planSweeps returns the collections to sweep: those that may have expired points, and those with moving points
// that are in use. Drift only makes queries slower, so it can wait while there are none.
func (p *planner) planSweeps() []*catalog.Collection {
	unixNow := float64(p.timers.now.UnixMicro()) / 1e6
	var due []*catalog.Collection
	for _, c := range p.view.State.Collections {
		points := 0
		inUse := c.LastCommit > c.SweptAt
		for _, group := range c.Topology.Shards {
			points += p.stats[group].points
			inUse = inUse || p.stats[group].rate > idleRate
		}
		sinceSweep := p.timers.heldFor(notSweptSince{collection: c.ID, sweptAt: c.SweptAt})
		if c.Hidden || p.running[sweepJob(c.ID)] || sinceSweep < time.Duration(points)*sweepPausePerPoint {
			continue
		}
		expired := c.Bounds.Expiry != 0 && c.Bounds.Expiry <= unixNow
		drifted := !c.RetainedDrift().Still() && inUse && sinceSweep >= driftSweepPause
		if expired || drifted {
			due = append(due, c)
		}
	}
	return due
}
