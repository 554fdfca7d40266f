package cluster

import (
	"context"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/fault"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

// chunkBytes is roughly how much of a write shares one idempotency key. The chunks depend only on the request, so a
// retry has the same keys even if the directory has been split in between. For the same reason, this constant must be
// the same in every release.
const chunkBytes = 256 << 10

// WriteRequest is a client's write.
type WriteRequest struct {
	// ID is the client's request id. A retry has the same one.
	ID string
	// Points must have distinct ids. A point with no place is deleted.
	Points []spatial.Point
	// AsOf, unless it is 0, makes the write skip the ids that have been written since that version.
	// The balancer's sweep sets it, so that it never undoes a client's write.
	AsOf uint64
	// RetryTimeout is how long to look for the leader of each directory group.
	RetryTimeout time.Duration
}

// Now returns the time in Unix seconds.
func Now() float64 { return float64(fault.WallClock().UnixMicro()) / 1e6 }

// Write commits points, and returns a version that includes them all. It sends each id to the leader of its directory
// group, which runs the two-phase commit in package commit.
//
// Each directory group commits its part of each chunk atomically, but the parts are independent. After an error some
// of them may be committed, and a retry of the same request applies only the others.
func (s *Snapshot) Write(ctx context.Context, w WriteRequest) (uint64, error) {
	requests := s.splitWrite(w)
	versions := make([]uint64, len(requests), len(requests)+1)
	err := syncx.TryEach(len(requests), func(i int) (err error) {
		send := s.client.toGroup(requests[i].Group, w.RetryTimeout)
		versions[i], err = calls.Write.Do(ctx, s.State, send, requests[i])
		return err
	})
	// The snapshot's own version stands in for a write that has no points.
	return slices.Max(append(versions, s.State.Version)), err
}

// splitWrite cuts a write into chunks, and each chunk into one request for each directory group that it concerns.
func (s *Snapshot) splitWrite(w WriteRequest) []calls.WriteRequest {
	var requests []calls.WriteRequest
	topology := s.Collection.Topology
	for rest := w.Points; len(rest) > 0; {
		chunk, size := firstChunk(rest)
		rest = rest[len(chunk):]
		// The key is taken before times to live become expiry times, which differ between a request and its retry.
		key := idempotencyKey(w.ID, chunk, size)
		for i, batch := range splitByRange(topology, chunk, Now()) {
			if batch.Empty() {
				continue
			}
			target := calls.TargetOf(s.State, topology.Directory[i].Group)
			requests = append(requests, calls.WriteRequest{Target: target, Key: key, AsOf: w.AsOf, Batch: batch})
		}
	}
	return requests
}

// firstChunk returns the shortest prefix of all that reaches chunkBytes, or the whole of it, and its size in bytes.
func firstChunk(all []spatial.Point) (chunk []spatial.Point, size int) {
	n := 0
	for n < len(all) && size < chunkBytes {
		size += shard.Size(all[n])
		n++
	}
	return all[:n], size
}

// idempotencyKey returns the key of a chunk of about size bytes. It covers the content as well as the request id, so
// a client that reuses an id by mistake does not lose its second write.
func idempotencyKey(requestID string, chunk []spatial.Point, size int) directory.Key {
	content := make(codec.Encoder, 0, len(requestID)+size+16)
	content.Text(requestID)
	sum := sha256.Sum256(shard.Batch{Insert: chunk}.Encode(content))
	return directory.Key(sum[:])
}

// splitByRange returns a batch for each range of the directory. Times to live start at the Unix time now.
func splitByRange(topology *catalog.Topology, chunk []spatial.Point, now float64) []shard.Batch {
	batches := make([]shard.Batch, len(topology.Directory))
	for _, p := range chunk {
		batch := &batches[topology.RangeOf(p.ID)]
		if p.At == nil {
			batch.Remove = append(batch.Remove, p)
		} else {
			batch.Insert = append(batch.Insert, points.Stamp(p, now))
		}
	}
	return batches
}
