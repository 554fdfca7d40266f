package points

import (
	"encoding/binary"
	"iter"
	"math"
	"unsafe"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/catchment/catchment/spatial"
)

// This file reads a stored point's Data in place. It relies on the exact layout that encodeData
// writes: an optional expiry, and then optional fields as a google.protobuf.Struct.

const (
	expiryTag = 5<<3 | byte(protowire.Fixed64Type) // Point.expires_at
	numberTag = 2<<3 | byte(protowire.Fixed64Type) // Value.number_value
	boolTag   = 4<<3 | byte(protowire.VarintType)  // Value.bool_value

	// The encoded sizes of a double and of a boolean, each with its tag.
	doubleFieldBytes = 9
	boolFieldBytes   = 2
)

// Expiry returns when a stored point expires, in Unix seconds, or 0 if it does not. For a point
// with a time to live that Stamp has not yet started, it returns minus that time.
func Expiry(data string) float64 {
	if len(data) < doubleFieldBytes || data[0] != expiryTag {
		return 0
	}
	return readDouble(data[1:])
}

// withExpiry returns the Data that consists of an expiry and encoded fields.
func withExpiry(expiry float64, fields string) string {
	return string(binary.LittleEndian.AppendUint64([]byte{expiryTag}, math.Float64bits(expiry))) + fields
}

// Stamp starts a point's time to live, if it has one, by turning it into an absolute expiry.
func Stamp(p spatial.Point, now float64) spatial.Point {
	timeToLive := -Expiry(p.Data)
	if timeToLive > 0 {
		p.Data = withExpiry(min(now+timeToLive, spatial.MaxTime), p.Data[doubleFieldBytes:])
	}
	return p
}

func readDouble(encoded string) float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64([]byte(encoded[:8])))
}

// cutField splits off the first protobuf field, which must have a one-byte tag and a length.
// It returns the field's content and what follows the field. Both are empty for malformed input.
func cutField(encoded string) (content, rest string) {
	if encoded == "" {
		return "", ""
	}
	asBytes := unsafe.Slice(unsafe.StringData(encoded), len(encoded)) // This avoids a copy, and is only read.
	size, sizeBytes := binary.Uvarint(asBytes[1:])
	if sizeBytes <= 0 || size > uint64(len(encoded)-1-sizeBytes) {
		return "", ""
	}
	body := encoded[1+sizeBytes:]
	return body[:size], body[size:]
}

// Fields yields the name and the encoded value of each field of a stored point. It does not allocate.
func Fields(data string) iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		if Expiry(data) != 0 {
			data = data[doubleFieldBytes:]
		}
		// A Struct is a list of map entries. Each entry is a name and then a value.
		entries, _ := cutField(data)
		for entries != "" {
			var entry string
			entry, entries = cutField(entries)
			name, afterName := cutField(entry)
			value, _ := cutField(afterName)
			if !yield(name, value) {
				return
			}
		}
	}
}

// Value decodes a value that Fields yielded. The type parameters are the types in which the
// caller wants text, a number and a boolean.
func Value[Text ~string, Number ~float64, Boolean ~bool](encoded string) any {
	switch {
	case len(encoded) == doubleFieldBytes && encoded[0] == numberTag:
		return Number(readDouble(encoded[1:]))
	case len(encoded) == boolFieldBytes && encoded[0] == boolTag:
		return Boolean(encoded[1] != 0)
	}
	text, _ := cutField(encoded)
	return Text(text)
}
