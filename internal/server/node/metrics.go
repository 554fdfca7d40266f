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

// pointCountsTTL is how long the counts of a changing shard are reused. Counting reads every point.
const pointCountsTTL = time.Minute

// pointCounts caches how many points a shard owns, and how many are in its halo.
type pointCounts struct {
	mu          sync.Mutex
	owned, halo int
	// changes is the shard's count of changes when the points were counted.
	changes   uint64
	countedAt time.Time
}

func (n *Node) registerMetrics() {
	elections := prometheus.CounterOpts{
		Name: "catchment_raft_elections_total",
		Help: "Elections that this node's replicas have won.",
	}
	n.Metrics.MustRegister(prometheus.NewCounterFunc(elections, func() float64 { return float64(n.host.Elections()) }))
	failovers := prometheus.CounterOpts{
		Name: "catchment_raft_failovers_total",
		Help: "Elections that this node's replicas have won because a leader was lost.",
	}
	n.Metrics.MustRegister(prometheus.NewCounterFunc(failovers, func() float64 { return float64(n.host.Failovers()) }))
	refused := prometheus.CounterOpts{
		Name: "catchment_memory_refusals_total",
		Help: "Writes that this node has refused because it or another was out of memory.",
	}
	countRefused := func() float64 { return float64(n.refusedInserts.Load()) }
	n.Metrics.MustRegister(prometheus.NewCounterFunc(refused, countRefused))
	n.Measure(n.collectGauges)
	n.Measure(n.collectCollectionGauges)
}

func (n *Node) collectGauges(gauge member.Gauges) {
	var leaders, leaderless, lag, owned, halo int
	state := n.Cluster.Latest()
	replicas := n.runningReplicas()
	for _, r := range replicas {
		if r.raft.Leader() == "" {
			leaderless++
			continue
		}
		// Only a leader counts its points, so that a sum over the nodes counts each shard once.
		if !r.raft.Leading() {
			continue
		}
		leaders++
		lag = max(lag, int(r.raft.Lag()))
		shardOwned, shardHalo := r.countPoints(state)
		owned += shardOwned
		halo += shardHalo
	}
	const pointsHelp = "Points in the shards that this node leads."
	gauge("replicas", "Replicas on this node.", float64(len(replicas)))
	gauge("leaders", "Groups that this node leads.", float64(leaders))
	gauge("leaderless_replicas", "Replicas on this node that know of no leader.", float64(leaderless))
	gauge("raft_lag_entries", "The most entries that a voter lacks, in any group that this node leads.", float64(lag))
	gauge("points", pointsHelp, float64(owned), "part", "owned")
	gauge("points", pointsHelp, float64(halo), "part", "halo")
	gauge("disk_free_bytes", "Free space on the data folder's disk.", float64(n.host.Free()))
	gauge("disk_reserve_bytes", "The free space below which the disk is nearly full.", float64(n.config.DiskReserve))
	if budget := n.config.Memory; budget != nil {
		gauge("memory_limit_bytes", "The most memory that this node may use.", float64(budget.Limit()))
		gauge("memory_stored_bytes", "The memory that this node's replicas hold.", float64(budget.Stored()))
		gauge("memory_room_bytes", "What this node can still store before it refuses inserts.", float64(budget.Room()))
	}
}

// countPoints returns the counts of a shard that serves reads, and zeros for any other replica.
func (r *replica) countPoints(state *catalog.State) (owned, halo int) {
	g := state.Group(r.id.Group)
	if r.shard == nil || g == nil {
		return 0, 0
	}
	topology := state.Collection(g.Collection).Topology
	i := slices.Index(topology.Shards, g.ID)
	if i < 0 {
		return 0, 0
	}
	counts := &r.counts
	counts.mu.Lock()
	defer counts.mu.Unlock()
	outOfDate := counts.changes != r.shard.Changes() && time.Since(counts.countedAt) > pointCountsTTL
	if counts.owned == 0 || outOfDate {
		cover := partition.Cover{Map: topology.Map, Shard: i}
		if view, err := r.shard.View(r.participant.AppliedVersion(), cover, shard.Spread{}); err == nil {
			counts.changes = r.shard.Changes()
			counts.countedAt = time.Now()
			counts.owned, counts.halo = view.Census()
		}
	}
	return counts.owned, counts.halo
}
