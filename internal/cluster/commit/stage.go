package commit

import (
	"context"
	"maps"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/participant"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/rpc"
)

const (
	// stagePatience is how long all writes wait for a group with no leader. After
	// that, only those that need it fail.
	stagePatience = 500 * time.Millisecond
	// stageTimeout is how long they wait for a leader that is slow.
	stageTimeout = 5 * time.Second
)

// stage reports whether every group has committed its entry.
func (w *Writer) stage(ctx context.Context, state *catalog.State, groups []uint64, requests [][]byte) bool {
	staging, cancel := context.WithTimeout(ctx, stageTimeout)
	defer cancel()
	var failed atomic.Bool
	syncx.ForEach(len(groups), func(i int) {
		_, err := w.Cluster.Call(staging, groups[i], cluster.Prepare, requests[i], stagePatience)
		if err == nil {
			return
		}
		failed.Store(true)
		if status.Code(err) != codes.Unavailable {
			err = status.Errorf(codes.Unavailable, "%s is unavailable: %s", state.Describe(groups[i]), rpc.Status(err).Message())
		}
		w.markDown(ctx, groups[i], err)
	})
	return !failed.Load()
}

// markDown fails the writes that need a group, until it is gone or commits an entry
// again. To have a leader is not enough: its followers may be unable to store.
func (w *Writer) markDown(ctx context.Context, group uint64, cause error) {
	w.setDown(func(down map[uint64]error) { down[group] = cause })
	go func() {
		defer w.setDown(func(down map[uint64]error) { delete(down, group) })
		for syncx.Sleep(ctx, 20*time.Millisecond) {
			probe, cancel := context.WithTimeout(ctx, stageTimeout)
			_, err := w.Cluster.Call(probe, group, cluster.Prepare, append(cluster.Target{Group: group}.Message(0), participant.DecisionsEntry(nil)...), cluster.RetryTimeout)
			if cancel(); err == nil || w.Cluster.Latest().Group(group) == nil {
				return
			}
		}
	}()
}

// setDown edits a copy, so that a plan can keep the map that it read.
func (w *Writer) setDown(edit func(map[uint64]error)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	down := map[uint64]error{}
	maps.Copy(down, w.down)
	edit(down)
	w.down = down
}
