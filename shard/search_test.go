package shard

import (
	"reflect"
	"testing"

	"github.com/catchment/catchment/spatial"
)

func TestEveryFieldOfARequestReachesTheIndex(t *testing.T) {
	full := Ask{
		At: []float64{1}, K: 2, ID: "a", After: &spatial.Hit{Rank: 3}, Time: 4,
		Scope: &spatial.Scope{Axes: []int{0}}, Filter: "open",
	}
	// These choose what to run. They are no part of the query.
	notOptions := map[string]bool{"Kind": true, "Within": true, "From": true, "To": true, "Explain": true}
	empty, err := new(Ask).query()
	if err != nil {
		t.Fatal(err)
	}
	for field, value := range reflect.ValueOf(full).Fields() {
		if notOptions[field.Name] {
			continue
		}
		var only Ask
		reflect.ValueOf(&only).Elem().FieldByIndex(field.Index).Set(value)
		converted, err := only.query()
		if err != nil {
			t.Fatal(err)
		}
		if reflect.DeepEqual(converted, empty) {
			t.Errorf("Ask.%s is dropped on the way to spatial.Query, or this test gives it no value", field.Name)
		}
	}
}
