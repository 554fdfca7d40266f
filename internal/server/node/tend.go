package node

import (
	"context"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/internal/syncx"
)

const (
	tendInterval = time.Second
	burst        = 100_000
)

// tend does the chores of all shard and directory replicas.
func (n *Node) tend() {
	past := make([]uint64, cluster.VersionRetention/tendInterval+1) // the catalog's version at each of the last rounds
	var compacting atomic.Bool
	var unreturned uint64 // changes since memory was last given back
	for syncx.Tick(n.ctx, int(tendInterval/syncx.TickInterval)) {
		state := n.Cluster.Latest()
		past = append(past[1:], state.Version)
		var quiet []*replica
		for _, r := range n.running() {
			g := state.Group(r.id.Group)
			if r.participant == nil || g == nil {
				continue
			}
			r.store.Forget(past[0])
			if r.participant.Prepared() > 0 {
				r.participant.Wake() // an abort changes no group's last version
			}
			if len(g.Commits) > 0 && r.raft.Leading() && r.noting.CompareAndSwap(false, true) {
				go n.note(r, g)
			}
			if r.shard == nil {
				continue
			}
			// A pause after enough writes to pay for a rebuild is the time for one.
			before := r.changes
			if r.changes = r.shard.Changes(); r.changes == before && r.changes-r.compacted > uint64(r.shard.Len()/8) {
				quiet = append(quiet, r)
			}
			unreturned += r.changes - before
		}
		// The history of a burst of writes has just been let go, and an idle process would not collect it.
		if unreturned > burst && past[0] == state.Version {
			unreturned = 0
			go debug.FreeOSMemory()
		}
		if len(quiet) > 0 && compacting.CompareAndSwap(false, true) {
			for _, r := range quiet {
				r.compacted = r.changes
			}
			go func() {
				defer compacting.Store(false)
				for _, r := range quiet {
					r.shard.Compact()
				}
			}()
		}
	}
}

// note copies a group's commits to its own log, and then has the catalog forget them.
func (n *Node) note(r *replica, g *catalog.Group) {
	defer r.noting.Store(false)
	ctx, cancel := context.WithTimeout(n.ctx, 2*cluster.RetryTimeout)
	defer cancel()
	revealed := r.participant.AppliedVersion()
	decisions := slices.DeleteFunc(slices.Clone(g.Commits), func(d catalog.Decision) bool { return d.Version > revealed })
	if len(decisions) == 0 {
		return
	}
	err := r.propose(ctx, participant.DecisionsEntry(decisions))
	if err == nil {
		_, err = n.Cluster.Submit(ctx, catalog.Record{Trim: &catalog.Trim{Group: g.ID, Through: decisions[len(decisions)-1].Version}})
	}
	if err != nil {
		n.config.Logger.Debug("cannot trim the commit log", "group", g.ID, "error", err)
	}
}

// propose appends an entry to a ledger's log.
func (r *replica) propose(ctx context.Context, entry []byte) error {
	result, err := r.raft.Propose(ctx, entry)
	if failure, ok := result.(error); ok {
		return failure
	}
	return err
}
