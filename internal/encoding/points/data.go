package points

import (
	"encoding/binary"
	"iter"
	"math"
	"unsafe"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/catchment/catchment/spatial"
)

// A point that expires has that first in its Data, so that it is read at once.
const (
	expiryTag   = 5<<3 | byte(protowire.Fixed64Type)
	expiryBytes = 9
)

// Expiry returns when a stored point expires, in Unix seconds, or 0. Until the
// point has been stamped it is minus its time to live.
func Expiry(data string) float64 {
	if len(data) < expiryBytes || data[0] != expiryTag {
		return 0
	}
	return number(data[1:])
}

func withExpiry(expiry float64, rest string) string {
	return string(binary.LittleEndian.AppendUint64([]byte{expiryTag}, math.Float64bits(expiry))) + rest
}

// Stamp starts a point's time to live, if it has one.
func Stamp(p spatial.Point, now float64) spatial.Point {
	if expiry := Expiry(p.Data); expiry < 0 {
		p.Data = withExpiry(min(now-expiry, spatial.MaxTime), p.Data[expiryBytes:])
	}
	return p
}

func number(text string) float64 {
	return math.Float64frombits(binary.LittleEndian.Uint64([]byte(text[:8])))
}

// nested returns the content of the message or text that is first in some protobuf, and what follows it.
func nested(text string) (content, rest string) {
	if text == "" {
		return "", ""
	}
	size, n := binary.Uvarint(unsafe.Slice(unsafe.StringData(text), len(text))[1:])
	if n <= 0 || size > uint64(len(text)-1-n) {
		return "", ""
	}
	return text[1+n:][:size], text[1+n+int(size):]
}

// Fields yields the name and the encoded value of each field of a stored point, with no allocation.
func Fields(data string) iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		if Expiry(data) != 0 {
			data = data[expiryBytes:]
		}
		for entries, _ := nested(data); entries != ""; {
			var entry string
			entry, entries = nested(entries)
			name, rest := nested(entry)
			if value, _ := nested(rest); !yield(name, value) {
				return
			}
		}
	}
}

// Value decodes one that Fields yielded, as one of three types.
func Value[Text ~string, Number ~float64, Boolean ~bool](encoded string) any {
	switch {
	case len(encoded) == 9 && encoded[0] == 2<<3|byte(protowire.Fixed64Type):
		return Number(number(encoded[1:]))
	case len(encoded) == 2 && encoded[0] == 4<<3|byte(protowire.VarintType):
		return Boolean(encoded[1] != 0)
	}
	text, _ := nested(encoded)
	return Text(text)
}
