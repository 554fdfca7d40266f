package commit

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/rpc"
)

const (
	// noLeaderTimeout is how long a batch waits for a group that has no leader. All of the writer's requests wait
	// behind it, so it is short. After it, only the requests that need that group fail.
	noLeaderTimeout = 500 * time.Millisecond
	// prepareTimeout is how long a batch waits for a leader that is slow.
	prepareTimeout = 5 * time.Second
	// probeInterval is the pause before each probe of a group that is down.
	probeInterval = 20 * time.Millisecond
)

// prepareAll sends the requests in parallel, and returns nil if every group has committed its entry to its log.
// It marks each group that fails as down.
func (w *Writer) prepareAll(ctx context.Context, state *catalog.State, requests []calls.PrepareRequest) error {
	prepareCtx, cancel := context.WithTimeout(ctx, prepareTimeout)
	defer cancel()
	var failure atomic.Pointer[error]
	syncx.ForEach(len(requests), func(i int) {
		err := w.Cluster.Prepare(prepareCtx, requests[i], noLeaderTimeout)
		if err == nil {
			return
		}
		group := requests[i].To().Group
		err = unavailable(state, group, err)
		failure.Store(new(err))
		w.markDown(ctx, group, err)
	})
	if err := failure.Load(); err != nil {
		return *err
	}
	return nil
}

// unavailable returns the failure of a call to a group as clients should get it. They should retry whatever it was.
func unavailable(state *catalog.State, group uint64, cause error) error {
	if status.Code(cause) == codes.Unavailable {
		return cause
	}
	return status.Errorf(codes.Unavailable, "%s is unavailable: %s", state.Describe(group), rpc.Status(cause).Message())
}

// markDown makes the writer refuse the requests that need a group, until that group recovers or is removed.
func (w *Writer) markDown(ctx context.Context, group uint64, cause error) {
	w.down.update(func(down map[uint64]error) { down[group] = cause })
	go func() {
		w.probeUntilRecovered(ctx, group)
		w.down.update(func(down map[uint64]error) { delete(down, group) })
	}()
}

// probeUntilRecovered returns when a group commits an entry, when the group is removed, or when ctx ends. It is not
// enough for the group to have a leader, since its followers may be unable to store anything.
func (w *Writer) probeUntilRecovered(ctx context.Context, group uint64) {
	for syncx.Sleep(ctx, probeInterval) {
		probeCtx, cancel := context.WithTimeout(ctx, prepareTimeout)
		err := w.Cluster.Prepare(probeCtx, calls.PrepareNothing(group), cluster.RetryTimeout)
		cancel()
		if err == nil || w.Cluster.Latest().Group(group) == nil {
			return
		}
	}
}

// downGroups holds the groups in which a prepare or a read has failed, each with the cause. The map is copied on each
// update, so a reader can keep it without a lock.
type downGroups struct {
	mu     sync.Mutex
	causes map[uint64]error
}

func (d *downGroups) current() map[uint64]error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.causes
}

func (d *downGroups) update(edit func(map[uint64]error)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	causes := map[uint64]error{}
	maps.Copy(causes, d.causes)
	edit(causes)
	d.causes = causes
}
