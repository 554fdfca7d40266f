// Package points converts between the API's points and stored ones.
//
// A stored point's Data is the protobuf encoding of an api.Point without its id,
// place and motion. It is spliced into replies as it is, never decoded on the way.
package points

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/spatial"
)

// The tags of the fields that are written by hand.
const (
	listTag     = 1<<3 | byte(protowire.BytesType) // Answer.hits and Points.points
	enteredTag  = 3<<3 | byte(protowire.BytesType)
	changedTag  = 4<<3 | byte(protowire.BytesType)
	idTag       = 1<<3 | byte(protowire.BytesType)
	atTag       = 2<<3 | byte(protowire.BytesType)
	motionTag   = 4<<3 | byte(protowire.BytesType)
	distanceTag = 15<<3 | byte(protowire.Fixed64Type)
)

// Space returns that of a collection's schema.
func Space(metric string, dimensions int, boundary [][2]float64) (spatial.Space, error) {
	switch {
	case boundary == nil:
		return spatial.NewSpace(spatial.Metric(metric), dimensions)
	case spatial.Metric(metric) != spatial.Geodesic:
		return spatial.Space{}, fmt.Errorf("a boundary has no meaning under metric %.80q; it is for geodesic", metric)
	case dimensions != 0 && dimensions != 2:
		return spatial.Space{}, fmt.Errorf("metric geodesic has 2 dimensions, not %d", dimensions)
	}
	return spatial.NewGeodesicSpace(boundary)
}

// Stored checks a point, and returns its stored form, which Stamp completes.
func Stored(space spatial.Space, p *api.Point) (stored spatial.Point, err error) {
	stored = spatial.Point{ID: p.GetId(), At: p.GetAt()}
	if stored.Motion, err = decodeMotion(p.GetMotion()); err != nil {
		return stored, err
	}
	if p.GetFields() != nil || p.TtlSeconds != nil || p.ExpiresAt != nil {
		if stored.Data, err = dataOf(p); err != nil {
			return stored, err
		}
	}
	if err = check(space, stored); err == nil && stored.Motion != nil && space.Drift(stored).Check(float64(time.Now().Unix())) != nil {
		err = fmt.Errorf("motion: it may have taken the point past ±%v by now, so that no query could be asked", spatial.MaxCoordinate)
	}
	return stored, err
}

func dataOf(p *api.Point) (data string, err error) {
	if fields := p.GetFields().GetFields(); len(fields) > 0 {
		// A retry must encode alike, to be known for one.
		encoded, err := proto.MarshalOptions{Deterministic: true}.Marshal(&api.Point{Fields: p.GetFields()})
		if data, err = string(encoded), cmp.Or(checkFields(fields), err); err != nil {
			return "", err
		}
	}
	switch seconds := p.GetTtlSeconds() + p.GetExpiresAt(); {
	case p.TtlSeconds == nil && p.ExpiresAt == nil:
		return data, nil
	case p.TtlSeconds != nil && p.ExpiresAt != nil:
		return "", errors.New("give ttl_seconds or expires_at, not both")
	case !(seconds > 0 && seconds <= spatial.MaxTime):
		return "", fmt.Errorf("ttl_seconds or expires_at is %v; it must be above 0, and at most %v", seconds, spatial.MaxTime)
	}
	return withExpiry(p.GetExpiresAt()-p.GetTtlSeconds(), data), nil
}

// CheckStored says why a point from a file is not one that could have been stored, or returns nil.
func CheckStored(space spatial.Space, p spatial.Point) error {
	if err := check(space, p); err != nil || p.Data == "" {
		return err
	}
	var rest api.Point
	if proto.Unmarshal([]byte(p.Data), &rest) == nil && rest.TtlSeconds == nil {
		if data, err := dataOf(&rest); err != nil || data == p.Data {
			return err
		}
	}
	return errors.New("its fields cannot be read")
}

func check(space spatial.Space, p spatial.Point) error {
	if err := limits.CheckID(p.ID); err != nil {
		return err
	}
	if len(p.Data) > limits.FieldBytes {
		return fmt.Errorf("its fields take %d bytes; the limit is %d", len(p.Data), limits.FieldBytes)
	}
	return space.CheckPoint(p)
}

func checkFields(fields map[string]*structpb.Value) error {
	if len(fields) > limits.Fields {
		return fmt.Errorf("it has %d fields; the limit is %d", len(fields), limits.Fields)
	}
	for name, value := range fields {
		switch v := value.GetKind().(type) {
		case *structpb.Value_StringValue, *structpb.Value_BoolValue:
		case *structpb.Value_NumberValue:
			if math.IsNaN(v.NumberValue) || math.IsInf(v.NumberValue, 0) {
				return fmt.Errorf("field %.80q is %v; a number must be finite", name, v.NumberValue)
			}
		default:
			return fmt.Errorf("field %.80q must be text, a number or a boolean", name)
		}
	}
	return nil
}

func bodySize(p *spatial.Point) int {
	return 2 + protowire.SizeBytes(len(p.ID)) + protowire.SizeBytes(8*len(p.At)) + len(p.Data)
}

func appendBody(dst []byte, tag byte, p *spatial.Point, extra int) []byte {
	dst = protowire.AppendVarint(append(dst, tag), uint64(bodySize(p)+extra))
	dst = protowire.AppendString(append(dst, idTag), p.ID)
	dst = protowire.AppendVarint(append(dst, atTag), uint64(8*len(p.At)))
	for _, x := range p.At {
		dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(x))
	}
	return append(dst, p.Data...)
}

// List returns points as a message for sending. They lie in it already encoded,
// so they show only to the receiver.
func List(points []spatial.Point) *api.Points {
	var encoded []byte
	for i := range points {
		p := points[i]
		if p.Motion != nil {
			motion, _ := proto.Marshal(EncodeMotion(p.Motion))
			p.At, p.Data = p.Origin(), p.Data+string(protowire.AppendBytes([]byte{motionTag}, motion))
		}
		encoded = appendBody(encoded, listTag, &p, 0)
	}
	list := new(api.Points)
	list.ProtoReflect().SetUnknown(encoded)
	return list
}

// AnswerSize returns at least how many bytes Answer needs for hits.
func AnswerSize(hits []spatial.Hit) (size int) {
	for i := range hits {
		size += 4 + bodySize(&hits[i].Point) + 9
	}
	return size
}

// Answer is List for hits, which have no motion. It uses room, and returns what is left of that.
func Answer(answer *api.Answer, hits []spatial.Hit, room []byte) []byte {
	encoded := appendHits(room[:0], listTag, hits)
	answer.ProtoReflect().SetUnknown(encoded[:len(encoded):len(encoded)])
	return encoded[len(encoded):]
}

// Event is Answer for an event of a watch.
func Event(event *api.WatchEvent, entered, changed []spatial.Hit) {
	event.ProtoReflect().SetUnknown(appendHits(appendHits(nil, enteredTag, entered), changedTag, changed))
}

func appendHits(dst []byte, tag byte, hits []spatial.Hit) []byte {
	for i := range hits {
		dst = append(appendBody(dst, tag, &hits[i].Point, 9), distanceTag)
		dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(hits[i].Distance))
	}
	return dst
}
