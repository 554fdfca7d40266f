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

// batchRequestBytes is about how much memory one request of a batch takes beside its points, mostly for its goroutine.
const batchRequestBytes = 16 << 10

// write is a request to put or delete some points.
type write struct {
	collection string
	// requestID is the client's id for the request, or "". A retry with the same id and content is applied once.
	requestID string
	// retryTimeout is how long to look for the leader of a directory group.
	retryTimeout time.Duration
	// count is the number of points. point validates the one at position i, and returns it in its stored form.
	// A point with no place stands for a deletion.
	count int
	point func(space spatial.Space, i int) (spatial.Point, error)
}

func (s *service) PutPoints(ctx context.Context, r *api.PutPointsRequest) (*api.WriteResponse, error) {
	return s.put(ctx, r.GetCollection(), r, cluster.RetryTimeout)
}

// PutPointsBatch runs independent put requests at the same time. Each succeeds or fails by itself.
func (s *service) PutPointsBatch(ctx context.Context, b *api.WriteBatch) (*api.WriteResults, error) {
	requests := b.GetRequests()
	if len(requests) > limits.BatchQueries {
		return nil, invalid("the batch has %d requests; the limit is %d", len(requests), limits.BatchQueries)
	}
	for i, r := range requests {
		if r.GetCollection() != "" && r.GetCollection() != b.GetCollection() {
			return nil, invalid("requests[%d] is for another collection than the batch", i)
		}
	}
	if err := admission.Charge(ctx, len(requests)*batchRequestBytes); err != nil {
		return nil, err
	}
	results := make([]*api.WriteResult, len(requests))
	var running sync.WaitGroup
	for i, r := range requests {
		running.Go(func() {
			// The retry timeout is 0, so that a request whose group has no leader does not delay the others' replies.
			written, err := s.put(ctx, b.GetCollection(), r, 0)
			if err != nil {
				results[i] = &api.WriteResult{Outcome: &api.WriteResult_Refusal{Refusal: refusal(err)}}
				return
			}
			results[i] = &api.WriteResult{Outcome: &api.WriteResult_Written{Written: written}}
		})
	}
	running.Wait()
	return &api.WriteResults{Results: results}, nil
}

func (s *service) put(
	ctx context.Context, collection string, r *api.PutPointsRequest, retryTimeout time.Duration,
) (*api.WriteResponse, error) {
	point := func(space spatial.Space, i int) (spatial.Point, error) {
		p, err := points.Stored(space, r.GetPoints()[i])
		if err != nil {
			return p, invalid("points[%d], id %.80q: %v", i, p.ID, err)
		}
		return p, nil
	}
	reply, err := s.write(ctx, write{
		collection:   collection,
		requestID:    r.GetRequestId(),
		retryTimeout: retryTimeout,
		count:        len(r.GetPoints()),
		point:        point,
	})
	if err != nil {
		return nil, err
	}
	reply.Warnings = largeNumberWarnings(r.GetPoints())
	return reply, nil
}

func (s *service) DeletePoints(ctx context.Context, r *api.DeletePointsRequest) (*api.WriteResponse, error) {
	point := func(_ spatial.Space, i int) (spatial.Point, error) {
		id := r.GetIds()[i]
		if err := limits.CheckID(id); err != nil {
			return spatial.Point{}, invalid("ids[%d]: %v", i, err)
		}
		return spatial.Point{ID: id}, nil
	}
	return s.write(ctx, write{
		collection:   r.GetCollection(),
		requestID:    r.GetRequestId(),
		retryTimeout: cluster.RetryTimeout,
		count:        len(r.GetIds()),
		point:        point,
	})
}

// write validates a write and has it committed. Every attempt carries the same request id, so the points of a
// directory group that an earlier attempt committed are not written twice.
func (s *service) write(ctx context.Context, w write) (*api.WriteResponse, error) {
	id, err := requestID(w.requestID)
	if err != nil {
		return nil, err
	}
	if err := checkCount(w.count); err != nil {
		return nil, err
	}
	reply := new(api.WriteResponse)
	attempt := func(state *catalog.State) error {
		c, err := lookup(state, w.collection)
		if err != nil {
			return err
		}
		// Validate every point before sending any, so that a request with an invalid part changes nothing.
		all := make([]spatial.Point, w.count)
		for i := range all {
			all[i], err = w.point(c.Topology.Map.Space(), i)
			if err != nil {
				return err
			}
		}
		if err := requireReadablePoints(state, all); err != nil {
			return err
		}
		// Write divides the points among the directory groups by id, and returns once each group's leader has
		// committed its part.
		toCommit := cluster.WriteRequest{ID: id, Points: lastOfEachID(all), RetryTimeout: w.retryTimeout}
		reply.Version, err = s.cluster.Snapshot(state, c).Write(ctx, toCommit)
		if err != nil {
			return err
		}
		s.metrics.written.Add(float64(w.count))
		return nil
	}
	err = retryOutdated(ctx, func(first bool) error {
		// The first attempt saves a ReadIndex by routing with the mirror. That is safe, because the catalog refuses a
		// commit that was planned with an outdated topology. An empty write commits nothing, so it has no such check.
		if first && w.count > 0 {
			err := attempt(s.cluster.Latest())
			// A refusal may be the mirror's fault: the collection may have just been created, or replaced by one with
			// another metric. Only the current state can justify it.
			// Or the cluster version may have just risen.
			code := status.Code(err)
			if code != codes.NotFound && code != codes.InvalidArgument && code != codes.FailedPrecondition {
				return err
			}
		}
		state, err := s.cluster.ReadIndex(ctx)
		if err != nil {
			return err
		}
		return attempt(state)
	})
	return reply, err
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
