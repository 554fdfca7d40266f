package coord

import (
	"cmp"
	"context"
	"fmt"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query/watch"
	"github.com/catchment/catchment/internal/server/gateway"
)

var errStopping = status.Error(codes.Unavailable, "the coordinator is stopping; resume the watch at another")

func (s *service) Watch(r *api.WatchRequest, stream grpc.ServerStreamingServer[api.WatchEvent]) error {
	ctx := stream.Context()
	// A browser reconnects to the same address, with the id of the last event in a header.
	resume := cmp.Or(cmp.Or(metadata.ValueFromIncomingContext(ctx, gateway.LastEventKey)...), r.GetResumeToken())
	w, seal, err := s.openWatch(ctx, r, resume)
	if err != nil {
		return err
	}
	s.metrics.watches.Inc()
	defer s.metrics.watches.Dec()
	defer w.End(context.Canceled)
	defer context.AfterFunc(s.draining, func() { w.End(errStopping) })()
	for {
		events, err := w.Next(ctx)
		for i := 0; i < len(events) && err == nil; i++ {
			e := &events[i]
			event := &api.WatchEvent{Version: e.Version, Time: e.Time, Left: e.Left, ResumeToken: token{version: e.Version, time: e.Time}.encode(seal)}
			points.Event(event, e.Entered, e.Changed)
			err = stream.Send(event)
		}
		if err != nil {
			return err
		}
	}
}

func (s *service) openWatch(ctx context.Context, r *api.WatchRequest, resume string) (w *watch.Watch[*question], seal uint64, err error) {
	q := cmp.Or(r.GetQuery(), new(api.Query))
	k, err := pickKind(r.GetKind(), nearest, reverse, within)
	if err = cmp.Or(err, only(q, "a watch goes through every version, with its whole answer",
		"at", "id", "k", "filter", "metric", "axes", "time", "radius", "box", "polygon", "cone", "among", "among_filter")); err != nil {
		return nil, 0, err
	} else if q.GetK() > limits.WatchHits {
		return nil, 0, invalid("k is %d; a watch can have %d hits", q.GetK(), limits.WatchHits)
	}
	var source watched
	err = s.read(ctx, r.GetCollection(), "", func(v view) error {
		v.Received = nil
		now := cluster.Now()
		asked := v.parse(k, q, now, false)
		w, seal = &watch.Watch[*question]{Query: &asked, Follows: q.Time == nil, Position: watch.Position{Version: v.version, Time: asked.Time}}, v.seal(q, fmt.Sprint(k.name, q.GetK()))
		if source = (watched{s.cluster, v.Collection.ID, 0}); asked.err == nil && asked.among != "" {
			source.rivals = v.State.Named(asked.among).ID
		}
		if resume != "" && asked.err == nil {
			t, err := v.decodeToken("resume_token", resume, seal)
			w.Position = watch.Position{Version: t.version, Time: t.time}
			return err
		} else if w.Follows {
			w.Time = now
		}
		trial := []question{asked}
		return cmp.Or(v.locate(ctx, trial), trial[0].err)
	})
	if err != nil {
		return nil, 0, err
	}
	if k == within {
		w.Query.K = cmp.Or(w.Query.K, limits.WatchHits+1)
	}
	hub, _ := s.hubs.LoadOrStore(source, &watch.Hub[*question]{Source: source})
	return w, seal, hub.(*watch.Hub[*question]).Open(ctx, w, resume != "")
}
