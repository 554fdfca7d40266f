package summary

import (
	"cmp"
	"slices"
	"strings"
)

// compareKeys orders values of fields: nil, false, true, numbers, text by its bytes, and lists item by item.
func compareKeys(a, b any) int {
	if order := cmp.Compare(typeRank(a), typeRank(b)); order != 0 {
		return order
	}
	switch a := a.(type) {
	case float64:
		return cmp.Compare(a, b.(float64))
	case string:
		return strings.Compare(a, b.(string))
	case []any:
		return slices.CompareFunc(a, b.([]any), compareKeys)
	}
	return 0
}

// typeRank orders the types of keys. False and true each have a rank of their own.
func typeRank(key any) int {
	switch key := key.(type) {
	case nil:
		return 0
	case bool:
		if key {
			return 2
		}
		return 1
	case float64:
		return 3
	case string:
		return 4
	}
	return 5
}

// withoutNegativeZero replaces -0 by 0. They are the only equal values that are stored differently.
func withoutNegativeZero(key any) any {
	switch key := key.(type) {
	case float64:
		if key == 0 {
			return 0.0
		}
	case []any:
		for i, item := range key {
			key[i] = withoutNegativeZero(item)
		}
	}
	return key
}
