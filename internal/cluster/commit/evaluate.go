package commit

// This file turns conditional and partial writes into plain ones.
//
// The writer orders all writes to its ids, so it can read the stored points of a batch from their shards, test and
// merge the entries in order, and commit whole points. No lock is held between the read and the commit. If any other
// batch of this directory group commits in between, the catalog refuses this one, and the requests are evaluated again.
//
// While a collection's points have only places, the directory has all that is stored, and no shard is read.

import (
	"context"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/directory"
	"github.com/catchment/catchment/internal/cluster/fanout"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/shard"
	"github.com/catchment/catchment/spatial"
)

const (
	// readTimeout is how long a batch waits for stored points. After it, only the requests that need them fail.
	readTimeout = 2 * time.Second
	// maxReadIDs is about how many stored points are read at a time. Their sizes are not known until they arrive.
	maxReadIDs = 512
	// maxEvaluatedBytes is the size of the points read or written at which a batch takes no more requests.
	maxEvaluatedBytes = 4 << 20
	// maxResultBytes is the size of a directory group's stored results at which it refuses more updates.
	maxResultBytes = 128 << 20
)

// evaluation is the state of a batch's ids as its requests take effect.
type evaluation struct {
	planner
	// points has the ids that have been read or written so far. One that has no point has no place.
	points map[string]spatial.Point
	// unread has the ids whose stored points could not be read, each with the cause.
	unread map[string]error
	// firstTries has the first request with each key that took effect.
	firstTries map[directory.Key]*request
	// readBytes and writtenBytes are the sizes of the points that have been read, and that the updates write.
	readBytes, writtenBytes int
	// resultBytes is the size of the results that the directory holds.
	resultBytes int
}

// evaluate sets the batch and the result of each update among the requests, and answers those that cannot be
// evaluated. It returns the requests to commit, and those that must wait for the next batch because this one is full.
func (w *Writer) evaluate(ctx context.Context, p planner, requests []*request) (accepted, deferred []*request) {
	e := evaluation{
		planner:     p,
		points:      make(map[string]spatial.Point, len(requests)),
		unread:      map[string]error{},
		firstTries:  make(map[directory.Key]*request, len(requests)),
		resultBytes: p.directory.ResultBytes(p.keyTime),
	}
	accepted = make([]*request, 0, len(requests))
	read := 0 // The stored points of this many requests have been read.
	for i, r := range requests {
		mustRead := i == read
		if e.writtenBytes > maxEvaluatedBytes || (mustRead && e.readBytes > maxEvaluatedBytes) {
			return accepted, requests[i:]
		}
		if mustRead {
			read += w.readAhead(ctx, &e, requests[i:])
		}
		if err := e.apply(r, w.down.current()); err != nil {
			r.answer(0, err)
			continue
		}
		accepted = append(accepted, r)
	}
	return accepted, nil
}

// readAhead reads the stored points that the first few requests need, and returns how many requests that covers.
func (w *Writer) readAhead(ctx context.Context, e *evaluation, requests []*request) (covered int) {
	var ids []string
	for _, r := range requests {
		if r.isUpdate() && r.update.ReadsPoints() {
			if covered > 0 && len(ids)+len(r.update.Entries) > maxReadIDs {
				break
			}
			for _, entry := range r.update.Entries {
				if _, known := e.points[entry.ID]; !known {
					e.points[entry.ID] = spatial.Point{}
					ids = append(ids, entry.ID)
				}
			}
		}
		covered++
	}
	w.read(ctx, e, ids)
	return covered
}

