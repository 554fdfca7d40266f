package node

import (
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/server/member"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
)

// censusLife is how long the count of a shard that changes is used for. A count reads every point.
const censusLife = time.Minute

// census is a shard's last count.
type census struct {
	sync.Mutex
	owned, halo int
	changes     uint64
	at          time.Time
}

func (n *Node) observe() {
	n.Metrics.MustRegister(prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "catchment_raft_elections_total", Help: "Elections that this node's replicas have won."},
		func() float64 { return float64(n.host.Elections()) }))
	n.Measure(func(gauge member.Gauges) {
		var replicas, leaders, leaderless, lag, owned, halo int
		state := n.Cluster.Latest()
		for _, r := range n.running() {
			if replicas++; r.raft.Leader() == "" {
				leaderless++
			} else if r.raft.Leading() {
				own, held := r.count(state)
				leaders, lag, owned, halo = leaders+1, max(lag, int(r.raft.Lag())), owned+own, halo+held
			}
		}
		gauge("replicas", "Replicas on this node.", float64(replicas))
		gauge("leaders", "Groups that this node leads.", float64(leaders))
		gauge("leaderless_replicas", "Replicas on this node that know of no leader.", float64(leaderless))
		gauge("raft_lag_entries", "The most entries that a voter lacks, in any group that this node leads.", float64(lag))
		for part, points := range map[string]int{"owned": owned, "halo": halo} {
			gauge("points", "Points in the shards that this node leads.", float64(points), "part", part)
		}
		gauge("disk_free_bytes", "Free space on the data folder's disk.", float64(n.host.Free()))
		gauge("disk_reserve_bytes", "The free space below which inserts are refused.", float64(n.config.DiskReserve))
	})
}

func (r *replica) count(state *catalog.State) (owned, halo int) {
	g := state.Group(r.id.Group)
	if r.shard == nil || g == nil {
		return 0, 0
	}
	shape, c := state.Collection(g.Collection).Topology, &r.census
	i := slices.Index(shape.Shards, g.ID)
	if i < 0 {
		return 0, 0
	}
	c.Lock()
	defer c.Unlock()
	if c.owned == 0 || c.changes != r.shard.Changes() && time.Since(c.at) > censusLife {
		if view, err := r.shard.View(r.participant.AppliedVersion(), partition.Cover{Map: shape.Map, Shard: i}, shard.Spread{}); err == nil {
			c.changes, c.at = r.shard.Changes(), time.Now()
			c.owned, c.halo = view.Census()
		}
	}
	return c.owned, c.halo
}
