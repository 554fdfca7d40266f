package cluster

import (
	"context"
	"crypto/sha256"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster/calls"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/syncx"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

const (
	// chunkIDs is the most ids in a chunk whose stored points must be read. A small entry may name a large point, so
	// it is this that bounds the memory of a chunk, to 16 MiB. Like chunkBytes, it must be the same in every release.
	chunkIDs = 256
	// maxConcurrentChecks is how many chunks of one request checkLimits reads at a time.
	maxConcurrentChecks = 4
)

// UpdateRequest is a client's conditional or partial write.
type UpdateRequest struct {
	// ID is the client's request id. A retry has the same one.
	ID string
	update.Request
	// RetryTimeout is how long to look for the leader of each directory group.
	RetryTimeout time.Duration
}

// UpdateReply is the same for a request and for its retries.
type UpdateReply struct {
	// Version includes all that the request wrote.
	Version uint64
	// Outcomes has one for each entry.
	Outcomes []update.Outcome
}

// chunk is the entries of a request that share an idempotency key. All the entries of one id are in one chunk, so
// chunks can be applied in any order.
type chunk struct {
	key directory.Key
	update.Request
	// indexes has each entry's index in the request.
	indexes []int
}

// Update commits a conditional or partial write. As in Write, each directory group commits its part of each chunk
// atomically, and a retry applies only the parts that are not yet committed.
//
// If an entry's merged fields would pass a limit, the error has the code InvalidArgument and nothing is changed.
func (s *Snapshot) Update(ctx context.Context, u UpdateRequest) (UpdateReply, error) {
	if err := s.State.Require(catalog.ClusterVersion2, "a conditional or partial write"); err != nil {
		return UpdateReply{}, err
	}
	if len(u.Entries) == 0 {
		return UpdateReply{Version: s.State.Version}, nil
	}
	chunks, err := chunksOf(u)
	if err != nil {
		return UpdateReply{}, err
	}
	var requests []calls.UpdateRequest
	var owners []*chunk // the chunk of each request
	for i := range chunks {
		for _, request := range s.splitChunk(&chunks[i], Now()) {
			requests = append(requests, request)
			owners = append(owners, &chunks[i])
		}
	}

	// A lone part can be refused by its leader. Several commit independently, so they must be checked beforehand.
	if len(requests) == 1 {
		requests[0].Part.RefuseOverflow = true
	} else if err := s.checkLimits(ctx, chunks); err != nil {
		return UpdateReply{}, err
	}

	outcomes := make([]update.Outcome, len(u.Entries))
	versions := make([]uint64, len(requests))
	err = syncx.TryEach(len(requests), func(i int) error {
		version, result, err := s.sendPart(ctx, requests[i], u.RetryTimeout)
		if err != nil {
			return err
		}
		versions[i] = version
		for _, position := range requests[i].Part.Positions {
			outcomes[owners[i].indexes[position]] = result.Exceptions[position]
		}
		return nil
	})
	return UpdateReply{Version: slices.Max(versions), Outcomes: outcomes}, err
}

// sendPart has a part committed, unless its key has been, and returns the version and the result of that commit.
func (s *Snapshot) sendPart(
	ctx context.Context, request calls.UpdateRequest, retryTimeout time.Duration,
) (uint64, update.Result, error) {
	receipt, err := calls.Update.Do(ctx, s.State, s.client.toGroup(request.Group, retryTimeout), request)
	if err != nil {
		return 0, update.Result{}, err
	}
	result, err := update.DecodeResult(receipt.Result)
	return receipt.Version, result, err
}

// chunksOf cuts a request into chunks. They depend on nothing else, so a retry has the same keys.
func chunksOf(u UpdateRequest) ([]chunk, error) {
	if u.Mode == update.Delete && !u.ReadsPoints() {
		return plainDeleteChunks(u), nil
	}
	var chunks []chunk
	chunkOf := make(map[string]int, len(u.Entries))
	var ids, size int // of the last chunk
	for i, entry := range u.Entries {
		n, seen := chunkOf[entry.ID]
		if !seen {
			if len(chunks) == 0 || ids == chunkIDs || size >= chunkBytes {
				chunks = append(chunks, u.newChunk(min(chunkIDs, len(u.Entries)-i)))
				ids = 0
				size = 0
			}
			n = len(chunks) - 1
			chunkOf[entry.ID] = n
			ids++
			size += shard.Size(entry)
		}
		chunks[n].add(entry, i)
	}

	// A key covers the whole request. If it covered one chunk, a request that reused an id by mistake could share a
	// key with the earlier one, and be taken for its retry by checkLimits.
	const headerBytes = 16
	content := make(codec.Encoder, 0, headerBytes+len(u.ID)+u.Size())
	content.Text(u.ID)
	content, err := u.Encode(content)
	if err != nil {
		return nil, err
	}
	digest := sha256.Sum256(content)
	for n := range chunks {
		chunks[n].key = numberedKey(digest, n)
	}
	return chunks, nil
}

// plainDeleteChunks gives a delete the chunks and the keys that Write would. Such a delete goes through Write until
// the cluster version rises, and must be applied once even if that happens between two tries.
func plainDeleteChunks(u UpdateRequest) []chunk {
	var chunks []chunk
	for start := 0; start < len(u.Entries); {
		entries, size := firstChunk(u.Entries[start:])
		c := u.newChunk(len(entries))
		c.key = idempotencyKey(u.ID, entries, size)
		for i, entry := range entries {
			c.add(entry, start+i)
		}
		chunks = append(chunks, c)
		start += len(entries)
	}
	return chunks
}

// newChunk returns a chunk with the request's rules, and room for some entries.
func (u UpdateRequest) newChunk(room int) chunk {
	c := chunk{Request: u.Request, indexes: make([]int, 0, room)}
	c.Entries = make([]spatial.Point, 0, room)
	return c
}

func (c *chunk) add(entry spatial.Point, index int) {
	c.Entries = append(c.Entries, entry)
	c.indexes = append(c.indexes, index)
}

// numberedKey returns the n-th idempotency key of the request that has a digest.
func numberedKey(digest [sha256.Size]byte, n int) directory.Key {
	content := codec.Encoder(digest[:])
	content.Int(n)
	sum := sha256.Sum256(content)
	return directory.Key(sum[:])
}

// splitChunk returns a request for each directory group that a chunk concerns. Times to live start at now.
func (s *Snapshot) splitChunk(c *chunk, now float64) []calls.UpdateRequest {
	topology := s.Collection.Topology
	requests := make([]calls.UpdateRequest, len(topology.Directory))
	for i, r := range topology.Directory {
		rules := update.Request{Mode: c.Mode, Condition: c.Condition, Selector: c.Selector}
		target := calls.TargetOf(s.State, r.Group)
		requests[i] = calls.UpdateRequest{Target: target, Key: c.key, Part: update.Part{Request: rules}}
	}
	for position, entry := range c.Entries {
		part := &requests[topology.RangeOf(entry.ID)].Part
		part.Entries = append(part.Entries, points.Stamp(entry, now))
		part.Positions = append(part.Positions, position)
	}
	return slices.DeleteFunc(requests, func(r calls.UpdateRequest) bool { return len(r.Part.Entries) == 0 })
}

// checkLimits refuses a request if, on the points that are stored now, some entry's merged fields would pass a limit.
// A write that commits after this check can still make an entry too large. That entry's outcome is then TooLarge.
func (s *Snapshot) checkLimits(ctx context.Context, chunks []chunk) error {
	hasPatch := func(entry spatial.Point) bool { return entry.Data != "" }
	mayGrow := func(c chunk) bool { return slices.ContainsFunc(c.Entries, hasPatch) }
	if !slices.ContainsFunc(chunks, mayGrow) {
		return nil
	}
	current, err := s.current(ctx)
	if err != nil {
		return err
	}
	overflows := make([]*update.LimitError, len(chunks))
	var checks errgroup.Group
	checks.SetLimit(maxConcurrentChecks)
	for i, c := range chunks {
		if mayGrow(c) {
			checks.Go(func() (err error) {
				overflows[i], err = current.findOverflow(ctx, c.Request)
				return err
			})
		}
	}
	if err := checks.Wait(); err != nil {
		return err
	}
	first := slices.IndexFunc(overflows, func(e *update.LimitError) bool { return e != nil })
	if first < 0 {
		return nil
	}

	// If some part is committed, this is a retry of a request that passed the check, and it must run to its end.
	started, err := current.anyApplied(ctx, chunks)
	if err != nil || started {
		return err
	}
	return status.Error(codes.InvalidArgument, overflows[first].Error())
}

// current returns a snapshot of the same collection that includes every acknowledged write.
func (s *Snapshot) current(ctx context.Context) (*Snapshot, error) {
	state, err := s.client.ReadIndex(ctx)
	if err != nil {
		return nil, err
	}
	c := state.Collection(s.Collection.ID)
	if c == nil {
		return nil, status.Errorf(codes.Aborted, "collection %q is gone", s.Collection.Name)
	}
	return s.client.Snapshot(state, c), nil
}

// findOverflow evaluates a request on the snapshot's points, and returns the first limit that it passes, if any.
func (s *Snapshot) findOverflow(ctx context.Context, r update.Request) (*update.LimitError, error) {
	stored := make(map[string]spatial.Point, len(r.Entries))
	ids := make([]string, 0, len(r.Entries))
	for _, entry := range r.Entries {
		if _, seen := stored[entry.ID]; !seen {
			stored[entry.ID] = spatial.Point{}
			ids = append(ids, entry.ID)
		}
	}
	found, err := s.Find(ctx, ids)
	if err != nil {
		return nil, err
	}
	for i, id := range ids {
		stored[id] = found[i]
	}
	effect, err := r.Evaluate(s.Map().Space(), Now(), func(id string) spatial.Point { return stored[id] })
	return effect.Overflow, err
}

// anyApplied reports whether any directory group has committed its part of any of the chunks.
func (s *Snapshot) anyApplied(ctx context.Context, chunks []chunk) (bool, error) {
	keys := make([]directory.Key, len(chunks))
	for i, c := range chunks {
		keys[i] = c.key
	}
	var found atomic.Bool
	ranges := s.Collection.Topology.Directory
	err := syncx.TryEach(len(ranges), func(i int) error {
		reply, _, err := read(ctx, s, calls.Applied, calls.AppliedRequest{Target: s.target(ranges[i].Group), Keys: keys})
		if reply.Any {
			found.Store(true)
		}
		return err
	})
	return found.Load(), err
}

// Shards returns the shards of a collection as of a state of the catalog. Their hits are borrowed.
func (c *Client) Shards(state *catalog.State, collection *catalog.Collection) fanout.Shards {
	snapshot := c.Snapshot(state, collection)
	snapshot.Borrows = true
	return snapshot
}
