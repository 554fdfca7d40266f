package cluster

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

const (
	// maxPolygonUploads bounds the uploads for one call. A node may drop a polygon again before the call is repeated,
	// or the repeat may go to another node.
	maxPolygonUploads = 4
	uploadTimeout     = 30 * time.Second
)

// withPolygons makes a call whose queries may name large polygons by digest. If the node that call returns lacks
// one, it sends the polygons there and calls again.
func (s *Snapshot) withPolygons(ctx context.Context, asks []shard.Ask, call func() (node string, err error)) error {
	for uploads := 0; ; uploads++ {
		node, err := call()
		if err == nil || status.Convert(err).Message() != shard.ErrUnknownPolygon.Error() {
			return err
		}
		if uploads == maxPolygonUploads {
			return status.Errorf(codes.ResourceExhausted, "node %s has too many large polygons in use; try again", node)
		}
		var last *spatial.Scope
		for _, ask := range asks {
			if ask.Scope != last && shard.SentByDigest(ask.Scope) {
				if err := s.uploadPolygon(ctx, node, ask.Scope.Polygon); err != nil {
					return err
				}
			}
			last = ask.Scope
		}
	}
}

// uploadPolygon sends a polygon to a node. The calls for all of that node's shards share one upload.
func (s *Snapshot) uploadPolygon(ctx context.Context, node string, p *spatial.Polygon) error {
	digest := p.Digest()
	done := s.client.uploads.DoChan(node+string(digest[:]), func() (any, error) {
		// Other requests may be waiting for it, so it does not end with this one.
		shared, cancel := context.WithTimeout(s.client.ctx, uploadTimeout)
		defer cancel()
		return calls.StorePolygon.Do(shared, s.State, s.client.toNode(node), p)
	})
	select {
	case result := <-done:
		return result.Err
	case <-ctx.Done():
		return ctx.Err()
	}
}
