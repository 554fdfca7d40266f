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

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// sampleSize is about how many of a shard's points are in a sample.
const sampleSize = 4096

// scans is a node's open cursors, by id.
type scans struct{ open sync.Map }

// cursor is pages to read in turn, or a view to ask.
type cursor struct {
	mu     sync.Mutex
	next   func() ([]byte, bool)
	view   *shard.View
	expiry *time.Timer
}

var errExpired = status.Error(codes.Unavailable, "the scan was read too slowly, or its node has restarted")

func (s *scans) add(pages iter.Seq[[]byte], view *shard.View) uint64 {
	next, stop := iter.Pull(pages)
	id, c := rand.Uint64(), &cursor{next: next, view: view}
	c.expiry = time.AfterFunc(cluster.CursorTTL, func() {
		s.open.Delete(id)
		c.mu.Lock()
		defer c.mu.Unlock()
		stop()
		c.next = nil
	})
	s.open.Store(id, c)
	return id
}

// renew returns the cursor that a request starts with, and keeps it open for so much longer.
func (s *scans) renew(request *codec.Decoder, life time.Duration) (*cursor, error) {
	found, ok := s.open.Load(request.Uint())
	if !ok {
		return nil, errExpired
	}
	found.(*cursor).expiry.Reset(life)
	return found.(*cursor), nil
}

func (s *scans) next(_ context.Context, request []byte) ([]byte, error) {
	c, err := s.renew(codec.NewDecoder(request), cluster.CursorTTL)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.next == nil {
		return nil, errExpired
	}
	page, more := c.next()
	if !more {
		c.expiry.Reset(0)
	}
	return slices.Clone(page), nil
}

func (s *scans) close(_ context.Context, request []byte) ([]byte, error) {
	_, err := s.renew(codec.NewDecoder(request), 0)
	return nil, err
}

func (n *Node) pin(ctx context.Context, c call) ([]byte, error) {
	view, reply, err := n.view(ctx, c)
	if err != nil {
		return nil, err
	}
	reply.Uint(n.scans.add(func(func([]byte) bool) {}, &view))
	return reply, nil
}

func (n *Node) askPinned(ctx context.Context, request []byte) ([]byte, error) {
	d := codec.NewDecoder(request)
	c, err := n.scans.renew(d, cluster.CursorTTL)
	if err != nil || c.view == nil {
		return nil, errExpired
	}
	return n.answer(ctx, *c.view, nil, d.Rest())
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
		if part.Kind == cluster.Backfill && (collection.Next == nil || collection.Next.ID != c.Version) {
			return nil, status.Error(codes.Aborted, "the change of shape has ended")
		}
		open = func() error {
			if part.Kind == cluster.Busy {
				pages = slices.Values([][]byte{c.shard.Busy().Encode(nil)})
				return nil
			}
			view, err := c.shard.View(c.Version, cover, shard.Spread{})
			pages = view.Scan(chooser(part, collection, cover, c.shard.Len()))
			return err
		}
	}
	reply, err := n.read(ctx, c, open)
	if err != nil {
		return nil, err
	}
	reply.Uint(n.scans.add(pages, nil))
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
	case cluster.Backfill:
		var holders []int
		fresh := c.NewShards()
		return func(v spatial.Vec) bool {
			holders = c.Next.Map.Holders(holders[:0], v)
			return slices.ContainsFunc(holders, func(i int) bool { return slices.Contains(fresh, i) }) && cover.Owns(v)
		}
	}
	return cover.Owns
}
