package points

// This file writes hits as JSON straight from their encoded form. The output is what protojson gives for an api.Hit,
// with proto names and default values, but it needs no reflection and no allocation.

import (
	"math"
	"strconv"

	"github.com/catchment/catchment/api"
)

// AppendHitsJSON appends, as a JSON array, the hits that Answer attached to an answer.
func AppendHitsJSON(dst []byte, answer *api.Answer) []byte {
	dst = append(dst, '[')
	first := true
	for hit := range Hits(answer) {
		dst = appendSeparator(dst, &first)
		dst = append(dst, `{"id":`...)
		dst = AppendJSONString(dst, hit.ID)
		dst = append(dst, `,"at":[`...)
		for axis := range hit.Dimensions() {
			if axis > 0 {
				dst = append(dst, ',')
			}
			dst = AppendJSONNumber(dst, hit.At(axis))
		}
		dst = append(dst, `],"distance":`...)
		dst = AppendJSONNumber(dst, hit.Distance)
		if withoutExpiry(hit.Data) != "" {
			dst = append(dst, `,"fields":`...)
			dst = AppendFieldsJSON(dst, hit.Data)
		}
		if expiry := Expiry(hit.Data); expiry != 0 {
			dst = append(dst, `,"expires_at":`...)
			dst = AppendJSONNumber(dst, expiry)
		}
		dst = append(dst, '}')
	}
	return append(dst, ']')
}

// AppendFieldsJSON appends the fields in a stored point's Data as a JSON object.
func AppendFieldsJSON(dst []byte, data string) []byte {
	dst = append(dst, '{')
	first := true
	for name, value := range Fields(data) {
		dst = appendSeparator(dst, &first)
		dst = AppendJSONString(dst, name)
		dst = append(dst, ':')
		dst = appendValueJSON(dst, value)
	}
	return append(dst, '}')
}

func appendValueJSON(dst []byte, encoded string) []byte {
	switch KindOf(encoded) {
	case KindNull:
		return append(dst, "null"...)
	case KindNumber:
		return AppendJSONNumber(dst, readDouble(encoded[1:]))
	case KindBoolean:
		return strconv.AppendBool(dst, encoded[1] != 0)
	case KindList:
		dst = append(dst, '[')
		first := true
		for item := range Items(encoded) {
			dst = appendSeparator(dst, &first)
			dst = appendValueJSON(dst, item)
		}
		return append(dst, ']')
	default:
		text, _ := cutField(encoded)
		return AppendJSONString(dst, text)
	}
}

// appendSeparator appends a comma before every item but the first.
func appendSeparator(dst []byte, first *bool) []byte {
	if *first {
		*first = false
		return dst
	}
	return append(dst, ',')
}

// AppendJSONNumber appends the shortest decimal that reads back as x. JSON has no numbers that are not finite, so
// protobuf's mapping makes those strings.
func AppendJSONNumber(dst []byte, x float64) []byte {
	size := math.Abs(x)
	switch {
	case math.IsNaN(x):
		return append(dst, `"NaN"`...)
	case math.IsInf(x, 1):
		return append(dst, `"Infinity"`...)
	case math.IsInf(x, -1):
		return append(dst, `"-Infinity"`...)
	case size == 0 || (1e-6 <= size && size < 1e21):
		// These are the bounds within which JavaScript writes no exponent.
		return strconv.AppendFloat(dst, x, 'f', -1, 64)
	}
	dst = strconv.AppendFloat(dst, x, 'e', -1, 64)
	// strconv pads an exponent to two digits, as in 1e-07.
	if end := len(dst); string(dst[end-4:end-1]) == "e-0" {
		dst = append(dst[:end-2], dst[end-1])
	}
	return dst
}

// shortEscapes has the letter that follows the backslash, for each byte that has such an escape.
var shortEscapes = [...]byte{'\b': 'b', '\f': 'f', '\n': 'n', '\r': 'r', '\t': 't', '"': '"', '\\': '\\'}

// AppendJSONString appends valid UTF-8 text as a JSON string.
func AppendJSONString(dst []byte, text string) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	for i := range len(text) {
		switch b := text[i]; {
		case b >= ' ' && b != '"' && b != '\\':
			dst = append(dst, b)
		case shortEscapes[b] != 0:
			dst = append(dst, '\\', shortEscapes[b])
		default:
			dst = append(dst, '\\', 'u', '0', '0', hex[b>>4], hex[b&0xf])
		}
	}
	return append(dst, '"')
}
