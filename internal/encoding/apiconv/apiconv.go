// Package apiconv converts GeoJSON polygons and the terms of motions to and from the
// API's messages, and decodes answers. Both the server and the client use it.
package apiconv

import (
	"fmt"

	"google.golang.org/protobuf/types/known/structpb"
)

func encodeNumbers(numbers []float64) *structpb.ListValue {
	list := &structpb.ListValue{Values: make([]*structpb.Value, len(numbers))}
	for i, x := range numbers {
		list.Values[i] = structpb.NewNumberValue(x)
	}
	return list
}

// decodeNumbers returns the numbers in a list. It reports false if any item is not a number.
func decodeNumbers(list *structpb.ListValue) ([]float64, bool) {
	numbers := make([]float64, len(list.GetValues()))
	for i, value := range list.GetValues() {
		if _, ok := value.GetKind().(*structpb.Value_NumberValue); !ok {
			return nil, false
		}
		numbers[i] = value.GetNumberValue()
	}
	return numbers, true
}

// EncodeTerms converts the terms of a motion (velocity first) to lists.
func EncodeTerms(terms [][]float64) (lists []*structpb.ListValue) {
	for _, term := range terms {
		lists = append(lists, encodeNumbers(term))
	}
	return lists
}

// DecodeTerms is the inverse of EncodeTerms.
func DecodeTerms(lists []*structpb.ListValue) (terms [][]float64, err error) {
	for i, list := range lists {
		term, ok := decodeNumbers(list)
		if !ok {
			return nil, fmt.Errorf("terms[%d] must be a list of numbers", i)
		}
		terms = append(terms, term)
	}
	return terms, nil
}
