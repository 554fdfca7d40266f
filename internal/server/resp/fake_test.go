package resp_test

import (
	"context"
	"maps"
	"math"
	"net"
	"slices"
	"sync"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster/update"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/server/resp"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

var geo, _ = spatial.NewSpace(spatial.Geo, 2)

// fake is a backend that keeps its points in maps, and asks the oracle. It ignores tokens, filters and AMONG.
type fake struct {
	sync.Mutex
	collections map[string]fakeCollection
	version     uint64
	// reads and writes are the requests so far, and searches counts the batches of queries.
	reads    []resp.ReadRequest
	writes   []resp.WriteRequest
	searches int
	// writeBatches counts the calls of WriteSeveral. It loses the replies to the members in losesReplyTo.
	writeBatches int
	losesReplyTo []string
	// receipts has the reply to each request that has been applied, by its id.
	receipts map[string]resp.WriteReply
	// before, if set, is called first in each read and write, and may fail it. A read passes nil.
	before func(*resp.WriteRequest) error
}

// serveFake starts a server on a fake.
func serveFake(t testing.TB, f *fake, config resp.Config) (server *resp.Server, address string) {
	f.collections = map[string]fakeCollection{}
	f.receipts = map[string]resp.WriteReply{}
	config.Backend = f
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server = resp.NewServer(config)
	go server.Serve(listener)
	t.Cleanup(server.Close)
	return server, listener.Addr().String()
}

func (*fake) Authenticate(context.Context, string) error { return nil }

func (f *fake) Read(ctx context.Context, r resp.ReadRequest, use func(context.Context, []resp.View) error) error {
	f.Lock()
	defer f.Unlock()
	f.reads = append(f.reads, r)
	if f.before != nil {
		if err := f.before(nil); err != nil {
			return err
		}
	}
	views := make([]resp.View, len(r.Collections))
	for i, name := range r.Collections {
		if c, exists := f.collections[name]; exists {
			views[i] = fakeView{fakeCollection: c, searches: &f.searches}
		}
	}
	return use(ctx, views)
}

func (f *fake) Write(_ context.Context, r *resp.WriteRequest) (resp.WriteReply, error) {
	f.Lock()
	defer f.Unlock()
	f.writes = append(f.writes, *r)
	if f.before != nil {
		if err := f.before(r); err != nil {
			return resp.WriteReply{}, err
		}
	}
	if reply, retried := f.receipts[r.ID]; retried {
		return reply, nil
	}
	c, exists := f.collections[r.Collection]
	if !exists {
		return resp.WriteReply{}, status.Error(codes.NotFound, "no collection")
	}
	request := update.Request{Mode: r.Mode, Condition: r.Condition}
	for _, p := range r.Entries {
		entry, err := points.Entry(geo, p, []float64{0, 0})
		if err != nil {
			return resp.WriteReply{}, status.Error(codes.InvalidArgument, err.Error())
		}
		request.Entries = append(request.Entries, points.Stamp(entry, 1))
	}
	effect, err := request.Evaluate(geo, 0, func(id string) spatial.Point { return c.Points[id] })
	for _, p := range effect.Writes {
		c.Points[p.ID] = p
		if p.At == nil {
			delete(c.Points, p.ID)
		}
	}
	f.version++
	f.receipts[r.ID] = resp.WriteReply{Version: f.version, Outcomes: effect.Outcomes}
	return f.receipts[r.ID], err
}

func (f *fake) WriteSeveral(ctx context.Context, requests []*resp.WriteRequest) []resp.WriteReply {
	f.Lock()
	f.writeBatches++
	lost := f.losesReplyTo
	f.Unlock()
	replies := make([]resp.WriteReply, len(requests))
	for i, r := range requests {
		r.Sent = true
		if reply, err := f.Write(ctx, r); err == nil && !slices.Contains(lost, r.Entries[0].GetId()) {
			replies[i] = reply
		}
	}
	return replies
}

func (f *fake) Create(_ context.Context, _, name string) error {
	f.Lock()
	defer f.Unlock()
	if _, exists := f.collections[name]; !exists {
		f.collections[name] = fakeCollection{Points: map[string]spatial.Point{}}
	}
	return nil
}

func (f *fake) Drop(_ context.Context, _, name string) error {
	f.Lock()
	defer f.Unlock()
	delete(f.collections, name)
	return nil
}

func (f *fake) Collections(context.Context, string, bool) ([]string, error) {
	f.Lock()
	defer f.Unlock()
	return slices.Sorted(maps.Keys(f.collections)), nil
}

type fakeCollection struct{ Points map[string]spatial.Point }

type fakeView struct {
	fakeCollection
	searches *int
}

func (fakeView) IsGeo() bool { return true }

func (v fakeView) Count(context.Context) (int, error) { return len(v.Points), nil }

func (v fakeView) Find(_ context.Context, ids []string, _ bool) (found []spatial.Point, _ error) {
	for _, id := range ids {
		found = append(found, v.Points[id])
	}
	return found, nil
}

func (v fakeView) Search(_ context.Context, kind query.Kind, queries []*api.Query) (results []query.Result, _ error) {
	*v.searches++
	for _, m := range queries {
		hits, err := v.answer(kind, m)
		results = append(results, query.Result{Hits: hits, Err: err})
	}
	return results, nil
}

func (v fakeView) SearchEach(
	ctx context.Context, kind query.Kind, queries []*api.Query, use func(int, []spatial.Hit),
) error {
	results, err := v.Search(ctx, kind, queries)
	for i, result := range results {
		if result.Err == nil {
			use(i, result.Hits)
			clear(result.Hits) // as the index uses its list again
		}
	}
	return err
}

func (v fakeView) Within(_ context.Context, m *api.Query, afterID string, use func([]spatial.Hit) error) error {
	if m.Radius != nil {
		hits, err := v.answer(query.KindWithin, m)
		if err != nil {
			return err
		}
		return use(hits)
	}
	var hits []spatial.Hit
	for _, id := range slices.Sorted(maps.Keys(v.Points)) {
		if id > afterID && (m.GetK() == 0 || len(hits) < int(m.GetK())) {
			hits = append(hits, spatial.Hit{Point: v.Points[id]})
		}
	}
	return use(hits)
}

func (v fakeView) answer(kind query.Kind, m *api.Query) (hits []spatial.Hit, err error) {
	var q query.Query
	if err := q.Parse(m, query.UseSingle, kind, geo); err != nil {
		return nil, err
	}
	if q.Self != "" {
		q.At = v.Points[q.Self].At
	}
	if q.At == nil {
		return nil, status.Error(codes.NotFound, "no point")
	}
	if err := q.CheckPlace(geo); err != nil {
		return nil, err
	}
	brute := oracle.New(geo)
	for id, p := range v.Points {
		brute.Places[id] = p.At
	}
	ask := brute.Nearest
	if kind == query.KindReverse {
		ask = brute.Reverse
	} else if q.K == 0 {
		q.K = math.MaxInt
	}
	for _, id := range ask(spatial.Query{At: q.At, K: q.K, Self: q.Self, Scope: q.Scope}) {
		rank := geo.Rank(geo.Embed(nil, q.At), geo.Embed(nil, v.Points[id].At))
		hits = append(hits, spatial.Hit{Point: v.Points[id], Distance: geo.Distance(rank)})
	}
	return hits, nil
}
