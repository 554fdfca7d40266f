package node

import (
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/syncx"
)

const (
	maintenanceInterval = time.Second
	// burstChanges is how many changes to shards make it worth returning memory to the system once writes stop.
	burstChanges = 100_000
)

// maintenance is the state of the node's maintenance loop.
type maintenance struct {
	node      *Node
	retention retention
	// changes counts the changes to shards since memory was last returned to the system.
	changes uint64
	// compacting is true while a compaction runs in the background.
	compacting atomic.Bool
}

// maintain does the periodic work of all shard and directory replicas, until the node is closed.
func (n *Node) maintain() {
	m := &maintenance{node: n}
	for syncx.Tick(n.ctx, int(maintenanceInterval/syncx.TickInterval)) {
		m.round(n.Cluster.Latest())
	}
}

func (m *maintenance) round(state *catalog.State) {
	replicas := m.node.runningReplicas()
	m.forgetOldVersions(state, replicas)

	var toCompact []*replica
	for _, r := range replicas {
		g := state.Group(r.id.Group)
		if r.participant == nil || g == nil {
			continue
		}
		if r.participant.Prepared() > 0 {
			// An abort changes no group's last commit, so reconcile does not wake the replica to drop the batch.
			r.participant.Wake()
		}
		if len(g.Commits) > 0 && r.raft.Leading() {
			m.node.startTrim(r, g)
		}
		if r.shard == nil {
			continue
		}
		recent := r.activity.observe(r.shard.Changes())
		m.changes += recent
		if recent == 0 && r.activity.worthCompacting(r.shard.Len()) && !isRetired(state, g.ID) {
			toCompact = append(toCompact, r)
		}
	}

	// The old versions from a burst of writes have just been released, and an idle process would not collect them.
	if m.changes > burstChanges && m.retention.versionBefore(defaultRounds) == state.Version {
		m.changes = 0
		go debug.FreeOSMemory()
	}
	m.startCompaction(toCompact)
}

// forgetOldVersions has each replica discard the versions that its collection no longer keeps.
func (m *maintenance) forgetOldVersions(state *catalog.State, replicas []*replica) {
	uses := map[uint64]historyUse{}
	for _, r := range replicas {
		if g := state.Group(r.id.Group); r.participant != nil && g != nil {
			rounds := int(state.Collection(g.Collection).History() / maintenanceInterval)
			uses[g.ID] = historyUse{rounds: rounds, appliedBytes: r.participant.AppliedBytes()}
		}
	}
	wasShort := m.retention.isShort()
	m.retention.fitBudget(m.node.config.Memory.Limit(), m.node.config.Memory.Room())
	m.retention.observe(state.Version, uses)
	if m.retention.isShort() && !wasShort {
		m.node.config.Logger.Warn("old versions take too much memory, so fewer are kept than collections ask for",
			"seconds", m.retention.affordable)
	}
	for _, r := range replicas {
		if use, found := uses[r.id.Group]; found {
			r.store.Forget(m.retention.oldestVersion(use))
		}
	}
}

// startCompaction compacts shards one after another in the background, unless a compaction is still running.
func (m *maintenance) startCompaction(replicas []*replica) {
	if len(replicas) == 0 || m.compacting.Load() {
		return
	}
	m.compacting.Store(true)
	for _, r := range replicas {
		r.activity.compactedAt = r.activity.changes
	}
	go func() {
		defer m.compacting.Store(false)
		for _, r := range replicas {
			r.shard.Compact()
		}
	}()
}

// shardActivity tracks the writes to a shard. It belongs to the maintenance loop.
type shardActivity struct {
	// changes is the shard's count of changes at the last round, and compactedAt is that at its last compaction.
	changes     uint64
	compactedAt uint64
}

// observe records the shard's count of changes, and returns how many there were since the last round.
func (a *shardActivity) observe(changes uint64) uint64 {
	recent := changes - a.changes
	a.changes = changes
	return recent
}

// worthCompacting reports whether a shard of the given size has changed enough to pay for rebuilding its index.
func (a *shardActivity) worthCompacting(size int) bool {
	return a.changes-a.compactedAt > uint64(size/8)
}
