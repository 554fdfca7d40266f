package client

import (
	"fmt"
	"reflect"

	"google.golang.org/protobuf/types/known/structpb"
)

// encodeFields is structpb.NewStruct, except that a list may be a slice of any type, such as []string.
func encodeFields(fields map[string]any) (*structpb.Struct, error) {
	encoded, err := structpb.NewStruct(fields)
	if err == nil {
		return encoded, nil
	}
	converted := make(map[string]any, len(fields))
	for name, value := range fields {
		converted[name] = value
		_, isBytes := value.([]byte) // structpb takes these as base64 text.
		list := reflect.ValueOf(value)
		if list.Kind() != reflect.Slice || isBytes {
			continue
		}
		items := make([]any, list.Len())
		for i := range items {
			items[i] = list.Index(i).Interface()
		}
		converted[name] = items
	}
	encoded, err = structpb.NewStruct(converted)
	if err != nil {
		return nil, fmt.Errorf("fields: %w", err)
	}
	return encoded, nil
}