// read adds the stored points of some ids to an evaluation, as of the planner's version.
func (w *Writer) read(ctx context.Context, e *evaluation, ids []string) {
	places, err := e.directory.Locate(e.state.Version, ids)
	if err != nil {
		for _, id := range ids {
			e.unread[id] = status.Error(codes.Aborted, err.Error())
		}
		return
	}
	if e.collection.OnlyPlaces {
		// Only a commit of this group can give these ids fields, an expiry or a motion. The state has every one so far,
		// or else the catalog will refuse this batch for not following the last.
		for i, at := range places {
			e.points[ids[i]] = spatial.Point{ID: ids[i], At: at}
		}
		return
	}
	topology := e.collection.Topology
	down := w.down.current()
	asks := make([]shard.Ask, 0, len(ids))
	for i, at := range places {
		if at == nil {
			continue
		}
		if len(down) > 0 {
			// Asking a shard that is known to be down would delay the whole batch.
			owner := topology.Shards[topology.Map.Owner(topology.Map.Space().Embed(nil, at))]
			if err := down[owner]; err != nil {
				e.unread[ids[i]] = err
				continue
			}
		}
		asks = append(asks, shard.Ask{Kind: shard.Find, At: at, ID: ids[i]})
	}
	if len(asks) == 0 {
		return
	}

	readCtx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	for i, reply := range fanout.AskOwners(readCtx, w.Cluster.Shards(e.state, e.collection), asks) {
		id := asks[i].ID
		switch {
		case reply.Err != nil:
			e.unread[id] = w.readFailed(ctx, e.planner, topology.Shards[reply.Shard], reply.Err)
		case len(reply.Hits) != 1:
			// The directory and the shard were read at the same version, so they must agree.
			e.unread[id] = status.Errorf(codes.Internal, "the directory has point %q, and its shard does not", id)
		default:
			e.points[id] = reply.Hits[0].Point
			e.readBytes += shard.Size(reply.Hits[0].Point)
		}
	}
}

// readFailed returns the error for the requests that needed a shard, and marks the shard as down if it is.
func (w *Writer) readFailed(ctx context.Context, p planner, group uint64, err error) error {
	if code := rpc.Status(err).Code(); code == codes.Aborted || code == codes.ResourceExhausted {
		// The shard has been replaced, or is busy.
		return err
	}
	err = unavailable(p.state, group, err)
	if w.down.current()[group] == nil {
		w.markDown(ctx, group, err)
	}
	return err
}

// apply makes a request take effect in the evaluation. After an error it has had none.
func (e *evaluation) apply(r *request, down map[uint64]error) error {
	r.refusal = nil
	if first := e.firstTries[r.key]; first != nil {
		// A retry has landed in the same batch as its first try. mergeRequests leaves it out.
		r.setRetryResult(first.result, first.isUpdate())
		return nil
	}
	if r.isUpdate() {
		if err := e.resolve(r, down); err != nil {
			return err
		}
	}
	if r.refusal != nil {
		return nil
	}
	e.firstTries[r.key] = r
	for _, written := range [][]spatial.Point{r.batch.Remove, r.batch.Insert} {
		for _, point := range written {
			e.points[point.ID] = point
			delete(e.unread, point.ID)
		}
	}
	return nil
}

// resolve sets the batch and the result of an update, or else its refusal.
func (e *evaluation) resolve(r *request, down map[uint64]error) error {
	if e.resultBytes > maxResultBytes {
		// Forgetting a result early would let its retry be applied again.
		return status.Error(codes.ResourceExhausted, "too many recent updates are remembered for retries; try again")
	}
	stored, err := e.storedFor(r)
	if err != nil {
		return err
	}
	effect, err := r.update.Evaluate(e.collection.Topology.Map.Space(), cluster.Now(), stored)
	if err != nil {
		return status.Error(codes.InvalidArgument, err.Error())
	}
	if effect.Overflow != nil && r.update.RefuseOverflow {
		// The refusal rests on points that are known to be current only once this batch commits, so it waits for that.
		r.refusal = status.Error(codes.InvalidArgument, effect.Overflow.Error())
		return nil
	}
	r.result = r.update.EncodeResult(effect.Outcomes)
	r.batch = effect.Batch()
	// Only now is it known which groups the request needs.
	if e.degraded(down) {
		if err := e.checkGroups(r, down); err != nil {
			return err
		}
	}
	e.writtenBytes += r.batch.Size()
	return nil
}

// storedFor returns the function that gives an update the point that each of its ids has before it.
func (e *evaluation) storedFor(r *request) (func(id string) spatial.Point, error) {
	for _, entry := range r.update.Entries {
		if err := e.unread[entry.ID]; err != nil {
			return nil, err
		}
	}
	if r.update.ReadsPoints() {
		return func(id string) spatial.Point { return e.points[id] }, nil
	}

	// The request needs to know only which ids exist, and the directory can tell.
	ids := make([]string, len(r.update.Entries))
	for i, entry := range r.update.Entries {
		ids[i] = entry.ID
	}
	places, err := e.directory.Locate(e.state.Version, ids)
	if err != nil {
		return nil, status.Error(codes.Aborted, err.Error())
	}
	placeOf := make(map[string][]float64, len(ids))
	for i, id := range ids {
		placeOf[id] = places[i]
	}
	return func(id string) spatial.Point {
		if point, known := e.points[id]; known {
			return point
		}
		return spatial.Point{ID: id, At: placeOf[id]}
	}, nil
}
