package shard

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/partition"
	"github.com/catchment/catchment/spatial"
)

func TestTheFieldSummaryCoversOldVersionsLaterWritesAndRestores(t *testing.T) {
	failOn := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	space, err := spatial.NewSpace(spatial.L2, 1)
	failOn(err)
	point := func(i int, field string) spatial.Point {
		fields := &structpb.Struct{Fields: map[string]*structpb.Value{field: structpb.NewBoolValue(true)}}
		p, err := points.Stored(space, &api.Point{Id: fmt.Sprint(i), At: []float64{float64(i)}, Fields: fields})
		failOn(err)
		return p
	}
	filled := func(rareField string) (*Shard, spatial.Point) {
		var batch Batch
		for i := range 4 * probePoints {
			batch.Insert = append(batch.Insert, point(i, "common"))
		}
		rare := point(2*probePoints, rareField)
		batch.Insert[2*probePoints] = rare
		s := New(space, spatial.Options{})
		failOn(s.Apply(1, batch.Encode(nil)))
		return s, rare
	}
	s, deleted := filled("deleted")
	has := func(version uint64, field string) bool {
		view, err := s.View(version, partition.Cover{}, Spread{})
		failOn(err)
		return view.DescribeFields([]filter.Use{{Field: field}})[0].Kinds != 0
	}

	if !has(1, "common") || s.fields.active.Load() {
		t.Error("a correct filter was not borne out by the first few points")
	}
	failOn(s.Apply(2, Batch{Remove: []spatial.Point{deleted}}.Encode(nil)))
	if has(2, "deleted") || !has(1, "deleted") {
		t.Error("a field that was deleted before the first scan is wrong at one version")
	}
	failOn(s.Apply(3, Batch{Insert: []spatial.Point{point(-1, "later")}}.Encode(nil)))
	if !has(3, "later") {
		t.Error("a field that was written after the scan is missing")
	}
	other, _ := filled("restored")
	var snapshot bytes.Buffer
	failOn(other.Snapshot()(&snapshot))
	failOn(s.Restore(9, &snapshot))
	if !has(9, "restored") {
		t.Error("a field of a restored snapshot is missing")
	}
}

func TestALargePolygonIsNamedByItsDigestAndTheCacheIsBounded(t *testing.T) {
	large := func(x float64) *spatial.Polygon {
		ring := make([][2]float64, spatial.MaxPolygonCorners)
		ring[1][0] = x
		return spatial.NewPolygon([][][2]float64{ring})
	}
	first := large(0.5)
	encoded := EncodeAsks(nil, []Ask{{Kind: WithinOwned, Scope: &spatial.Scope{Polygon: first, Radius: new(2.)}}})
	if _, err := DecodeAsks(encoded); len(encoded) > 100 || !errors.Is(err, ErrUnknownPolygon) {
		t.Fatalf("%d bytes gave %v", len(encoded), err)
	}
	StorePolygon(first)
	asks, err := DecodeAsks(encoded)
	if err != nil || asks[0].Scope.Polygon != first || *asks[0].Scope.Radius != 2 {
		t.Fatalf("once it was stored: %v", err)
	}
	for i := range maxCachedWeight / spatial.MaxPolygonCorners {
		StorePolygon(large(float64(i + 1)))
	}
	if _, err := DecodeAsks(encoded); !errors.Is(err, ErrUnknownPolygon) {
		t.Errorf("the oldest polygon was not dropped: %v", err)
	}
}
