package points

import (
	"encoding/binary"
	"math"
	"slices"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/tag"
	"github.com/catchment/catchment/spatial"
)

// This file encodes points by hand, to avoid several allocations for each. The bytes are attached
// to a message as unknown fields, which protobuf sends unchanged. The receiver decodes them as
// ordinary fields, but they cannot be read from the message on the sending side.

// maxHeaderBytes is a tag and a length of up to three bytes, which is enough for a hit of 2 MiB.
const maxHeaderBytes = 4

// pointSize returns the encoded size of a point's id and place, with their two tags, and its Data.
func pointSize(p *spatial.Point) int {
	return 2 + protowire.SizeBytes(len(p.ID)) + protowire.SizeBytes(8*len(p.At)) + len(p.Data)
}

// appendPoint appends a point as a nested message with a tag. The message's length includes
// trailingBytes, which the caller must append.
func appendPoint(dst []byte, fieldTag byte, p *spatial.Point, trailingBytes int) []byte {
	dst = append(dst, fieldTag)
	dst = protowire.AppendVarint(dst, uint64(pointSize(p)+trailingBytes))
	dst = append(dst, tag.ID)
	dst = protowire.AppendString(dst, p.ID)
	dst = append(dst, tag.At)
	dst = protowire.AppendVarint(dst, uint64(8*len(p.At)))
	for _, x := range p.At {
		dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(x))
	}
	return append(dst, p.Data...)
}

// appendHits appends hits as a repeated field. Hits are sent without their motion.
func appendHits(dst []byte, fieldTag byte, hits []spatial.Hit) []byte {
	for i := range hits {
		dst = appendPoint(dst, fieldTag, &hits[i].Point, doubleFieldBytes)
		dst = append(dst, tag.Distance)
		dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(hits[i].Distance))
	}
	return dst
}

// List returns a message that carries points. It is only for sending: its Points field is empty
// until the message has been marshalled and unmarshalled.
func List(points []spatial.Point) *api.Points {
	var encoded []byte
	for _, p := range points {
		if p.Motion != nil {
			// A moving point is sent as it was written: with its motion, and its place at the start of that.
			motion, _ := proto.Marshal(EncodeMotion(p.Motion)) // A message of numbers always marshals.
			p.At = p.Origin()
			p.Data += string(protowire.AppendBytes([]byte{tag.Motion}, motion))
		}
		encoded = appendPoint(encoded, tag.List, &p, 0)
	}
	list := new(api.Points)
	list.ProtoReflect().SetUnknown(encoded)
	return list
}

// AnswerSize returns an upper bound on the bytes that Answer needs for hits.
func AnswerSize(hits []spatial.Hit) (size int) {
	for i := range hits {
		size += maxHeaderBytes + pointSize(&hits[i].Point) + doubleFieldBytes
	}
	return size
}

// Answer attaches hits to an answer, only for sending, as List does. It encodes them into the
// capacity of buffer and returns the unused rest, so that many answers can share one allocation.
func Answer(answer *api.Answer, hits []spatial.Hit, buffer []byte) []byte {
	encoded := appendHits(buffer[:0], tag.List, hits)
	answer.ProtoReflect().SetUnknown(slices.Clip(encoded))
	return encoded[len(encoded):]
}

// Event attaches hits to an event of a watch, only for sending, as List does.
func Event(event *api.WatchEvent, entered, changed []spatial.Hit) {
	encoded := appendHits(nil, tag.Entered, entered)
	encoded = appendHits(encoded, tag.Changed, changed)
	event.ProtoReflect().SetUnknown(encoded)
}
