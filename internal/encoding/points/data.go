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
	fieldsTag = 3<<3 | byte(protowire.BytesType)   // Point.fields

	// doubleFieldBytes is the encoded size of a double with its tag.
	doubleFieldBytes = 9
)

// Expiry returns when a stored point expires, in Unix seconds, or 0 if it does not. For a point
// with a time to live that Stamp has not yet started, it returns minus that time.
func Expiry(data string) float64 {
	if len(data) < doubleFieldBytes || data[0] != expiryTag {
		return 0
	}
	return readDouble(data[1:])
}

// withoutExpiry returns the part of a stored point's Data that holds its fields.
func withoutExpiry(data string) string {
	if Expiry(data) == 0 {
		return data
	}
	return data[doubleFieldBytes:]
}

// WithExpiry returns a stored point's Data with another expiry, in the form that Expiry returns. With 0 it has none.
func WithExpiry(data string, expiry float64) string {
	fields := withoutExpiry(data)
	if expiry == 0 {
		return fields
	}
	return string(binary.LittleEndian.AppendUint64([]byte{expiryTag}, math.Float64bits(expiry))) + fields
}

// Stamp starts a point's time to live, if it has one, by turning it into an absolute expiry.
func Stamp(p spatial.Point, now float64) spatial.Point {
	timeToLive := -Expiry(p.Data)
	if timeToLive > 0 {
		p.Data = WithExpiry(p.Data, min(now+timeToLive, spatial.MaxTime))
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

// Fields yields the name and the encoded value of each field of a stored point, in order of name.
// It does not allocate.
func Fields(data string) iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		// A Struct is a list of map entries. Each entry is a name and then a value.
		entries, _ := cutField(withoutExpiry(data))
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

// Field returns the encoded value of one field of a stored point or a patch. It reports false if there is no such
// field, or if it is a patch's null.
func Field(data, name string) (encoded string, ok bool) {
	for candidate, value := range Fields(data) {
		if candidate == name {
			return value, KindOf(value) != KindNull
		}
	}
	return "", false
}

// HasList reports whether any field of a stored point or a patch is a list. The first release cannot read one.
func HasList(data string) bool {
	for _, value := range Fields(data) {
		if KindOf(value) == KindList {
			return true
		}
	}
	return false
}
