// Package points converts between the API's points and stored ones.
//
// A stored point's Data is the protobuf encoding of an api.Point without its id
// and place. It is spliced into replies as it is, never decoded on the way.
package points

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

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
	idTag       = 1<<3 | byte(protowire.BytesType)
	atTag       = 2<<3 | byte(protowire.BytesType)
	distanceTag = 15<<3 | byte(protowire.Fixed64Type)
)

// Stored checks a point, and returns its stored form.
func Stored(space spatial.Space, p *api.Point) (spatial.Point, error) {
	stored := spatial.Point{ID: p.GetId(), At: p.GetAt()}
	if err := check(space, stored); err != nil || len(p.GetFields().GetFields()) == 0 {
		return stored, err
	}
	if err := checkFields(p.GetFields().GetFields()); err != nil {
		return stored, err
	}
	// A retry must encode alike, to be known for one.
	data, err := proto.MarshalOptions{Deterministic: true}.Marshal(&api.Point{Fields: p.GetFields()})
	if stored.Data = string(data); err != nil {
		return stored, err
	}
	return stored, check(space, stored)
}

// CheckStored says why a point from a file is not one that Stored could return, or returns nil.
func CheckStored(space spatial.Space, p spatial.Point) error {
	if err := check(space, p); err != nil || p.Data == "" {
		return err
	}
	var rest api.Point
	if proto.Unmarshal([]byte(p.Data), &rest) != nil || rest.GetId() != "" || rest.GetAt() != nil || len(rest.ProtoReflect().GetUnknown()) > 0 {
		return errors.New("its fields cannot be read")
	}
	return checkFields(rest.GetFields().GetFields())
}

func check(space spatial.Space, p spatial.Point) error {
	if err := limits.CheckID(p.ID); err != nil {
		return err
	}
	if len(p.Data) > limits.FieldBytes {
		return fmt.Errorf("its fields take %d bytes; the limit is %d", len(p.Data), limits.FieldBytes)
	}
	return space.Check(p.At)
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

func appendBody(dst []byte, p *spatial.Point, extra int) []byte {
	dst = protowire.AppendVarint(append(dst, listTag), uint64(bodySize(p)+extra))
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
		encoded = appendBody(encoded, &points[i], 0)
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

// Answer is List for hits. It uses room, and returns what is left of that.
func Answer(answer *api.Answer, hits []spatial.Hit, room []byte) []byte {
	encoded := room[:0]
	for i := range hits {
		encoded = append(appendBody(encoded, &hits[i].Point, 9), distanceTag)
		encoded = binary.LittleEndian.AppendUint64(encoded, math.Float64bits(hits[i].Distance))
	}
	answer.ProtoReflect().SetUnknown(encoded[:len(encoded):len(encoded)])
	return encoded[len(encoded):]
}
