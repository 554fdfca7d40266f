package points_test

import (
	"maps"
	"math/rand/v2"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/limits"
)

func TestMergeGivesTheBytesOfTheWholePoint(t *testing.T) {
	names := []string{"", "a", "ab", "b", "B", "é", strings.Repeat("n", 200)}
	values := []any{nil, nil, "", "text", 0., -2.5, true, false, []any{}, []any{"van", 2., true}}
	expiries := []*float64{nil, nil, new(500.), new(700.)}
	r := rand.New(rand.NewPCG(1, 0))
	drawFields := func() map[string]any {
		fields := map[string]any{}
		for range r.IntN(8) {
			fields[names[r.IntN(len(names))]] = values[r.IntN(len(values))]
		}
		return fields
	}
	for range 2000 {
		fields, changes := drawFields(), drawFields()
		before, entry := newPoint(t, fields), newPoint(t, changes)
		before.ExpiresAt = expiries[r.IntN(len(expiries))]
		entry.ExpiresAt = expiries[r.IntN(len(expiries))]

		maps.Copy(fields, changes)
		maps.DeleteFunc(fields, func(_ string, value any) bool { return value == nil })
		after := newPoint(t, fields)
		after.ExpiresAt = before.ExpiresAt
		if entry.ExpiresAt != nil {
			after.ExpiresAt = entry.ExpiresAt
		}

		patch, err := points.Patch(entry)
		if err != nil {
			t.Fatal(err)
		}
		got, err := points.Merge(store(t, before).Data, patch)
		if want := store(t, after).Data; err != nil || got != want {
			t.Fatalf("%v with %v gave %q, %v; want %q", before, entry, got, err, want)
		}
		read := map[string]any{}
		for name, value := range points.Fields(got) {
			read[name] = points.Value[string, float64, bool](value)
		}
		if !reflect.DeepEqual(read, fields) {
			t.Fatalf("read %v, want %v", read, fields)
		}
	}
}

func TestMergeRefusesAResultOverTheLimits(t *testing.T) {
	many := map[string]any{}
	for i := range limits.Fields {
		many[strconv.Itoa(i)] = true
	}
	large := strings.Repeat("x", limits.FieldBytes/2)
	patch, err := points.Patch(newPoint(t, map[string]any{"b": large}))
	if err != nil {
		t.Fatal(err)
	}
	for want, fields := range map[string]map[string]any{"1025 fields": many, "bytes; the limit": {"a": large}} {
		_, err := points.Merge(store(t, newPoint(t, fields)).Data, patch)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestWithExpiryReplacesOrRemovesIt(t *testing.T) {
	plain := store(t, newPoint(t, someFields)).Data
	replaced := points.WithExpiry(points.WithExpiry(plain, 5), 7)
	if points.Expiry(replaced) != 7 || points.WithExpiry(replaced, 0) != plain {
		t.Errorf("got %q", replaced)
	}
}

func TestAListHoldsOnlyPlainValues(t *testing.T) {
	for want, list := range map[string][]any{
		"item 1 is not text":  {"a", nil},
		"item 0 is not text":  {[]any{1}},
		"items; the limit is": make([]any, limits.ListItems+1),
	} {
		_, err := points.Stored(plane, newPoint(t, map[string]any{"l": list}))
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	withList := store(t, newPoint(t, map[string]any{"a": 1, "l": []any{}}))
	if !points.HasList(withList.Data) || points.HasList(store(t, newPoint(t, someFields)).Data) {
		t.Error("HasList is wrong")
	}
	if err := points.CheckStored(plane, withList); err != nil {
		t.Error(err)
	}
}
