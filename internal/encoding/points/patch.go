package points

import (
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/catchment/catchment/api"
)

// A patch is a change to a point's fields and expiry. It is encoded as a stored point's Data is, so Fields, Field,
// Expiry and HasList read it. Unlike Data it may have nulls, each of which removes a field.

const (
	entryTag      = 1<<3 | byte(protowire.BytesType) // Struct.fields
	entryNameTag  = 1<<3 | byte(protowire.BytesType) // The key of a map entry
	entryValueTag = 2<<3 | byte(protowire.BytesType) // The value of a map entry
)

// Patch validates the fields and expiry of an update's entry, and returns them as a patch.
// Equal entries have equal patches.
func Patch(p *api.Point) (string, error) {
	patch, err := encodeFieldsAndExpiry(p.GetFields().GetFields(), p)
	if err != nil {
		return "", err
	}
	return patch, checkSize(patch)
}

// Merge applies a patch to a stored point's Data, which is empty for a new point. The patch's fields replace those
// of the same names, and its nulls remove them. Its expiry, if it has one, replaces the stored one. A time to live
// is still relative, until Stamp is called.
//
// It returns an error if the result has more fields, or more bytes, than a point may have.
func Merge(data, patch string) (string, error) {
	type field struct{ name, value string }
	var buffer [16]field
	changes := buffer[:0]
	for name, value := range Fields(patch) {
		changes = append(changes, field{name: name, value: value})
	}

	entries := make([]byte, 0, len(data)+len(patch))
	count := 0
	add := func(name, value string) {
		if KindOf(value) != KindNull {
			entries = appendEntry(entries, name, value)
			count++
		}
	}
	// Both lists are in order of name, so one pass merges them.
	for name, value := range Fields(data) {
		replaced := false
		for len(changes) > 0 && changes[0].name <= name {
			replaced = changes[0].name == name
			add(changes[0].name, changes[0].value)
			changes = changes[1:]
		}
		if !replaced {
			add(name, value)
		}
	}
	for _, change := range changes {
		add(change.name, change.value)
	}
	if err := checkFieldCount(count); err != nil {
		return "", err
	}

	var merged string
	if count > 0 {
		merged = string(protowire.AppendBytes([]byte{fieldsTag}, entries))
	}
	expiry := Expiry(patch)
	if expiry == 0 {
		expiry = Expiry(data)
	}
	merged = WithExpiry(merged, expiry)
	return merged, checkSize(merged)
}

// appendEntry appends one field of a Struct, as protobuf encodes it.
func appendEntry(dst []byte, name, value string) []byte {
	const tagBytes = 2
	dst = append(dst, entryTag)
	dst = protowire.AppendVarint(dst, uint64(tagBytes+protowire.SizeBytes(len(name))+protowire.SizeBytes(len(value))))
	dst = append(dst, entryNameTag)
	dst = protowire.AppendString(dst, name)
	dst = append(dst, entryValueTag)
	return protowire.AppendString(dst, value)
}
