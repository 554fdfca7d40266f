package cluster

import (
	"context"
	"slices"
	"time"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/syncx"
)

// CursorTTL is how long a node keeps a cursor that is not read.
const CursorTTL = time.Minute

// Part selects what a scan of a shard returns.
type Part = calls.Part

// The kinds of Part. Package calls describes them.
const (
	Owned    = calls.Owned
	Held     = calls.Held
	Backfill = calls.Backfill
	Sampled  = calls.Sampled
	Busy     = calls.Busy
)

// Cursor reads one group page by page. It lives on one node, and keeps its version readable for as long as it is read.
type Cursor struct {
	client *Client
	node   string
	id     calls.CursorID
}

// Scan opens a cursor on a group. A shard's pages are encoded batches, and a directory's are encoded changes.
func (s *Snapshot) Scan(ctx context.Context, group uint64, part Part) (*Cursor, error) {
	request := calls.ScanRequest{Target: s.target(group), Topology: s.Collection.Topology.ID, Part: part}
	reply, node, err := read(ctx, s, calls.OpenScan, request)
	if err != nil {
		return nil, err
	}
	return &Cursor{client: s.client, node: node, id: reply.Cursor}, nil
}

// ScanShards opens a cursor on each shard.
func (s *Snapshot) ScanShards(ctx context.Context, part Part) ([]*Cursor, error) {
	cursors := make([]*Cursor, s.Map().Shards())
	err := syncx.TryEach(len(cursors), func(i int) (err error) {
		cursors[i], err = s.Scan(ctx, s.Collection.Topology.Shards[i], part)
		return err
	})
	return cursors, err
}

// nextPage returns the next page, which is empty at the end. It never retries, since that could skip a page.
func (c *Cursor) nextPage(ctx context.Context) ([]byte, error) {
	return calls.NextPage.Do(ctx, c.client.Latest(), c.client.toNode(c.node), c.id)
}

// Interleave passes every page of the cursors to use, with the index of its cursor. It takes a page from each cursor
// in turn, so that none expires while another is read.
func Interleave(ctx context.Context, cursors []*Cursor, use func(cursor int, page []byte) error) error {
	ended := make([]bool, len(cursors))
	for slices.Contains(ended, false) {
		for i, cursor := range cursors {
			if ended[i] {
				continue
			}
			page, err := cursor.nextPage(ctx)
			if err != nil {
				return err
			}
			if len(page) == 0 {
				ended[i] = true
				continue
			}
			if err := use(i, page); err != nil {
				return err
			}
		}
	}
	return nil
}
