package apiconv_test

import (
	"reflect"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
	"github.com/catchment/catchment/internal/geometry/polygon"
	"github.com/catchment/catchment/internal/limits"
)

func TestARegionHasThePolygonsOfEveryFeature(t *testing.T) {
	multi := `{"type":"MultiPolygon","coordinates":[` + ringsJSON + `,` + ringsJSON + `]}`
	mixed := `{"type":"Feature","geometry":{"type":"GeometryCollection","geometries":[` + multi + `]}}`
	got, err := apiconv.ParseRegion([]byte(`{"type":"FeatureCollection","features":[` + featureJSON + `,` + mixed + `]}`))
	if err != nil || !reflect.DeepEqual(got, []polygon.Rings{triangle, triangle, triangle}) {
		t.Errorf("got %v, %v", got, err)
	}

	line := `{"type":"Feature","geometry":{"type":"LineString"}}`
	for text, want := range map[string]string{
		`{"type":"FeatureCollection","features":[` + featureJSON + `,` + line + `]}`: "features[1]: it must be",
		`{"type":"FeatureCollection","features":[]}`:                                 "it has no features",
		`{"type":"MultiPolygon","coordinates":[[]]}`:                                 "coordinates[0]: it has no coordinates",
		`{"type":"Feature","geometry":null}`:                                         "has no geometry",
	} {
		if _, err := apiconv.ParseRegion([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %q", text, err, want)
		}
	}
}

func TestTheLargestRegionFitsInARequest(t *testing.T) {
	// Triangles need the most counts for their corners.
	var polygons []polygon.Rings
	for i := range polygon.MaxRegionCorners / 3 {
		polygons = append(polygons, polygon.Rings{{{float64(i), 0}, {4, 1}, {0, 3}}})
	}
	m := &api.Query{Filter: strings.Repeat("x", limits.FilterBytes)}
	if err := apiconv.SetRegion(m, polygons); err != nil || proto.Size(m) > limits.RequestBytes {
		t.Fatalf("it takes %d bytes: %v", proto.Size(m), err)
	}
	if got, err := apiconv.Region(m); err != nil || !reflect.DeepEqual(got, polygons) {
		t.Errorf("it came back changed: %v", err)
	}
	if _, err := apiconv.DecodePolygon(m.GetPolygon()); err == nil {
		t.Error("a server that does not know packed_polygon would accept the query")
	}
	m.PackedPolygon.Corners[7]++
	if _, err := apiconv.Region(m); err == nil {
		t.Error("wrong counts were accepted")
	}
}
