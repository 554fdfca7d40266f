package node

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/transport/rpc"
)

// feedWait is how long a mirror's call waits for a record.
const feedWait = time.Second

func (n *Node) onCatalog(handle func(context.Context, *replica, []byte) ([]byte, error)) rpc.Handler {
	return func(ctx context.Context, request []byte) ([]byte, error) {
		r := n.replica(catalog.GroupID)
		if r == nil || !r.isRunning() {
			return nil, n.redirect("", "has no replica of it")
		}
		reply, err := handle(ctx, r, request)
		return reply, n.explain(r, err)
	}
}

func (n *Node) propose(ctx context.Context, r *replica, request []byte) ([]byte, error) {
	record, err := catalog.DecodeRecord(request)
	if err != nil { // in the log, it would stop every replica
		return nil, status.Error(codes.Unimplemented, err.Error())
	}
	if record.Commit != nil {
		_ = fault.At(fault.BeforeCommit)
	}
	result, err := r.raft.Propose(ctx, request)
	if err != nil {
		return nil, err
	}
	outcome := result.(catalog.Outcome)
	return cluster.Number(outcome.Version), outcome.Refusal
}

// current answers with what the machine has applied. Raft's commit index also
// counts entries that never reach it.
func (n *Node) current(ctx context.Context, r *replica, _ []byte) ([]byte, error) {
	if err := r.raft.CheckQuorum(ctx); err != nil {
		return nil, err
	}
	state, err := r.catalog.State()
	return cluster.Number(state.Version), err
}

func (n *Node) feed(ctx context.Context, r *replica, request []byte) ([]byte, error) {
	after, err := cluster.DecodeNumber(request, nil)
	if err != nil {
		return nil, err
	}
	// A new mirror must not start from the past: its node may have acted on later records.
	if after == 0 {
		if err := r.raft.CheckQuorum(ctx); err != nil {
			return nil, err
		}
	}
	applied, deposed := r.catalog.Changed(), r.raft.Changed()
	if _, err := r.raft.Lead(ctx); err != nil {
		return nil, err
	}
	state, err := r.catalog.State()
	if err != nil {
		return nil, err
	}
	if state.Version <= after {
		select {
		case <-applied:
		case <-deposed:
		case <-time.After(feedWait):
		case <-ctx.Done():
		}
		if _, err := r.raft.Lead(ctx); err != nil {
			return nil, err
		}
	}
	return r.catalog.Feed(after)
}
