package coord

import (
	"cmp"
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/query/watch"
	"github.com/catchment/catchment/internal/server/gateway"
	"github.com/catchment/catchment/internal/syncx"
)

var errStopping = status.Error(codes.Unavailable, "the coordinator is stopping; resume the watch at another")

// Watch streams the changes to a query's answer, until the client leaves or the watch fails.
func (s *service) Watch(r *api.WatchRequest, stream grpc.ServerStreamingServer[api.WatchEvent]) error {
	return resumeOrStartOver(stream.Context(), r, func(resumeToken string) error {
		return s.runWatch(r, resumeToken, stream)
	})
}

// resumable is a request for a watch of either kind.
type resumable interface {
	GetResumeToken() string
	GetStartOver() bool
}

// resumeOrStartOver runs a watch from the request's token. Whenever the watch cannot go on without a gap, it runs it
// again with no token, if the request allows that.
func resumeOrStartOver(ctx context.Context, r resumable, run func(resumeToken string) error) error {
	// A browser reconnects to the same URL, and sends the token of its last event in a header.
	// That token is newer than any in the URL.
	fromHeader := cmp.Or(metadata.ValueFromIncomingContext(ctx, gateway.LastEventKey)...)
	err := run(cmp.Or(fromHeader, r.GetResumeToken()))
	for r.GetStartOver() && status.Code(err) == codes.OutOfRange {
		if !syncx.Sleep(ctx, watch.Tick) {
			return ctx.Err()
		}
		err = run("")
	}
	return err
}

// runWatch sends the events of one watch, which starts at a token or else afresh.
func (s *service) runWatch(
	r *api.WatchRequest, resumeToken string, stream grpc.ServerStreamingServer[api.WatchEvent],
) error {
	ctx := stream.Context()
	w, checksum, err := s.openWatch(ctx, r, resumeToken)
	if err != nil {
		return err
	}
	s.metrics.watches.Inc()
	defer s.metrics.watches.Dec()
	defer w.End(context.Canceled)
	// A watch never ends by itself, so it would hold up a graceful stop.
	unregister := context.AfterFunc(s.draining, func() { w.End(errStopping) })
	defer unregister()

	warnings := w.Query.warnings
	for {
		events, err := w.Next(ctx)
		if err != nil {
			return err
		}
		for _, e := range events {
			position := token{version: e.Version, time: e.Time}
			message := &api.WatchEvent{
				Version:     e.Version,
				Time:        e.Time,
				Left:        e.Left,
				Reasons:     make(map[string]string, len(e.Reasons)),
				Afresh:      e.Afresh,
				ResumeToken: position.issue(checksum, s.cluster.Latest(), s.clusterID()),
			}
			for id, reason := range e.Reasons {
				message.Reasons[id] = string(reason)
			}
			message.Warnings = warnings
			warnings = nil
			points.Event(message, e.Entered, e.Changed)
			if err := stream.Send(message); err != nil {
				return err
			}
		}
	}
}

// openWatch validates a watch and adds it to the hub of its collections. It also returns the checksum for its tokens.
func (s *service) openWatch(
	ctx context.Context, r *api.WatchRequest, resumeToken string,
) (w *watch.Watch[*request], checksum uint64, err error) {
	m := cmp.Or(r.GetQuery(), new(api.Query))
	kind, err := query.UseWatch.Kind(r.GetKind())
	if err != nil {
		return nil, 0, err
	}
	if err := query.UseWatch.Check(m); err != nil {
		return nil, 0, err
	}
	if m.GetK() > limits.WatchHits {
		return nil, 0, invalid("k is %d; a watch can have %d hits", m.GetK(), limits.WatchHits)
	}
	var source watchSource
	err = s.read(ctx, r.GetCollection(), strictRead, func(v view) (err error) {
		v.Received = nil // a charge would be held for as long as the stream lasts
		checksum = v.watchChecksum(m, kind)
		w, err = v.newWatch(ctx, m, kind, resumeToken, checksum)
		if err != nil {
			return err
		}
		source = watchSource{cluster: s.cluster, collection: v.Collection.ID}
		if among := w.Query.Among; among != "" {
			source.competitors = v.State.Named(among).ID
		}
		return nil
	})
	if err != nil {
		return nil, 0, err
	}
	stored, _ := s.hubs.LoadOrStore(source, &watch.Hub[*request]{Source: source, Forecasts: s.forecasts})
	hub := stored.(*watch.Hub[*request])
	if err := hub.Open(ctx, w, resumeToken != ""); err != nil {
		return nil, 0, err
	}
	return w, checksum, nil
}

// newWatch returns a watch at the position of its resume token, or at the view's version if it has none.
func (v view) newWatch(
	ctx context.Context, m *api.Query, kind query.Kind, resumeToken string, checksum uint64,
) (*watch.Watch[*request], error) {
	now := cluster.Now()
	r := new(request)
	v.parse(r, m, query.UseWatch, kind, now)
	if r.err != nil {
		return nil, r.err
	}
	if kind == query.KindWithin && r.K == 0 {
		r.K = limits.WatchHits + 1 // one more than is allowed, to tell a full answer from one that is too large
	}
	r.warnings = v.warnings(ctx, &r.Query)
	w := &watch.Watch[*request]{Query: r, FollowsClock: m.Time == nil}
	if resumeToken != "" {
		t, err := v.decodeToken("resume_token", resumeToken, checksum)
		if err != nil {
			return nil, err
		}
		w.Position = watch.Position{Version: t.version, Time: t.time}
		return w, nil
	}
	w.Position = watch.Position{Version: v.version, Time: r.Time}
	if w.FollowsClock {
		w.Time = now
	}
	// A new watch by id needs its point to exist. The place is not kept, since every evaluation looks it up again.
	if _, err := v.locateOne(ctx, *r); err != nil {
		return nil, err
	}
	return w, nil
}
