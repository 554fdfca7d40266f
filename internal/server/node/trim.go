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
	if err := r.copier.copy(decisions, func(entry []byte) error { return r.propose(ctx, entry) }); err != nil {
		return err
	}
	trim := &catalog.Trim{Group: g.ID, Through: decisions[len(decisions)-1].Version}
	_, err := n.Cluster.Submit(ctx, catalog.Record{Trim: trim})
	return err
}

// decisionCopier copies commits into a group's log, each of them once. While the catalog is down no Trim succeeds, and
// every round would otherwise store the same megabytes of inline batches again.
type decisionCopier struct {
	// through is the version of the last commit that it has copied. That entry is committed, so it outlasts the term.
	through uint64
}

// copy passes to propose the entries for those decisions that it has not copied yet.
func (c *decisionCopier) copy(decisions []catalog.Decision, propose func(entry []byte) error) error {
	for len(decisions) > 0 && decisions[0].Version <= c.through {
		decisions = decisions[1:]
	}
	for len(decisions) > 0 {
		entry := firstEntry(decisions)
		if err := propose(participant.DecisionsEntry(entry)); err != nil {
			return err
		}
		c.through = entry[len(entry)-1].Version
		decisions = decisions[len(entry):]
	}
	return nil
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
