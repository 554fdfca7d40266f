package cluster

import (
	"context"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// chunkBytes is about how much of a request has one key. Chunks depend on the
// request alone, so a retry has the same keys however the directory has split.
const chunkBytes = 256 << 10

// WriteRequest is a request to write.
type WriteRequest struct {
	ID string
	// Points have distinct ids. One with no place is deleted.
	Points []spatial.Point
	// AsOf, unless it is 0, spares the ids that have been written since that version.
	AsOf         uint64
	RetryTimeout time.Duration
}

// Now returns the time in Unix seconds.
func Now() float64 { return float64(time.Now().UnixMicro()) / 1e6 }

// part is what one directory group gets of one chunk.
type part struct {
	group uint64
	key   directory.Key
	batch shard.Batch
}

// Write commits points, routed by the snapshot's state, and returns a version that has them all.
func (s *Snapshot) Write(ctx context.Context, w WriteRequest) (uint64, error) {
	var parts []part
	for all := w.Points; len(all) > 0; {
		n, size := 0, 0
		for ; n < len(all) && size < chunkBytes; n++ {
			size += shard.Size(all[n])
		}
		parts, all = append(parts, divide(s.Collection.Topology, w.ID, all[:n], size)...), all[n:]
	}
	versions := make([]uint64, len(parts)+1)
	versions[len(parts)] = s.State.Version
	err := syncx.TryEach(len(parts), func(i int) (err error) {
		p := parts[i]
		e := TargetOf(s.State, p.group).Message(32 + p.batch.Size())
		e.Bytes(p.key[:])
		e.Uint(w.AsOf)
		versions[i], err = DecodeNumber(s.client.Call(ctx, p.group, Write, p.batch.Encode(e), w.RetryTimeout))
		return err
	})
	return slices.Max(versions), err
}

// divide gives a chunk its key, and deals it out to the directory's ranges. The
// key covers the content, so a request id that is used again by mistake loses
// nothing. Times to live start only after that, so that a retry has the same key.
func divide(shape *catalog.Topology, id string, chunk []spatial.Point, size int) []part {
	content := make(codec.Encoder, 0, len(id)+size+16)
	content.Text(id)
	sum, now := sha256.Sum256(shard.Batch{Insert: chunk}.Encode(content)), Now()
	parts := make([]part, len(shape.Directory))
	for i, r := range shape.Directory {
		parts[i] = part{group: r.Group, key: directory.Key(sum[:])}
	}
	for _, p := range chunk {
		if batch := &parts[shape.RangeOf(p.ID)].batch; p.At == nil {
			batch.Remove = append(batch.Remove, p)
		} else {
			batch.Insert = append(batch.Insert, points.Stamp(p, now))
		}
	}
	return slices.DeleteFunc(parts, func(p part) bool { return p.batch.Empty() })
}
