package balancer

import (
	"context"
	"crypto/rand"
	"sync"
	"time"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/syncx"
)

// reviewCost is how long a collection rests between reviews, for each of its points. One takes a twentieth of that.
const reviewCost = 5 * time.Microsecond

// review starts on the collections that have points to expire, or moving ones that are being asked about or written.
func (s *steward) review(ctx context.Context, running map[job]context.CancelFunc) {
	for _, c := range s.State.Collections {
		points, busy := 0, c.LastCommit > c.SweptAt
		for _, group := range c.Topology.Shards {
			points, busy = points+s.loads[group].points, busy || s.loads[group].rate > 0.1
		}
		j, rested := job{kind: "review", id: c.ID}, s.clock.since("reviewed", [2]uint64{c.ID, c.SweptAt})
		expiring := c.Bounds.Expiry != 0 && c.Bounds.Expiry <= cluster.Now()
		if rested < time.Duration(points)*reviewCost || running[j] != nil || c.Hidden || !expiring && (c.RetainedDrift().Still() || !busy || rested < briefly) {
			continue
		}
		snapshot := s.cluster.Snapshot(s.State, c)
		s.start(ctx, j, func(ctx context.Context) error { return s.carryOut(ctx, snapshot) })
	}
}

// carryOut makes the writes that are due, through the one commit order. So replicas
// agree on them, and a user's write since the snapshot is never undone.
func (s *steward) carryOut(ctx context.Context, snapshot *cluster.Snapshot) error {
	var mu sync.Mutex
	record := &catalog.TightenBounds{Collection: snapshot.Collection.ID, AsOf: snapshot.Version}
	err := syncx.TryEach(snapshot.Map().Shards(), func(i int) error {
		outlook, due, err := snapshot.Sweep(ctx, i, cluster.Now())
		if err == nil {
			_, err = snapshot.Write(ctx, cluster.WriteRequest{ID: rand.Text(), Points: due, AsOf: snapshot.Version, RetryTimeout: cluster.RetryTimeout})
		}
		mu.Lock()
		defer mu.Unlock()
		record.Bounds = record.Bounds.Union(outlook)
		return err
	})
	if record.Time = cluster.Now(); err == nil {
		_, err = s.cluster.Submit(ctx, catalog.Record{TightenBounds: record})
	}
	return err
}
