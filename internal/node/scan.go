package node

import (
	"cmp"
	"context"
	"iter"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/catalog"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/spatial"
)

const (
	// scanLife is how long a cursor stays open unread.
	scanLife = time.Minute
	// sampleSize is about how many of a shard's points are in a sample.
	sampleSize = 4096
)

// scans is a node's open cursors, by id.
type scans struct{ open sync.Map }

type cursor struct {
	mu     sync.Mutex
	next   func() ([]byte, bool)
	expiry *time.Timer
}

func (s *scans) add(pages iter.Seq[[]byte]) uint64 {
	id, c := rand.Uint64(), new(cursor)
	next, stop := iter.Pull(pages)
	c.next, c.expiry = next, time.AfterFunc(scanLife, func() {
		s.open.Delete(id)
		c.mu.Lock()
		defer c.mu.Unlock()
		stop()
		c.next = nil
	})
	s.open.Store(id, c)
	return id
}

func (s *scans) next(_ context.Context, request []byte) ([]byte, error) {
	id, err := cluster.DecodeNumber(request, nil)
	if err != nil {
		return nil, err
	}
	expired := status.Error(codes.Unavailable, "the scan was read too slowly, or its node has restarted")
	found, ok := s.open.Load(id)
	if !ok {
		return nil, expired
	}
	c := found.(*cursor)
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.next == nil {
		return nil, expired
	}
	page, more := c.next()
	if c.expiry.Reset(scanLife); !more {
		c.expiry.Reset(0)
	}
	return slices.Clone(page), nil
}

func (n *Node) openScan(ctx context.Context, c call) ([]byte, error) {
	shape, part := c.body.Uint(), cluster.Part{Kind: cluster.PartKind(c.body.Int()), Share: c.body.Float()}
	var pages iter.Seq[[]byte]
	open := func() (err error) {
		pages, err = c.directory.Scan(c.Version)
		return err
	}
	if c.shard != nil {
		if _, err := n.Cluster.Await(ctx, c.Version); err != nil {
			return nil, err
		}
		collection, cover, err := n.cover(ctx, c, shape)
		if err != nil {
			return nil, err
		}
		if part.Kind == cluster.Seeding && (collection.Next == nil || collection.Next.ID != c.Version) {
			return nil, status.Error(codes.Aborted, "the change of shape has ended")
		}
		open = func() error {
			if part.Kind == cluster.Busy {
				pages = slices.Values([][]byte{c.shard.Busy().Encode(nil)})
				return nil
			}
			view, err := c.shard.View(c.Version, cover, nil)
			pages = view.Scan(chooser(part, collection, cover, c.shard.Len()))
			return err
		}
	}
	reply, err := n.read(ctx, c, open)
	if err != nil {
		return nil, err
	}
	reply.Uint(n.scans.add(pages))
	return reply, nil
}

// chooser returns the test for a part of a shard that holds so many points.
func chooser(part cluster.Part, c *catalog.Collection, cover partition.Cover, points int) func(spatial.Vec) bool {
	switch part.Kind {
	case cluster.Held:
		return func(spatial.Vec) bool { return true }
	case cluster.Sampled:
		share := cmp.Or(part.Share, sampleSize/float64(points+1))
		return func(v spatial.Vec) bool { return rand.Float64() < share && cover.Owns(v) }
	case cluster.Seeding:
		var holders []int
		fresh := c.FreshShards()
		return func(v spatial.Vec) bool {
			holders = c.Next.Map.Holders(holders[:0], v)
			return slices.ContainsFunc(holders, func(i int) bool { return slices.Contains(fresh, i) }) && cover.Owns(v)
		}
	}
	return cover.Owns
}
