package client

import (
	"context"
	"crypto/rand"
	"errors"
	"iter"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/limits"
)

// convoyPoints is the most points of a Put that travels with others.
const convoyPoints = 256

// Point is a named place.
type Point struct {
	ID string
	// At is [lon, lat] in degrees on Geo.
	At []float64
	// Fields holds strings, booleans and numbers. A number comes back as a float64.
	Fields map[string]any
	// Motion is nil for a point that stays where it is.
	Motion *Motion
	// The point is deleted soon after TTL has passed, or the time ExpiresAt, if one is
	// set. It comes back with ExpiresAt.
	TTL       time.Duration
	ExpiresAt float64
}

// Motion is a point's course, before Since as well as after.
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

// Seconds returns a time as Catchment has it: in Unix seconds. A simulation may use any other clock.
func Seconds(t time.Time) float64 { return float64(t.Unix()) + float64(t.Nanosecond())/1e9 }

func (p Point) encode() (*api.Point, error) {
	encoded := &api.Point{Id: p.ID, At: p.At}
	if m := p.Motion; m != nil {
		encoded.Motion = &api.Motion{Since: new(m.Since), Terms: apiconv.EncodeTerms(m.Terms), Speed: m.Speed, Heading: m.Heading}
	}
	if p.TTL != 0 {
		encoded.TtlSeconds = new(p.TTL.Seconds())
	}
	if p.ExpiresAt != 0 {
		encoded.ExpiresAt = new(p.ExpiresAt)
	}
	if err := limits.CheckID(p.ID); err != nil || len(p.Fields) == 0 {
		return encoded, err
	}
	var err error
	encoded.Fields, err = structpb.NewStruct(p.Fields)
	return encoded, err
}

func decodeFields(fields *structpb.Struct) map[string]any {
	if fields == nil {
		return nil
	}
	return fields.AsMap()
}

func decodePoint(p *api.Point) Point {
	decoded := Point{ID: p.GetId(), At: p.GetAt(), Fields: decodeFields(p.GetFields()), ExpiresAt: p.GetExpiresAt()}
	if m := p.GetMotion(); m != nil {
		terms, _ := apiconv.DecodeTerms(m.GetTerms())
		decoded.Motion = &Motion{m.GetSince(), terms, m.GetSpeed(), m.GetHeading()}
	}
	return decoded
}

// inParts sends items in order, in as few requests as the limits allow.
func inParts[T any](items []T, size func(T) int, send func([]T) error) error {
	for first := true; first || len(items) > 0; first = false {
		n := 0
		for room := limits.RequestBytes / 2; n < min(len(items), limits.RequestPoints) && room > 0; n++ {
			room -= size(items[n]) + 4
		}
		if err := send(items[:n]); err != nil {
			if failure, ok := errors.AsType[*Error](err); ok && !first {
				failure.doubted = true
			}
			return err
		}
		items = items[n:]
	}
	return nil
}

func length(id string) int { return len(id) }

func checkIDs(ids []string) error {
	for i, id := range ids {
		if err := limits.CheckID(id); err != nil {
			return invalid("ids[%d]: %v", i, err)
		}
	}
	return nil
}

// Put inserts or replaces points. Each is written atomically, and is on disk on
// a majority of its replicas when Put returns. A repeated id's last entry wins.
//
// Up to 100,000 points or 4 MiB go in one request, which changes nothing if any
// of them is invalid. More go in several, in order.
func (c *Collection) Put(ctx context.Context, points ...Point) (err error) {
	encoded := make([]*api.Point, len(points))
	for i, p := range points {
		if encoded[i], err = p.encode(); err != nil {
			return invalid("points[%d], id %.80q: %v", i, p.ID, err)
		}
	}
	return inParts(encoded, func(p *api.Point) int { return proto.Size(p) }, func(part []*api.Point) error {
		return c.put(ctx, &api.PutPointsRequest{Collection: c.name, Points: part, RequestId: rand.Text()})
	})
}

func (c *Collection) put(ctx context.Context, request *api.PutPointsRequest) error {
	first := len(request.GetPoints()) <= convoyPoints && proto.Size(request) <= limits.RequestBytes/convoySize/2
	failure := c.client.retry(ctx, func(stub api.CatchmentClient) error {
		alone := func() error {
			_, err := stub.PutPoints(ctx, request)
			return err
		}
		if !first {
			return alone()
		}
		first = false
		// The caller may give up, and reuse its points, before the batch is sent.
		err := c.putConvoy().join(ctx, alone, func() *api.PutPointsRequest { return proto.CloneOf(request) },
			func(result *api.WriteResult) error { return refusal(result.GetRefusal()).ofPassenger() })
		if errors.Is(err, errGoAlone) {
			return alone()
		}
		return err
	})
	if failure != nil {
		return failure
	}
	return nil
}

func (c *Collection) putConvoy() *convoy[*api.PutPointsRequest, *api.WriteResult] {
	return shared(c.client, c.name, func() *convoy[*api.PutPointsRequest, *api.WriteResult] {
		return &convoy[*api.PutPointsRequest, *api.WriteResult]{
			limit: 1, patience: 50 * time.Millisecond, linger: 2 * time.Millisecond,
			send: func(ctx context.Context, requests []*api.PutPointsRequest) ([]*api.WriteResult, error) {
				reply, err := api.NewCatchmentClient(c.client.next(nil)).PutPointsBatch(ctx, &api.WriteBatch{Collection: c.name, Requests: requests})
				return reply.GetResults(), err
			},
		}
	})
}

// Delete removes points, as Put writes them. Unknown ids are no error.
func (c *Collection) Delete(ctx context.Context, ids ...string) error {
	if err := checkIDs(ids); err != nil {
		return err
	}
	return inParts(ids, length, func(part []string) error {
		_, err := write(ctx, c.client, api.CatchmentClient.DeletePoints, &api.DeletePointsRequest{Collection: c.name, Ids: part, RequestId: rand.Text()})
		return err
	})
}

// Get returns those of up to 100,000 points that exist, in the order asked, from one version.
func (c *Collection) Get(ctx context.Context, ids ...string) (points []Point, err error) {
	if err := checkIDs(ids); err != nil {
		return nil, err
	}
	reply, err := read(ctx, c.client, api.CatchmentClient.GetPoints, &api.GetPointsRequest{Collection: c.name, Ids: ids})
	for _, p := range reply.GetPoints() {
		points = append(points, decodePoint(p))
	}
	return points, err
}

// All yields every point of one version, in no fixed order. An error is the last
// thing that it yields. A pause of over a minute ends it.
func (c *Collection) All(ctx context.Context) iter.Seq2[Point, error] { return c.scan(ctx, false) }

// Sample is All for a few thousand points of each shard, drawn evenly.
func (c *Collection) Sample(ctx context.Context) iter.Seq2[Point, error] { return c.scan(ctx, true) }

func (c *Collection) scan(ctx context.Context, sample bool) iter.Seq2[Point, error] {
	return pieces(ctx, c.client, api.CatchmentClient.ScanPoints, &api.ScanPointsRequest{Collection: c.name, Sample: sample}, nil, func(page *api.Points) (points []Point) {
		for _, p := range page.GetPoints() {
			points = append(points, decodePoint(p))
		}
		return points
	})
}
