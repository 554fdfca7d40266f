package cluster

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/catalog"
	"github.com/catchment/catchment/internal/codec"
	"github.com/catchment/catchment/internal/link"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/shard"
)

// Snapshot reads a collection as of one version. It is a query.Shards.
type Snapshot struct {
	State      *catalog.State
	Collection *catalog.Collection
	// Version is that of State. It may be set back as far as the collection's shape goes.
	Version uint64
	// Node, if set, is the only one that is asked.
	Node string
	// Received, if set, is told the size of each reply, and may refuse it.
	Received func(bytes int) error

	client *Client
}

// Snapshot returns a collection of a state.
func (c *Client) Snapshot(state *catalog.State, collection *catalog.Collection) *Snapshot {
	return &Snapshot{State: state, Collection: collection, Version: state.Version, client: c}
}

// Map returns the collection's partition map.
func (s *Snapshot) Map() *partition.Map { return s.Collection.Shape.Map }

func (s *Snapshot) target(group uint64) Target {
	t := TargetOf(s.State, group)
	t.Version = s.Version
	return t
}

// read calls any replica that has caught up. Its reply starts with the leader, if
// that is another node, which hears of commits soonest and so is asked next time.
func (s *Snapshot) read(ctx context.Context, group uint64, m link.Method, request []byte) (*codec.Decoder, string, error) {
	var reply []byte
	var err error
	node := s.Node
	if node == "" {
		reply, node, err = s.client.route(ctx, group, m, request, Patience)
	} else {
		reply, err = s.client.Pool.Call(ctx, node, m, request)
	}
	if err == nil && s.Received != nil {
		err = s.Received(len(reply))
	}
	d := codec.NewDecoder(reply)
	if leader := d.Bytes(); len(leader) > 0 {
		s.client.leaders.Store(group, string(leader))
	}
	return d, node, err
}

// Ask puts questions to a shard.
func (s *Snapshot) Ask(ctx context.Context, i int, asks []shard.Ask) ([]shard.Answer, error) {
	shape := s.Collection.Shape
	e := s.target(shape.Shards[i]).Message(64 + 32*len(asks))
	e.Uint(shape.ID)
	e.Floats(s.Collection.Extent)
	e.Int(len(asks))
	for _, ask := range asks {
		e = ask.Encode(e)
	}
	d, _, err := s.read(ctx, shape.Shards[i], Ask, e)
	if err != nil {
		return nil, err
	}
	return shard.DecodeAnswers(d.Rest(), len(asks), len(shape.Shards))
}

// Locate returns the place of each id, or nil for one that the collection lacks.
func (s *Snapshot) Locate(ctx context.Context, ids []string) ([][]float64, error) {
	shape := s.Collection.Shape
	positions := make([][]int, len(shape.Directory))
	for i, id := range ids {
		r := shape.RangeOf(id)
		positions[r] = append(positions[r], i)
	}
	places := make([][]float64, len(ids))
	return places, query.Try(len(positions), func(r int) error {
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

// Census returns, for each shard, the answer that counts its own and its halo points.
func (s *Snapshot) Census(ctx context.Context) ([]shard.Answer, error) {
	counts := make([]shard.Answer, s.Map().Shards())
	return counts, query.Try(len(counts), func(i int) error {
		answers, err := s.Ask(ctx, i, []shard.Ask{{Kind: shard.Census}})
		if err == nil {
			counts[i] = answers[0]
		}
		return err
	})
}

// Part says what a scan of a shard returns.
type Part struct {
	Kind PartKind
	// Share is how much of the points a sample has. With 0, it has a few thousand.
	Share float64
}

// PartKind is a kind of Part.
type PartKind int

// The kinds. The numbers are sent between processes.
const (
	Owned   PartKind = iota // the points that it owns
	Held                    // those, and its halo
	Seeding                 // those that it owns and the new shards of the next shape hold
	Sampled                 // some of those that it owns, drawn evenly
	Busy                    // not points, but the places of its latest work
)

// Cursor reads one group page by page. It keeps its version for as long as it is read.
type Cursor struct {
	client *Client
	node   string
	id     uint64
}

// Scan opens a cursor on a group. A shard's pages are encoded batches, and a
// directory's are encoded changes.
func (s *Snapshot) Scan(ctx context.Context, group uint64, part Part) (*Cursor, error) {
	e := s.target(group).Message(0)
	e.Uint(s.Collection.Shape.ID)
	e.Int(int(part.Kind))
	e.Float(part.Share)
	d, node, err := s.read(ctx, group, OpenScan, e)
	if err != nil {
		return nil, err
	}
	return &Cursor{s.client, node, d.Uint()}, d.End()
}

// ScanShards opens a cursor on each shard.
func (s *Snapshot) ScanShards(ctx context.Context, part Part) ([]*Cursor, error) {
	cursors := make([]*Cursor, s.Map().Shards())
	return cursors, query.Try(len(cursors), func(i int) (err error) {
		cursors[i], err = s.Scan(ctx, s.Collection.Shape.Shards[i], part)
		return err
	})
}

// Interleave passes on every page of the cursors, with the position of its
// cursor. It takes from each in turn, so that none expires while it waits.
func Interleave(ctx context.Context, cursors []*Cursor, use func(cursor int, page []byte) error) error {
	ended := make([]bool, len(cursors))
	for slices.Contains(ended, false) {
		for i, c := range cursors {
			if ended[i] {
				continue
			}
			page, err := c.client.Pool.Call(ctx, c.node, NextPage, Number(c.id))
			if ended[i] = len(page) == 0; !ended[i] {
				err = use(i, page)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}
