package coord

import (
	"cmp"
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

// goroutineBytes is about what one request of a batch takes beyond its points.
const goroutineBytes = 16 << 10

func (s *service) PutPoints(ctx context.Context, r *api.PutPointsRequest) (*api.WriteResponse, error) {
	return s.put(ctx, r.GetCollection(), r, cluster.RetryTimeout)
}

func (s *service) PutPointsBatch(ctx context.Context, b *api.WriteBatch) (*api.WriteResults, error) {
	if n := len(b.GetRequests()); n > limits.BatchQueries {
		return nil, invalid("the batch has %d requests; the limit is %d", n, limits.BatchQueries)
	}
	for i, r := range b.GetRequests() {
		if r.GetCollection() != "" && r.GetCollection() != b.GetCollection() {
			return nil, invalid("requests[%d] is for another collection than the batch", i)
		}
	}
	if err := admission.Charge(ctx, len(b.GetRequests())*goroutineBytes); err != nil {
		return nil, err
	}
	reply := &api.WriteResults{Results: make([]*api.WriteResult, len(b.GetRequests()))}
	var all sync.WaitGroup
	for i, r := range b.GetRequests() {
		all.Go(func() {
			written, err := s.put(ctx, b.GetCollection(), r, 0)
			if reply.Results[i] = (&api.WriteResult{Outcome: &api.WriteResult_Written{Written: written}}); err != nil {
				reply.Results[i].Outcome = &api.WriteResult_Refusal{Refusal: refusal(err)}
			}
		})
	}
	all.Wait()
	return reply, nil
}

func (s *service) put(ctx context.Context, collection string, r *api.PutPointsRequest, patience time.Duration) (*api.WriteResponse, error) {
	return s.change(ctx, collection, r.GetRequestId(), patience, len(r.GetPoints()), func(space spatial.Space, i int) (spatial.Point, error) {
		p, err := points.Stored(space, r.GetPoints()[i])
		if err != nil {
			return p, invalid("points[%d], id %.80q: %v", i, p.ID, err)
		}
		return p, nil
	})
}

func (s *service) DeletePoints(ctx context.Context, r *api.DeletePointsRequest) (*api.WriteResponse, error) {
	return s.change(ctx, r.GetCollection(), r.GetRequestId(), cluster.RetryTimeout, len(r.GetIds()), func(_ spatial.Space, i int) (spatial.Point, error) {
		if err := limits.CheckID(r.GetIds()[i]); err != nil {
			return spatial.Point{}, invalid("ids[%d]: %v", i, err)
		}
		return spatial.Point{ID: r.GetIds()[i]}, nil
	})
}

func checkCount(n int) error {
	if n > limits.RequestPoints {
		return invalid("the request has %d points; the limit is %d", n, limits.RequestPoints)
	}
	return nil
}

// requestID returns the client's id for a request, or else a new one.
func requestID(given string) (string, error) {
	if len(given) > limits.IDBytes {
		return "", invalid("request_id has %d bytes; the limit is %d", len(given), limits.IDBytes)
	}
	if given == "" {
		return rand.Text(), nil
	}
	return given, nil
}

// change writes n points. One with no place is deleted.
func (s *service) change(ctx context.Context, name, id string, patience time.Duration, n int, point func(spatial.Space, int) (spatial.Point, error)) (*api.WriteResponse, error) {
	id, err := requestID(id)
	if err = cmp.Or(err, checkCount(n)); err != nil {
		return nil, err
	}
	reply := new(api.WriteResponse)
	attempt := func(state *catalog.State) error {
		c, err := lookup(state, name)
		if err != nil {
			return err
		}
		all := make([]spatial.Point, n)
		for i := range all {
			if all[i], err = point(c.Topology.Map.Space(), i); err != nil {
				return err
			}
		}
		reply.Version, err = s.cluster.Snapshot(state, c).Write(ctx, cluster.WriteRequest{ID: id, Points: lastOfEach(all), RetryTimeout: patience})
		if err == nil {
			s.metrics.written.Add(float64(n))
		}
		return err
	}
	return reply, afresh(ctx, func(first bool) error {
		// The mirror will do to route by, since a commit checks the routing. It is
		// no ground for a refusal.
		if first && n > 0 {
			if err := attempt(s.cluster.Latest()); status.Code(err) != codes.NotFound && status.Code(err) != codes.InvalidArgument {
				return err
			}
		}
		state, err := s.cluster.ReadIndex(ctx)
		if err != nil {
			return err
		}
		return attempt(state)
	})
}

// lastOfEach keeps the last point of each id.
func lastOfEach(all []spatial.Point) []spatial.Point {
	positions, kept := make(map[string]int, len(all)), all[:0]
	for _, p := range all {
		if i, seen := positions[p.ID]; seen {
			kept[i] = p
		} else {
			positions[p.ID], kept = len(kept), append(kept, p)
		}
	}
	return kept
}
