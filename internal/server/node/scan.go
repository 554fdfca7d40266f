package node

import (
	"cmp"
	"context"
	"iter"
	"math/rand/v2"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// defaultSampleSize is roughly how many of a shard's points are in a sample, unless the caller gives a share.
const defaultSampleSize = 4096

func (n *Node) servePin(ctx context.Context, r *replica, request calls.ShardView) (calls.CursorReply, error) {
	view, hint, err := n.openView(ctx, r, request)
	if err != nil {
		return calls.CursorReply{}, err
	}
	return calls.CursorReply{LeaderHint: hint, Cursor: n.cursors.addView(view)}, nil
}

func (n *Node) serveAskPinned(ctx context.Context, request calls.AskPinnedRequest) (calls.Answers, error) {
	view, err := n.cursors.view(request.Cursor)
	if err != nil {
		return nil, err
	}
	return n.answerer.appendAnswers(ctx, nil, view, request.Asks, limits.AnswerBytes)
}

func (n *Node) serveOpenScan(ctx context.Context, r *replica, request calls.ScanRequest) (calls.CursorReply, error) {
	scan := n.scanDirectory
	if r.shard != nil {
		scan = n.scanShard
	}
	pages, hint, err := scan(ctx, r, request)
	if err != nil {
		return calls.CursorReply{}, err
	}
	return calls.CursorReply{LeaderHint: hint, Cursor: n.cursors.addScan(pages)}, nil
}

func (n *Node) scanDirectory(
	ctx context.Context, r *replica, request calls.ScanRequest,
) (pages iter.Seq[[]byte], hint calls.LeaderHint, err error) {
	// A scan copies the directory's records.
	copied, _ := r.directory.Bytes()
	reservation, err := n.answerer.reserve(ctx, copied, "a scan of the directory")
	if err != nil {
		return nil, hint, err
	}
	var all iter.Seq[[]byte]
	hint, err = n.readAt(ctx, r, request.Target, func() (err error) {
		all, err = r.directory.Scan(request.Version)
		return err
	})
	if err != nil {
		reservation.End()
		return nil, hint, err
	}
	// The timer is for a cursor that is never read. Either way, the heap's own measure covers what remains.
	time.AfterFunc(cluster.CursorTTL, reservation.End)
	return func(yield func([]byte) bool) {
		defer reservation.End()
		all(yield)
	}, hint, nil
}

func (n *Node) scanShard(
	ctx context.Context, r *replica, request calls.ScanRequest,
) (pages iter.Seq[[]byte], hint calls.LeaderHint, err error) {
	// A backfill needs the next topology, whose id is the version that is scanned.
	state, err := n.Cluster.Await(ctx, max(request.Version, request.Topology))
	if err != nil {
		return nil, hint, err
	}
	collection, cover, err := coverOf(state, request.Group, request.Topology)
	if err != nil {
		return nil, hint, err
	}
	if request.Part.Kind == calls.Backfill && (collection.Next == nil || collection.Next.ID != request.Version) {
		return nil, hint, status.Error(codes.Aborted, "the resharding has ended")
	}
	hint, err = n.readAt(ctx, r, request.Target, func() error {
		if request.Part.Kind == calls.Busy {
			pages = slices.Values([][]byte{r.shard.Busy().Encode(nil)})
			return nil
		}
		view, err := r.shard.View(request.Version, cover, shard.Spread{})
		if err != nil {
			return err
		}
		pages = view.Scan(partFilter(request.Part, collection, cover, r.shard.Len()))
		return nil
	})
	return pages, hint, err
}

// partFilter returns the test of whether a point belongs to a part of a shard. The shard holds size points.
func partFilter(part calls.Part, c *catalog.Collection, cover partition.Cover, size int) func(spatial.Vec) bool {
	switch part.Kind {
	case calls.Held:
		return func(spatial.Vec) bool { return true }
	case calls.Sampled:
		share := cmp.Or(part.Share, defaultSampleSize/float64(size+1))
		return func(v spatial.Vec) bool { return rand.Float64() < share && cover.Owns(v) }
	case calls.Backfill:
		newShards := c.NewShards()
		isNew := func(i int) bool { return slices.Contains(newShards, i) }
		var holders []int
		return func(v spatial.Vec) bool {
			holders = c.Next.Map.Holders(holders[:0], v)
			// Only its owner sends a point, so the new shards get each point once.
			return slices.ContainsFunc(holders, isNew) && cover.Owns(v)
		}
	}
	return cover.Owns
}
