package coord

import (
	"context"
	"errors"
	"math"

	"github.com/cespare/xxhash/v2"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/cluster/catalog"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/geometry/zones"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/query/watch"
	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/spatial"
)

// zoneWatchBytes is about what a zone watch holds besides its zones and its moving points: a page of writes, and a
// part of an event.
const zoneWatchBytes = 2 << 20

// zoneStream is a valid request for a zone watch.
type zoneStream struct {
	source   zoneSource
	zones    *zones.Set
	checksum uint64
	warnings []string
	// fixedTime is nil if the watch follows the clock.
	fixedTime *float64
}

// WatchZones streams which points enter and leave which zones, until the client leaves or the watch fails.
func (s *service) WatchZones(r *api.WatchZonesRequest, stream grpc.ServerStreamingServer[api.ZoneEvent]) error {
	// A watch never ends by itself, so it would hold up a graceful stop.
	ctx, cancel := context.WithCancelCause(stream.Context())
	defer cancel(nil)
	unregister := context.AfterFunc(s.draining, func() { cancel(errStopping) })
	defer unregister()

	var z zoneStream
	err := s.read(ctx, r.GetCollection(), strictRead, func(v view) (err error) {
		z, err = v.parseZoneStream(ctx, r)
		return err
	})
	if err != nil {
		return err
	}
	z.source.cluster = s.cluster
	// These take far more memory than the index that was made of them.
	r.Zones, r.PackedZones = nil, nil

	s.metrics.watches.Inc()
	defer s.metrics.watches.Dec()
	err = resumeOrStartOver(ctx, r, func(resumeToken string) error {
		admission.Keep(ctx, zoneWatchBytes+z.zones.Size())
		return s.runZoneWatch(ctx, r.GetCollection(), z, resumeToken, stream)
	})
	if errors.Is(context.Cause(ctx), errStopping) {
		return errStopping
	}
	return err
}

func (v view) parseZoneStream(ctx context.Context, r *api.WatchZonesRequest) (zoneStream, error) {
	if err := v.State.Require(catalog.ClusterVersion2, "a watch of zones"); err != nil {
		return zoneStream{}, err
	}
	set, err := parseZones(ctx, v.space(), r)
	if err != nil {
		return zoneStream{}, err
	}
	// The filter and the time are checked as those of a within query would be.
	m := query.WithRegion(&api.Query{Filter: r.GetFilter(), Time: r.Time}, v.space())
	var parsed request
	v.parse(&parsed, m, query.UseWatch, query.KindWithin, cluster.Now())
	if parsed.err != nil {
		return zoneStream{}, parsed.err
	}
	return zoneStream{
		source:    zoneSource{watchSource: watchSource{collection: v.Collection.ID}, filter: r.GetFilter()},
		zones:     set,
		checksum:  v.queryChecksum(m, "zones") ^ xxhash.Sum64(set.Encode()),
		warnings:  append(v.warnings(ctx, &parsed.Query), set.Warnings()...),
		fixedTime: r.Time,
	}, nil
}

// runZoneWatch sends the events of one watch, which starts at a token or else afresh.
func (s *service) runZoneWatch(
	ctx context.Context, collection string, z zoneStream, resumeToken string,
	stream grpc.ServerStreamingServer[api.ZoneEvent],
) error {
	w := &watch.ZoneWatch{
		Source:       z.source,
		Zones:        z.zones,
		Filter:       compiledFilter(z.source.filter),
		FollowsClock: z.fixedTime == nil,
		Reserve:      func(bytes int) error { return admission.Charge(ctx, bytes) },
	}
	err := s.read(ctx, collection, strictRead, func(v view) error {
		if resumeToken != "" {
			t, err := v.decodeToken("resume_token", resumeToken, z.checksum)
			w.Position = watch.Position{Version: t.version, Time: t.time}
			return err
		}
		w.Position = watch.Position{Version: v.version, Time: cluster.Now()}
		if z.fixedTime != nil {
			w.Time = *z.fixedTime
		}
		return nil
	})
	if err != nil {
		return err
	}

	warnings := z.warnings
	w.Send = func(e watch.ZoneEvent) error {
		message := &api.ZoneEvent{
			Version:  e.Version,
			Time:     e.Time,
			Entered:  crossingMessages(e.Entered),
			Left:     crossingMessages(e.Left),
			Warnings: warnings,
			Afresh:   e.Afresh,
			More:     e.More,
		}
		warnings = nil
		if !e.More {
			position := token{version: e.Version, time: e.Time}
			message.ResumeToken = position.issue(z.checksum, s.cluster.Latest(), s.clusterID())
		}
		return stream.Send(message)
	}
	return w.Run(ctx, resumeToken != "")
}

// crossingMessages returns messages that are only for sending, as points.List does.
func crossingMessages(crossings []watch.Crossing) []*api.Crossing {
	messages := make([]*api.Crossing, len(crossings))
	for i, c := range crossings {
		messages[i] = &api.Crossing{Zone: c.Zone, Id: c.Point.ID, At: c.Point.At}
		if c.Reason != "" {
			messages[i].Reason = new(string(c.Reason))
		}
		// A point's data is its fields and its expiry, already encoded.
		messages[i].ProtoReflect().SetUnknown(protoreflect.RawFields(c.Point.Data))
	}
	return messages
}

// parseZones validates and indexes the zones of a request, once there is memory for them.
func parseZones(ctx context.Context, space spatial.Space, r apiconv.HasZones) (*zones.Set, error) {
	decoded, err := apiconv.Zones(r)
	if err != nil {
		return nil, invalid("zones: %v", err)
	}
	if err := admission.Charge(ctx, zones.Size(decoded)); err != nil {
		return nil, err
	}
	set, err := zones.NewSet(space, decoded)
	if err != nil {
		return nil, invalid("zones: %v", err)
	}
	return set, nil
}

// zoneSource implements watch.ZoneSource.
type zoneSource struct {
	watchSource
	filter string
}

func (s zoneSource) Scan(
	ctx context.Context, at watch.Position, box *spatial.Bounds, use func([]spatial.Hit) error,
) error {
	ctx, unpin := context.WithCancel(ctx)
	defer unpin()
	v, err := s.at(at.Version)
	if err != nil {
		return err
	}
	v, err = v.pinned(ctx)
	if err != nil {
		return err
	}
	q := query.Query{
		Kind:   query.KindWithin,
		K:      math.MaxInt,
		Time:   at.Time,
		Scope:  &spatial.Scope{Box: box},
		Filter: s.filter,
	}
	return query.Within(ctx, v.Snapshot, q, func(page query.Result) error { return use(page.Hits) })
}
