package coord

import (
	"context"
	"crypto/rand"
	"sync"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/spatial"
)

const (
	// batchRequestBytes is about how much memory a request of a batch takes beside its points, mostly for a goroutine.
	batchRequestBytes = 16 << 10
	// batchRetryTimeout is 0, so that a request whose group has no leader does not delay the others' replies.
	batchRetryTimeout = 0
)

func (s *service) PutPoints(ctx context.Context, r *api.PutPointsRequest) (*api.WriteResponse, error) {
	return s.put(ctx, r.GetCollection(), r, cluster.RetryTimeout)
}

// PutPointsBatch runs independent put requests at the same time. Each succeeds or fails by itself.
func (s *service) PutPointsBatch(ctx context.Context, b *api.WriteBatch) (*api.WriteResults, error) {
	results, err := runBatch(ctx, b.GetCollection(), b.GetRequests(), func(r *api.PutPointsRequest) *api.WriteResult {
		written, err := s.put(ctx, b.GetCollection(), r, batchRetryTimeout)
		if err != nil {
			return &api.WriteResult{Outcome: &api.WriteResult_Refusal{Refusal: refusal(err)}}
		}
		return &api.WriteResult{Outcome: &api.WriteResult_Written{Written: written}}
	})
	if err != nil {
		return nil, err
	}
	return &api.WriteResults{Results: results}, nil
}

// runBatch validates a batch of writes to a collection, and then runs all of its requests at the same time.
func runBatch[Request interface{ GetCollection() string }, Result any](
	ctx context.Context, collection string, requests []Request, run func(Request) Result,
) ([]Result, error) {
	if len(requests) > limits.BatchQueries {
		return nil, invalid("the batch has %d requests; the limit is %d", len(requests), limits.BatchQueries)
	}
	for i, r := range requests {
		if r.GetCollection() != "" && r.GetCollection() != collection {
			return nil, invalid("requests[%d] is for another collection than the batch", i)
		}
	}
	if err := admission.Charge(ctx, len(requests)*batchRequestBytes); err != nil {
		return nil, err
	}
	results := make([]Result, len(requests))
	var running sync.WaitGroup
	for i, r := range requests {
		running.Go(func() { results[i] = run(r) })
	}
	running.Wait()
	return results, nil
}

// put validates a put and has it committed. It looks for the leader of a directory group for up to retryTimeout.
func (s *service) put(
	ctx context.Context, collection string, r *api.PutPointsRequest, retryTimeout time.Duration,
) (*api.WriteResponse, error) {
	id, err := checkWrite(r.GetRequestId(), len(r.GetPoints()))
	if err != nil {
		return nil, err
	}
	reply := new(api.WriteResponse)
	err = s.write(ctx, collection, len(r.GetPoints()), func(snapshot *cluster.Snapshot) (err error) {
		// Validate every point before sending any, so that a request with an invalid part changes nothing.
		all := make([]spatial.Point, len(r.GetPoints()))
		for i, p := range r.GetPoints() {
			all[i], err = points.Stored(snapshot.Map().Space(), p)
			if err != nil {
				return invalid("points[%d], id %.80q: %v", i, p.GetId(), err)
			}
		}
		if err := requireReadablePoints(snapshot.State, all); err != nil {
			return err
		}
		// Write divides the points among the directory groups by id, and returns once each group's leader has
		// committed its part.
		toCommit := cluster.WriteRequest{ID: id, Points: lastOfEachID(all), RetryTimeout: retryTimeout}
		reply.Version, err = snapshot.Write(ctx, toCommit)
		return err
	})
	if err != nil {
		return nil, err
	}
	reply.Warnings = largeNumberWarnings(r.GetPoints())
	return reply, nil
}

// write calls attempt to commit count entries to a collection, and again whenever a change in the cluster outdates it.
// Every attempt must carry the same request id, so that what an earlier one committed is not written twice.
func (s *service) write(ctx context.Context, name string, count int, attempt func(*cluster.Snapshot) error) error {
	attemptAt := func(state *catalog.State) error {
		c, err := lookup(state, name)
		if err != nil {
			return err
		}
		if err := attempt(s.cluster.Snapshot(state, c)); err != nil {
			return err
		}
		s.metrics.written.Add(float64(count))
		return nil
	}
	return retryOutdated(ctx, func(first bool) error {
		// The first attempt saves a ReadIndex by routing with the mirror. That is safe, because the catalog refuses a
		// commit that was planned with an outdated topology. An empty write commits nothing, so it has no such check.
		if first && count > 0 {
			err := attemptAt(s.cluster.Latest())
			// A refusal may be the mirror's fault: the collection may have just been created, or replaced by one with
			// another metric, or the cluster version may have just risen. Only the current state can justify it.
			code := status.Code(err)
			if code != codes.NotFound && code != codes.InvalidArgument && code != codes.FailedPrecondition {
				return err
			}
		}
		state, err := s.cluster.ReadIndex(ctx)
		if err != nil {
			return err
		}
		return attemptAt(state)
	})
}

// checkWrite checks a write's request id and its number of entries, and returns the id to use.
func checkWrite(givenID string, count int) (string, error) {
	id, err := requestID(givenID)
	if err != nil {
		return "", err
	}
	return id, checkCount(count)
}

// checkCount refuses a request with too many points.
func checkCount(n int) error {
	if n > limits.RequestPoints {
		return invalid("the request has %d points; the limit is %d", n, limits.RequestPoints)
	}
	return nil
}

// requestID returns the id that the client gave its request, or a random one if it gave none.
func requestID(given string) (string, error) {
	if len(given) > limits.IDBytes {
		return "", invalid("request_id has %d bytes; the limit is %d", len(given), limits.IDBytes)
	}
	if given == "" {
		return rand.Text(), nil
	}
	return given, nil
}

// lastOfEachID removes repeated ids in place. The last point with an id takes the position of the first.
func lastOfEachID(all []spatial.Point) []spatial.Point {
	positions := make(map[string]int, len(all))
	kept := all[:0]
	for _, p := range all {
		if i, seen := positions[p.ID]; seen {
			kept[i] = p
			continue
		}
		positions[p.ID] = len(kept)
		kept = append(kept, p)
	}
	return kept
}
