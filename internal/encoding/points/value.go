package points

import (
	"iter"

	"google.golang.org/protobuf/encoding/protowire"
)

// This file decodes the values that Fields yields. Each is an encoded google.protobuf.Value, whose first byte is
// the tag of the one case that is set.

const (
	nullTag      = 1<<3 | byte(protowire.VarintType)  // Value.null_value
	numberTag    = 2<<3 | byte(protowire.Fixed64Type) // Value.number_value
	boolTag      = 4<<3 | byte(protowire.VarintType)  // Value.bool_value
	listValueTag = 6<<3 | byte(protowire.BytesType)   // Value.list_value

	// boolFieldBytes is the encoded size of a boolean with its tag.
	boolFieldBytes = 2
)

// Kind is the type of a field's value. Each is one bit, so a Kind can also be a set of types.
// Members send these numbers to each other.
type Kind uint8

// The kinds of value. Only a patch has nulls.
const (
	KindText Kind = 1 << iota
	KindNumber
	KindBoolean
	KindList

	KindNull Kind = 0
)

// KindOf returns the type of an encoded value.
func KindOf(encoded string) Kind {
	switch {
	case encoded == "" || encoded[0] == nullTag:
		return KindNull
	case encoded[0] == numberTag && len(encoded) >= doubleFieldBytes:
		return KindNumber
	case encoded[0] == boolTag && len(encoded) >= boolFieldBytes:
		return KindBoolean
	case encoded[0] == listValueTag:
		return KindList
	}
	return KindText
}

// Items yields the encoded items of an encoded list. It does not allocate.
func Items(encoded string) iter.Seq[string] {
	return func(yield func(string) bool) {
		items, _ := cutField(encoded)
		for items != "" {
			var item string
			item, items = cutField(items)
			if !yield(item) {
				return
			}
		}
	}
}

// Value decodes an encoded value. The type parameters are the types in which the caller wants text, a number and
// a boolean. A list is a []any of those, and a null is nil.
func Value[T ~string, N ~float64, B ~bool](encoded string) any {
	switch KindOf(encoded) {
	case KindNull:
		return nil
	case KindNumber:
		return N(readDouble(encoded[1:]))
	case KindBoolean:
		return B(encoded[1] != 0)
	case KindList:
		list := []any{}
		for item := range Items(encoded) {
			list = append(list, Value[T, N, B](item))
		}
		return list
	default:
		text, _ := cutField(encoded)
		return T(text)
	}
}
