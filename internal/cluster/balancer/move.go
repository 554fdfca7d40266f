package balancer

// A replica moves in three steps. The catalog's move.go has their records.
//
//  1. A round proposes Move. The new member's node sees it, and starts an empty replica.
//  2. A later round finds a move with no job, and starts one. The job asks the group's leader to change its Raft
//     configuration: the new member catches up and becomes a voter, and then the old one is removed.
//  3. The job proposes Moved, and the old member's node deletes its replica.
//
// Step 2 starts from the catalog alone and can be repeated, so a new balancer resumes a move in the same way.

import (
	"context"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/fault"
)

// transferTimeout is how long a round waits for one leadership transfer.
const transferTimeout = time.Second

func (b *balancer) moveReplicas(ctx context.Context) {
	for _, g := range b.planner.movesToResume() {
		b.start(ctx, moveJob(g.ID, g.Moving), func(ctx context.Context) error { return b.finishMove(ctx, g) })
	}
	for _, m := range b.planner.planMoves() {
		record := &catalog.Move{Group: m.group.ID, From: m.group.Members, To: m.to}
		accepted := b.propose(ctx, catalog.Record{Move: record})
		if accepted {
			b.logger.Info("moving", "group", b.planner.view.State.Describe(m.group.ID), "why", m.reason)
			_ = fault.At(fault.AfterMove)
		}
	}
}

// finishMove takes steps 2 and 3 of a group's move.
func (b *balancer) finishMove(ctx context.Context, g *catalog.Group) error {
	if err := b.cluster.Reconfigure(ctx, g.ID, g.Moving); err != nil {
		return err
	}
	_, err := b.cluster.Submit(ctx, catalog.Record{Moved: &catalog.Moved{Group: g.ID, Moving: g.Moving}})
	return err
}

func (b *balancer) removeNodes(ctx context.Context) {
	for _, n := range b.planner.planNodeRemovals() {
		accepted := b.propose(ctx, catalog.Record{Remove: &catalog.Remove{Node: n.ID}})
		if accepted {
			b.logger.Info("removed a node", "node", n.Name, "id", n.ID)
		}
	}
}

// transferLeaders needs no record: the catalog does not say who leads a group.
func (b *balancer) transferLeaders(ctx context.Context) {
	for _, t := range b.planner.planTransfers() {
		ctx, cancel := context.WithTimeout(ctx, transferTimeout)
		err := b.cluster.TransferLeadership(ctx, t.from, t.group, t.to)
		cancel()
		if err == nil {
			b.acted = true
		}
	}
}
