package gateway

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// maxHintedBodyBytes bounds the bodies that are decoded a second time, only to explain an error.
const maxHintedBodyBytes = 64 << 10

// unknownKeyHint lists the keys that are allowed where a body has an unknown one. cause is the decoder's error.
// It returns "" for any other error.
func unknownKeyHint(body []byte, request proto.Message, cause string) string {
	var decoded any
	if len(body) > maxHintedBodyBytes || json.Unmarshal(body, &decoded) != nil {
		return ""
	}
	message := findUnknownKey(decoded, request.ProtoReflect().Descriptor(), cause)
	if message == nil {
		return ""
	}
	keys := make([]string, message.Fields().Len())
	for i := range keys {
		keys[i] = message.Fields().Get(i).TextName()
	}
	return "; the keys of that object are " + strings.Join(keys, ", ")
}

// findUnknownKey returns the type of the object, in a JSON value of some type, that has the key which cause names.
func findUnknownKey(value any, message protoreflect.MessageDescriptor, cause string) protoreflect.MessageDescriptor {
	if message == nil || message.IsMapEntry() || message.ParentFile().Package() == "google.protobuf" {
		return nil // a scalar, or an object whose keys are the user's own
	}
	switch value := value.(type) {
	case []any:
		for _, item := range value {
			if found := findUnknownKey(item, message, cause); found != nil {
				return found
			}
		}
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(value)) {
			field := message.Fields().ByTextName(key)
			if field == nil {
				field = message.Fields().ByJSONName(key)
			}
			if field == nil {
				if strings.HasSuffix(cause, fmt.Sprintf("unknown field %q", key)) {
					return message
				}
			} else if found := findUnknownKey(value[key], field.Message(), cause); found != nil {
				return found
			}
		}
	}
	return nil
}
