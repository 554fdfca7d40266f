package node

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/participant"
)

// maxEntryBytes is about how many bytes of inline batches share one entry of a group's log.
const maxEntryBytes = 512 << 10

// startTrim runs trimDecisions in the background, unless it is still running for this replica.
func (n *Node) startTrim(r *replica, g *catalog.Group) {
	alreadyRunning := r.trimming.Swap(true)
	if alreadyRunning {
		return
	}
	go func() {
		defer r.trimming.Store(false)
		if err := n.trimDecisions(r, g); err != nil {
			// Nothing is lost, and the next round of maintenance tries again.
			n.config.Logger.Debug("cannot trim the commit log", "group", g.ID, "error", err)
		}
	}()
}

// trimDecisions copies a group's commits from the catalog into the group's own log, and then has the catalog forget
// them. This keeps the catalog small. The order matters: at every moment, at least one of the two logs has each commit.
func (n *Node) trimDecisions(r *replica, g *catalog.Group) error {
	decisions := appliedDecisions(g.Commits, r.participant.AppliedVersion())
	if len(decisions) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(n.ctx, 2*cluster.RetryTimeout)
	defer cancel()
	for rest := decisions; len(rest) > 0; {
		entry := firstEntry(rest)
		rest = rest[len(entry):]
		if err := r.propose(ctx, participant.DecisionsEntry(entry)); err != nil {
			return err
		}
	}
	trim := &catalog.Trim{Group: g.ID, Through: decisions[len(decisions)-1].Version}
	_, err := n.Cluster.Submit(ctx, catalog.Record{Trim: trim})
	return err
}

// appliedDecisions returns the commits up to the version that the leader has applied. Only for those is it certain
// that the prepared batch comes earlier in the log than the new entry, as every replica will require.
func appliedDecisions(commits []catalog.Decision, applied uint64) []catalog.Decision {
	return slices.DeleteFunc(slices.Clone(commits), func(d catalog.Decision) bool { return d.Version > applied })
}

// firstEntry returns the shortest prefix of decisions whose batches reach maxEntryBytes, or all of them.
func firstEntry(decisions []catalog.Decision) []catalog.Decision {
	n, size := 0, 0
	for n < len(decisions) && size < maxEntryBytes {
		size += len(decisions[n].Batch)
		n++
	}
	return decisions[:n]
}
