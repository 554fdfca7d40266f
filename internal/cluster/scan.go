package cluster

import (
	"context"
	"slices"

	"github.com/catchment/catchment/internal/syncx"
)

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
	Owned    PartKind = iota // the points that it owns
	Held                     // those, and its halo
	Backfill                 // those that it owns and the new shards of the next shape hold
	Sampled                  // some of those that it owns, drawn evenly
	Busy                     // not points, but the places of its latest work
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
	e.Uint(s.Collection.Topology.ID)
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
	return cursors, syncx.TryEach(len(cursors), func(i int) (err error) {
		cursors[i], err = s.Scan(ctx, s.Collection.Topology.Shards[i], part)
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
