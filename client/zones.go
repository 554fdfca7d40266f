package client

import (
	"context"
	"iter"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/geometry/polygon"
)

// Zone is a named, closed region. The zones of one request have distinct ids, and may overlap.
type Zone struct {
	ID string
	// Polygons are each a ring and then any holes in it. The zone is their union.
	Polygons [][]Ring
}

// ParseZones returns a zone for each feature of a GeoJSON FeatureCollection. Its ID is the given property. If that is
// empty, it is the first that the feature has of its own id, the property "id", the property "name", and its position.
func ParseZones(geoJSON []byte, idProperty string) ([]Zone, error) {
	decoded, err := apiconv.ParseZones(geoJSON, idProperty)
	if err != nil {
		return nil, invalid("zones: %v", err)
	}
	parsed := make([]Zone, len(decoded))
	for i, zone := range decoded {
		parsed[i] = Zone(zone)
	}
	return parsed, nil
}

func packZones(all []Zone) ([]*api.PackedZone, error) {
	converted := make([]polygon.Zone, len(all))
	for i, zone := range all {
		converted[i] = polygon.Zone(zone)
	}
	packed, err := apiconv.PackZones(converted)
	if err != nil {
		return nil, invalid("zones: %v", err)
	}
	return packed, nil
}

// ZoneQuery says what a watch of zones follows.
type ZoneQuery struct {
	// Zones has 1 to 10,000 zones.
	Zones []Zone
	// Filter is in CEL. The watch sees only the points that match.
	Filter string
	// Time, if set, is when moving points are seen. Otherwise the watch follows them as they go.
	Time *float64
}

// ZoneEvent says which points have entered or left which zones, by a write or by motion.
// An event with no change comes every few seconds, as a heartbeat.
type ZoneEvent struct {
	Version       uint64
	Time          float64
	Entered, Left []Crossing
	// Afresh, Token and Warnings are as in Event.
	Afresh   bool
	Token    string
	Warnings []string
}

// Crossing is a point that has entered or left a zone.
type Crossing struct {
	Zone string
	// Point has no Motion, and its At is for the event's Time. One that has been removed is as it was before.
	Point
	// Reason is set if it has left. It is never Displaced.
	Reason Reason
}

// WatchZones yields an event in which every point enters the zones that it is in, and then each crossing, until ctx
// ends. Given the Token of an event, it starts just after that event instead.
//
// If its coordinator is lost it resumes at another, with no gap and no repeat. An error is the last thing that it
// yields. It is ErrStartOver if the caller is further behind than the collection's History.
func (c *Collection) WatchZones(ctx context.Context, q ZoneQuery, token string) iter.Seq2[ZoneEvent, error] {
	packed, err := packZones(q.Zones)
	if err != nil {
		return yieldError[ZoneEvent](err)
	}
	return resuming(token, func(token string, deliver func(ZoneEvent, string) bool) error {
		request := &api.WatchZonesRequest{
			Collection:  c.name,
			PackedZones: packed,
			Filter:      q.Filter,
			Time:        q.Time,
			ResumeToken: token,
		}
		// A large event comes in parts. If the stream breaks between them, the next one has them all again.
		var event ZoneEvent
		return stream(ctx, c.client, api.CatchmentClient.WatchZones, request, func(part *api.ZoneEvent) bool {
			event.add(part)
			wantsMore := deliver(event, event.Token)
			if !part.GetMore() {
				event = ZoneEvent{}
			}
			return wantsMore
		})
	})
}

func (e *ZoneEvent) add(part *api.ZoneEvent) {
	e.Version = part.GetVersion()
	e.Time = part.GetTime()
	e.Entered = appendCrossings(e.Entered, part.GetEntered())
	e.Left = appendCrossings(e.Left, part.GetLeft())
	e.Afresh = e.Afresh || part.GetAfresh()
	e.Token = part.GetResumeToken()
	e.Warnings = append(e.Warnings, part.GetWarnings()...)
}

func appendCrossings(dst []Crossing, encoded []*api.Crossing) []Crossing {
	for _, c := range encoded {
		point := Point{ID: c.GetId(), At: c.GetAt(), Fields: decodeFields(c.GetFields()), ExpiresAt: c.GetExpiresAt()}
		dst = append(dst, Crossing{Zone: c.GetZone(), Point: point, Reason: Reason(c.GetReason())})
	}
	return dst
}
