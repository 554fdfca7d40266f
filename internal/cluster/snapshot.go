package cluster

import (
	"cmp"
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// Snapshot reads a collection as of one version.
type Snapshot struct {
	State      *catalog.State
	Collection *catalog.Collection
	// Version is that of State. Rewound sets it back.
	Version uint64
	// Node, if set, is the only one that is asked.
	Node string
	// Received, if set, is told the size of each reply, and may refuse it.
	Received func(bytes int) error

	client *Client
	pins   []*Cursor // of each shard, once it is pinned
}

var _ fanout.Hosted = (*Snapshot)(nil)

// Snapshot returns a collection of a state.
func (c *Client) Snapshot(state *catalog.State, collection *catalog.Collection) *Snapshot {
	return &Snapshot{State: state, Collection: collection, Version: state.Version, client: c}
}

// Other returns another collection of the snapshot's state, as of that state.
func (s *Snapshot) Other(collection *catalog.Collection) *Snapshot {
	other := s.client.Snapshot(s.State, collection)
	other.Received = s.Received
	return other
}

// Map returns the collection's partition map.
func (s *Snapshot) Map() *partition.Map { return s.Collection.Topology.Map }

func (s *Snapshot) target(group uint64) Target {
	t := TargetOf(s.State, group)
	t.Version = s.Version
	return t
}

// read calls any replica that has caught up. Its reply starts with the leader, if
// that is another node, which hears of commits soonest and so is asked next time.
func (s *Snapshot) read(ctx context.Context, group uint64, m rpc.Method, request []byte) (*codec.Decoder, string, error) {
	var reply []byte
	var err error
	node := s.Node
	if node == "" {
		reply, node, err = s.client.route(ctx, group, m, request, RetryTimeout)
	} else {
		reply, err = s.client.Pool.Call(ctx, node, m, request)
	}
	if err != nil {
		return codec.NewDecoder(nil), node, err
	}
	d, err := s.receive(group, reply)
	return d, node, err
}

func (s *Snapshot) receive(group uint64, reply []byte) (d *codec.Decoder, err error) {
	if s.Received != nil {
		err = s.Received(len(reply))
	}
	d = codec.NewDecoder(reply)
	if leader := d.Bytes(); len(leader) > 0 {
		s.client.leaders.Store(group, string(leader))
	}
	return d, err
}

// Spread returns bounds on the collection's points.
func (s *Snapshot) Spread() shard.Spread {
	if c := s.Collection; s.Version < c.SweptAt {
		return shard.Spread{Extent: c.Extent, Drift: c.RetainedDrift()}
	}
	return shard.Spread{Extent: s.Collection.Extent, Drift: s.Collection.Bounds.Drift}
}

// view starts a request for a view of a shard.
func (s *Snapshot) view(i, size int) codec.Encoder {
	e, spread := s.target(s.Collection.Topology.Shards[i]).Message(112+size), s.Spread()
	e.Uint(s.Collection.Topology.ID)
	e.Floats(spread.Extent)
	EncodeDrift(&e, spread.Drift)
	return e
}

// EncodeDrift appends a drift.
func EncodeDrift(e *codec.Encoder, drift spatial.Drift) {
	if e.Bool(!drift.Still()); !drift.Still() {
		for _, x := range append(drift.Terms[:], drift.Time) {
			e.Float(x)
		}
	}
}

// DecodeDrift reads one.
func DecodeDrift(d *codec.Decoder) spatial.Drift {
	if !d.Bool() {
		return spatial.Drift{}
	}
	return spatial.Drift{Terms: [4]float64{d.Float(), d.Float(), d.Float(), d.Float()}, Time: d.Float()}
}

// questions returns the request of an Ask.
func (s *Snapshot) questions(i int, asks []shard.Ask) []byte {
	return shard.EncodeAsks(s.view(i, 32*len(asks)), asks)
}

// Ask puts questions to a shard.
func (s *Snapshot) Ask(ctx context.Context, i int, asks []shard.Ask) ([]shard.Answer, error) {
	var reply []byte
	var err error
	if s.pins != nil {
		reply, err = s.client.Pool.Call(ctx, s.pins[i].node, AskPinned, shard.EncodeAsks(Number(s.pins[i].id), asks))
	} else {
		var d *codec.Decoder
		d, _, err = s.read(ctx, s.Collection.Topology.Shards[i], Ask, s.questions(i, asks))
		reply = d.Rest()
	}
	if err != nil {
		return nil, err
	}
	return shard.DecodeAnswers(reply, len(asks), s.Map().Shards())
}

// Host returns the node that is likely to answer for a shard, or "".
func (s *Snapshot) Host(i int) string {
	if s.pins != nil || s.Node != "" {
		return ""
	}
	return s.client.Leader(s.Collection.Topology.Shards[i])
}

// AskHost puts questions to several of a node's shards in one call. It returns the answers of the first few.
func (s *Snapshot) AskHost(ctx context.Context, node string, parts []fanout.Part) (all [][]shard.Answer, err error) {
	var requests codec.Encoder
	for _, p := range parts {
		requests.Bytes(s.questions(p.Shard, p.Asks))
	}
	replies, err := s.client.Pool.Call(ctx, node, AskSeveral, requests)
	if status.Code(err) == codes.ResourceExhausted {
		return nil, err
	}
	for d := codec.NewDecoder(replies); d.More() && len(all) < len(parts); {
		p := parts[len(all)]
		reply, err := s.receive(s.Collection.Topology.Shards[p.Shard], d.Bytes())
		if err != nil {
			return all, err
		}
		answers, err := shard.DecodeAnswers(reply.Rest(), len(p.Asks), s.Map().Shards())
		if err != nil {
			return all, err
		}
		all = append(all, answers)
	}
	return all, nil
}

// Sweep returns the outlook of the points that a shard owns, and the writes that are due
// at a time: deletes of those that have expired, and moving ones filed anew.
func (s *Snapshot) Sweep(ctx context.Context, i int, now float64) (outlook catalog.TimeBounds, due []spatial.Point, err error) {
	e := s.view(i, 8)
	e.Float(now)
	d, _, err := s.read(ctx, s.Collection.Topology.Shards[i], Sweep, e)
	if err != nil {
		return outlook, nil, err
	}
	outlook = catalog.TimeBounds{Drift: DecodeDrift(d), Expiry: d.Float()}
	batch, err := shard.DecodeBatch(d.Rest())
	return outlook, append(batch.Remove, batch.Insert...), cmp.Or(d.End(), err)
}

// Locate returns the place of each id, or nil for one that the collection lacks.
func (s *Snapshot) Locate(ctx context.Context, ids []string) ([][]float64, error) {
	shape := s.Collection.Topology
	positions := make([][]int, len(shape.Directory))
	for i, id := range ids {
		r := shape.RangeOf(id)
		positions[r] = append(positions[r], i)
	}
	places := make([][]float64, len(ids))
	return places, syncx.TryEach(len(positions), func(r int) error {
		if len(positions[r]) == 0 {
			return nil
		}
		e := s.target(shape.Directory[r].Group).Message(0)
		e.Int(len(positions[r]))
		for _, i := range positions[r] {
			e.Text(ids[i])
		}
		d, _, err := s.read(ctx, shape.Directory[r].Group, Locate, e)
		if err != nil {
			return err
		}
		for _, i := range positions[r] {
			places[i] = d.Floats()
		}
		return d.End()
	})
}

// Find returns each id's point, which has no place if the collection lacks it.
func (s *Snapshot) Find(ctx context.Context, ids []string) ([]spatial.Point, error) {
	places, err := s.Locate(ctx, ids)
	if err != nil {
		return nil, err
	}
	var asks []shard.Ask
	for i, at := range places {
		if at != nil {
			asks = append(asks, shard.Ask{Kind: shard.Find, At: at, ID: ids[i]})
		}
	}
	found, replies := make([]spatial.Point, len(ids)), fanout.AskOwners(ctx, s, asks)
	for i, at := range places {
		switch {
		case at == nil:
			continue
		case replies[0].Err != nil:
			return nil, replies[0].Err
		case len(replies[0].Hits) != 1:
			return nil, status.Errorf(codes.Internal, "the directory has point %q, and its shard does not", ids[i])
		}
		found[i], replies = replies[0].Hits[0].Point, replies[1:]
	}
	return found, nil
}

// CountPoints returns, for each shard, the answer that counts its own and its halo points.
func (s *Snapshot) CountPoints(ctx context.Context) ([]shard.Answer, error) {
	counts := make([]shard.Answer, s.Map().Shards())
	return counts, syncx.TryEach(len(counts), func(i int) error {
		answers, err := s.Ask(ctx, i, []shard.Ask{{Kind: shard.Census}})
		if err == nil {
			counts[i] = answers[0]
		}
		return err
	})
}
