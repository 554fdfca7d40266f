package client

import (
	"context"
	"iter"
	"time"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/limits"
)

// Point is a named place.
type Point struct {
	ID string
	// At is [lon, lat] in degrees on Geo.
	At []float64
	// Fields holds strings, booleans, numbers, and slices of those. A nil is no field.
	// A number comes back as a float64, and a slice as a []any.
	Fields map[string]any
	// Motion is nil for a point that stays where it is.
	Motion *Motion
	// If TTL or ExpiresAt is set, the point is deleted soon after it expires.
	// A point that is read back has only ExpiresAt.
	TTL       time.Duration
	ExpiresAt float64
}

// Motion is a point's trajectory, which holds before Since as well as after.
type Motion struct {
	// Since is the time at which the point is at its At.
	Since float64 `json:"since"`
	// Terms is 1 to 3 vectors v, a and j. After s seconds the point has gone v·s + a·s² + j·s³.
	Terms [][]float64 `json:"terms,omitempty"`
	// Speed, in metres a second, and Heading, in degrees clockwise from north, take the
	// place of Terms on Geo. The point follows a great circle.
	Speed   float64 `json:"speed,omitempty"`
	Heading float64 `json:"heading,omitempty"`
}

// Seconds converts a time to Unix seconds, as Catchment takes it. A simulation may use any other clock.
func Seconds(t time.Time) float64 { return float64(t.Unix()) + float64(t.Nanosecond())/1e9 }

func (p Point) encode() (*api.Point, error) {
	if err := limits.CheckID(p.ID); err != nil {
		return nil, err
	}
	encoded := &api.Point{Id: p.ID, At: p.At}
	if m := p.Motion; m != nil {
		encoded.Motion = &api.Motion{
			Since:   new(m.Since),
			Terms:   apiconv.EncodeTerms(m.Terms),
			Speed:   m.Speed,
			Heading: m.Heading,
		}
	}
	if p.TTL != 0 {
		encoded.TtlSeconds = new(p.TTL.Seconds())
	}
	if p.ExpiresAt != 0 {
		encoded.ExpiresAt = new(p.ExpiresAt)
	}
	if len(p.Fields) > 0 {
		fields, err := encodeFields(p.Fields)
		if err != nil {
			return nil, err
		}
		encoded.Fields = fields
	}
	return encoded, nil
}

func decodeFields(fields *structpb.Struct) map[string]any {
	if fields == nil {
		return nil
	}
	return fields.AsMap()
}

func decodePoints(encoded []*api.Point) []Point {
	var points []Point
	for _, p := range encoded {
		point := Point{ID: p.GetId(), At: p.GetAt(), Fields: decodeFields(p.GetFields()), ExpiresAt: p.GetExpiresAt()}
		if m := p.GetMotion(); m != nil {
			terms, _ := apiconv.DecodeTerms(m.GetTerms()) // the server encoded them
			point.Motion = &Motion{Since: m.GetSince(), Terms: terms, Speed: m.GetSpeed(), Heading: m.GetHeading()}
		}
		points = append(points, point)
	}
	return points
}

func checkIDs(ids []string) error {
	for i, id := range ids {
		if err := limits.CheckID(id); err != nil {
			return invalid("ids[%d]: %v", i, err)
		}
	}
	return nil
}

// Get returns the points that have the given ids, in that order and from one version.
// It leaves out those that do not exist. It takes up to 100,000 ids.
func (c *Collection) Get(ctx context.Context, ids ...string) (points []Point, err error) {
	if err := checkIDs(ids); err != nil {
		return nil, err
	}
	request := &api.GetPointsRequest{Collection: c.name, Ids: ids}
	reply, err := read(ctx, c.client, api.CatchmentClient.GetPoints, request)
	return decodePoints(reply.GetPoints()), err
}

// All yields every point of one version, in no fixed order. An error is the last
// thing that it yields. It fails if the caller pauses for over a minute.
func (c *Collection) All(ctx context.Context) iter.Seq2[Point, error] {
	return c.scan(ctx, &api.ScanPointsRequest{Collection: c.name})
}

// Sample is like All, but yields only a few thousand points of each shard, drawn evenly.
func (c *Collection) Sample(ctx context.Context) iter.Seq2[Point, error] {
	return c.scan(ctx, &api.ScanPointsRequest{Collection: c.name, Sample: true})
}

func (c *Collection) scan(ctx context.Context, request *api.ScanPointsRequest) iter.Seq2[Point, error] {
	decode := func(page *api.Points) []Point { return decodePoints(page.GetPoints()) }
	return streamItems(ctx, c.client, api.CatchmentClient.ScanPoints, request, decode)
}
