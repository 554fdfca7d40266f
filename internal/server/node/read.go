package node

import (
	"context"
	"errors"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

const (
	// catchUpWait is how long a read waits for a replica that is behind, before it tries another.
	catchUpWait = 250 * time.Millisecond
	// queueWait is how long questions wait for a core. Past that, a refusal is worth more than a late answer.
	queueWait = 500 * time.Millisecond
)

// read calls open once the replica has caught up with the call's version. It
// returns the start of the reply.
func (n *Node) read(ctx context.Context, c call, open func() error) (codec.Encoder, error) {
	var leader string
	if !c.raft.Leading() {
		leader = c.raft.Leader()
	}
	if c.participant.AppliedVersion() < c.Need {
		if leader != "" {
			return nil, n.redirect(leader, "is behind")
		}
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, catchUpWait)
		defer cancel()
	}
	switch err := c.participant.Read(ctx, c.Need, open); {
	case errors.Is(err, context.DeadlineExceeded):
		return nil, n.redirect("", "is behind")
	case errors.Is(err, spatial.ErrForgotten):
		return nil, cluster.Forgotten(c.Version)
	case err != nil:
		return nil, err
	}
	var reply codec.Encoder
	reply.Text(leader)
	return reply, nil
}

// cover returns the collection of the call's shard, and its cover in a shape.
func (n *Node) cover(ctx context.Context, c call, shapeID uint64) (*catalog.Collection, partition.Cover, error) {
	state, err := n.Cluster.Await(ctx, shapeID)
	if err != nil {
		return nil, partition.Cover{}, err
	}
	if g := state.Group(c.Group); g != nil {
		collection := state.Collection(g.Collection)
		for _, shape := range collection.Topologies() {
			if i := slices.Index(shape.Shards, c.Group); shape.ID == shapeID && i >= 0 {
				return collection, partition.Cover{Map: shape.Map, Shard: i}, nil
			}
		}
	}
	return nil, partition.Cover{}, status.Errorf(codes.Aborted, "group %d is no shard of shape %d", c.Group, shapeID)
}

// view opens the view that a call starts with. It also returns the start of the reply.
func (n *Node) view(ctx context.Context, c call) (view shard.View, reply codec.Encoder, err error) {
	shape, spread := c.body.Uint(), shard.Spread{Extent: c.body.Floats(), Drift: cluster.DecodeDrift(c.body)}
	_, cover, err := n.cover(ctx, c, shape)
	if err != nil {
		return view, nil, err
	}
	reply, err = n.read(ctx, c, func() (err error) {
		view, err = c.shard.View(c.Version, cover, spread)
		return err
	})
	return view, reply, err
}

func (n *Node) ask(ctx context.Context, c call) ([]byte, error) {
	view, reply, err := n.view(ctx, c)
	if err != nil {
		return nil, err
	}
	return n.answer(ctx, view, reply, c.body.Rest())
}

// several handles requests in turn, until one fails or the replies have grown
// large. The caller makes the rest as calls of their own, and so learns why.
func several(handle rpc.Handler) rpc.Handler {
	const enough = 1 << 20
	return func(ctx context.Context, requests []byte) ([]byte, error) {
		var replies codec.Encoder
		for d := codec.NewDecoder(requests); d.More() && len(replies) < enough; {
			reply, err := handle(ctx, d.Bytes())
			if status.Code(err) == codes.ResourceExhausted {
				return nil, err // more calls would not help
			} else if err != nil {
				break
			}
			replies.Bytes(reply)
		}
		return replies, nil
	}
}

func (n *Node) answer(ctx context.Context, view shard.View, reply, questions []byte) ([]byte, error) {
	asks, err := shard.DecodeAsks(questions)
	if err != nil {
		return nil, err
	}
	if err := n.takeTurn(ctx); err != nil {
		return nil, err
	}
	defer func() { <-n.answering }()
	reply, err = view.AnswerAll(ctx, reply, asks, limits.AnswerBytes)
	if err != nil && ctx.Err() == nil {
		err = status.Error(codes.InvalidArgument, err.Error())
	}
	return reply, err
}

func (n *Node) takeTurn(ctx context.Context) error {
	select {
	case n.answering <- struct{}{}:
		return nil
	default:
	}
	select {
	case n.answering <- struct{}{}:
		return nil
	case <-time.After(queueWait):
		return status.Errorf(codes.ResourceExhausted, "node %s has too many queries waiting; try again", n.config.Name)
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (n *Node) locate(ctx context.Context, c call) ([]byte, error) {
	ids := make([]string, c.body.Len(1))
	for i := range ids {
		ids[i] = c.body.Text()
	}
	if c.body.End() != nil || c.directory == nil {
		return nil, codec.ErrMalformed
	}
	var places [][]float64
	reply, err := n.read(ctx, c, func() (err error) {
		places, err = c.directory.Locate(c.Version, ids)
		return err
	})
	for _, place := range places {
		reply.Floats(place)
	}
	return reply, err
}

func (n *Node) touches(ctx context.Context, c call) ([]byte, error) {
	from := c.body.Uint()
	if c.body.End() != nil || c.directory == nil {
		return nil, codec.ErrMalformed
	}
	var touches []byte
	reply, err := n.read(ctx, c, func() (err error) {
		touches, err = c.directory.Touches(nil, from, c.Version)
		return err
	})
	return append(reply, touches...), err
}
