package points

import (
	"errors"
	"fmt"
	"maps"
	"math"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/internal/limits"
)

func isNull(value *structpb.Value) bool {
	_, null := value.GetKind().(*structpb.Value_NullValue)
	return null
}

// withoutNulls returns the fields that are not null. It copies the map only if it must.
func withoutNulls(fields map[string]*structpb.Value) map[string]*structpb.Value {
	for _, value := range fields {
		if isNull(value) {
			kept := maps.Clone(fields)
			maps.DeleteFunc(kept, func(_ string, v *structpb.Value) bool { return isNull(v) })
			return kept
		}
	}
	return fields
}

func checkSize(data string) error {
	if len(data) > limits.FieldBytes {
		return fmt.Errorf("its fields take %d bytes; the limit is %d", len(data), limits.FieldBytes)
	}
	return nil
}

func checkFieldCount(count int) error {
	if count > limits.Fields {
		return fmt.Errorf("it has %d fields; the limit is %d", count, limits.Fields)
	}
	return nil
}

// checkFields accepts text, finite numbers, booleans, lists of those, and nulls.
func checkFields(fields map[string]*structpb.Value) error {
	if err := checkFieldCount(len(fields)); err != nil {
		return err
	}
	for name, value := range fields {
		if err := checkValue(value); err != nil {
			return fmt.Errorf("field %.80q %w", name, err)
		}
	}
	return nil
}

// checkValue returns an error that continues a sentence about a field.
func checkValue(value *structpb.Value) error {
	switch v := value.GetKind().(type) {
	case *structpb.Value_StringValue, *structpb.Value_BoolValue, *structpb.Value_NullValue:
		return nil
	case *structpb.Value_NumberValue:
		if math.IsNaN(v.NumberValue) || math.IsInf(v.NumberValue, 0) {
			return fmt.Errorf("is %v; a number must be finite", v.NumberValue)
		}
		return nil
	case *structpb.Value_ListValue:
		return checkList(v.ListValue.GetValues())
	}
	return errors.New("must be text, a number or a boolean, or a list of those")
}

func checkList(items []*structpb.Value) error {
	if len(items) > limits.ListItems {
		return fmt.Errorf("is a list of %d items; the limit is %d", len(items), limits.ListItems)
	}
	for i, item := range items {
		switch item.GetKind().(type) {
		case *structpb.Value_StringValue, *structpb.Value_BoolValue, *structpb.Value_NumberValue:
			if err := checkValue(item); err != nil {
				return fmt.Errorf("is a list whose item %d %w", i, err)
			}
		default:
			return fmt.Errorf("is a list whose item %d is not text, a number or a boolean", i)
		}
	}
	return nil
}
