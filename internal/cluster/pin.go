package cluster

import (
	"context"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
)

// Pinned returns a snapshot whose shards keep its version readable until ctx ends. Each shard is then read at one
// replica only, so its points keep one order from call to call.
func (s *Snapshot) Pinned(ctx context.Context) (*Snapshot, error) {
	pinned := *s
	pinned.pins = make([]*Cursor, s.Map().Shards())
	err := syncx.TryEach(len(pinned.pins), func(i int) error {
		reply, node, err := read(ctx, s, calls.Pin, s.shardView(i))
		if err != nil {
			return err
		}
		pinned.pins[i] = &Cursor{client: s.client, node: node, id: reply.Cursor}
		return nil
	})
	go func() {
		// After an error, the shards that were pinned are released at the first renewal.
		for syncx.Sleep(ctx, CursorTTL/4) && err == nil {
			pinned.renewPins(ctx)
		}
		pinned.releasePins()
	}()
	return &pinned, err
}

// askPinned runs queries on the pinned view of shard i.
func (s *Snapshot) askPinned(ctx context.Context, i int, asks []shard.Ask) ([]shard.Answer, error) {
	pin := s.pins[i]
	request := calls.AskPinnedRequest{Cursor: pin.id, Asks: asks}
	var answers calls.Answers
	err := s.withPolygons(ctx, asks, func() (node string, err error) {
		answers, err = calls.AskPinned.Do(ctx, s.State, s.client.toNode(pin.node), request)
		return pin.node, err
	})
	if err != nil {
		return nil, err
	}
	return answers.Decode(len(asks), s.Map().Shards())
}

// renewPins keeps the cursors from expiring. If one is lost, the next query on its shard reports that.
func (s *Snapshot) renewPins(ctx context.Context) {
	syncx.ForEach(len(s.pins), func(i int) { _, _ = s.askPinned(ctx, i, nil) })
}

// releasePins closes the cursors. One that cannot be closed expires by itself.
func (s *Snapshot) releasePins() {
	for _, pin := range s.pins {
		if pin != nil {
			_, _ = calls.Unpin.Do(s.client.ctx, s.State, s.client.toNode(pin.node), pin.id)
		}
	}
}
