package cluster

import (
	"context"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/syncx"
)

// CursorTTL is how long a node keeps a cursor that is not read.
const CursorTTL = time.Minute

// Forgotten is the error for a version from before a collection's history.
func Forgotten(version uint64) error {
	return status.Errorf(codes.Aborted, "version %d is no longer kept", version)
}

// AtVersion returns the collection as of an earlier version, in the newest shape that has it.
func (s *Snapshot) AtVersion(version uint64) (*Snapshot, error) {
	if version >= s.Collection.LastCommit {
		return s, nil
	}
	for _, shape := range slices.Backward(append(slices.Clip(s.Collection.Past), s.Collection.Topology)) {
		if max(shape.ID, s.Collection.DriftWindows[0].From) <= version && (shape.Retired == 0 || version < shape.Retired) {
			return s.as(shape, version), nil
		}
	}
	return nil, Forgotten(version)
}

func (s *Snapshot) as(shape *catalog.Topology, version uint64) *Snapshot {
	rewound, collection := *s, *s.Collection
	rewound.Collection, rewound.Version, collection.Topology = &collection, version, shape
	return &rewound
}

// Touches returns the places that were written after one version, up to and with another.
func (s *Snapshot) Touches(ctx context.Context, from, to uint64) (touches []directory.Touch, err error) {
	for to = min(to, s.Collection.LastCommit); from < to; {
		past, err := s.AtVersion(from)
		if err != nil {
			return nil, err
		}
		shape := past.Collection.Topology
		if past.Version = to; shape.Retired != 0 {
			past.Version = min(to, shape.Retired)
		}
		parts := make([][]directory.Touch, len(shape.Directory))
		if err := syncx.TryEach(len(parts), func(i int) error {
			e := past.target(shape.Directory[i].Group).Message(8)
			e.Uint(from)
			d, _, err := past.read(ctx, shape.Directory[i].Group, Touches, e)
			if err == nil {
				parts[i], err = directory.DecodeTouches(nil, d)
			}
			return err
		}); err != nil {
			return nil, err
		}
		touches, from = append(touches, slices.Concat(parts...)...), past.Version
	}
	return touches, nil
}

// Pinned returns a snapshot whose shards keep its version, and their points in
// one order, until ctx ends. Each is then read at one replica only.
func (s *Snapshot) Pinned(ctx context.Context) (*Snapshot, error) {
	pinned := *s
	pinned.pins = make([]*Cursor, s.Map().Shards())
	err := syncx.TryEach(len(pinned.pins), func(i int) error {
		d, node, err := s.read(ctx, s.Collection.Topology.Shards[i], Pin, s.view(i, 0))
		if err == nil {
			pinned.pins[i] = &Cursor{s.client, node, d.Uint()}
		}
		return err
	})
	go func() {
		for syncx.Sleep(ctx, CursorTTL/4) && err == nil {
			syncx.ForEach(len(pinned.pins), func(i int) { _, _ = pinned.Ask(ctx, i, nil) })
		}
		for _, c := range pinned.pins {
			if c != nil { // if this fails, it expires
				_, _ = s.client.Pool.Call(s.client.ctx, c.node, Unpin, Number(c.id))
			}
		}
	}()
	return &pinned, err
}
