package apiconv_test

import (
	"reflect"
	"strings"
	"testing"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/internal/encoding/apiconv"
)

const (
	ringsJSON   = `[[[0,0],[4,0],[0,3],[0,0]]]`
	polygonJSON = `{"type":"Polygon","coordinates":` + ringsJSON + `}`
	featureJSON = `{"type":"Feature","geometry":` + polygonJSON + `}`
)

var triangle = [][][2]float64{{{0, 0}, {4, 0}, {0, 3}, {0, 0}}}

func TestEveryWrappingOfOnePolygonIsAccepted(t *testing.T) {
	for _, text := range []string{
		polygonJSON,
		"\ufeff" + polygonJSON,
		featureJSON,
		`{"type":"FeatureCollection","features":[` + featureJSON + `]}`,
		`{"type":"MultiPolygon","coordinates":[` + ringsJSON + `]}`,
		`{"type":"Polygon","coordinates":[[[0,0,9],[4,0,9],[0,3,9],[0,0,9]]]}`,
	} {
		got, err := apiconv.ParsePolygon([]byte(text))
		if err != nil || !reflect.DeepEqual(got, triangle) {
			t.Errorf("%s gave %v, %v", text, got, err)
		}
	}
}

func TestAnythingButOnePolygonIsRefused(t *testing.T) {
	twoFeatures := `{"type":"FeatureCollection","features":[` + featureJSON + `,` + featureJSON + `]}`
	twoPolygons := `{"type":"MultiPolygon","coordinates":[` + ringsJSON + `,` + ringsJSON + `]}`
	for _, c := range []struct{ text, want string }{
		{text: `[]`, want: "not a GeoJSON object"},
		{text: `{"type":"Point","coordinates":[0,0]}`, want: `its type is "Point"`},
		{text: `{"type":"Feature","geometry":null}`, want: "must be one GeoJSON Polygon"},
		{text: twoFeatures, want: "must be one GeoJSON Polygon"},
		{text: twoPolygons, want: "must be one GeoJSON Polygon"},
		{text: `{"type":"Polygon","coordinates":[]}`, want: "no coordinates"},
		{text: `{"type":"Polygon","coordinates":[[[0,0],[1]]]}`, want: "coordinates[0][1]"},
		{text: `{"type":"Polygon","coordinates":[[[0,0,0,0]]]}`, want: "coordinates[0][0]"},
		{text: `{"type":"Polygon","coordinates":[[],[[0,"1"]]]}`, want: "coordinates[1][0]"},
	} {
		_, err := apiconv.ParsePolygon([]byte(c.text))
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s gave %v, want %q", c.text, err, c.want)
		}
	}
}

func TestEncodingClosesARingWithoutChangingTheCallers(t *testing.T) {
	array := [][2]float64{{0, 0}, {4, 0}, {0, 3}, {7, 7}}
	for _, ring := range [][][2]float64{array[:3], triangle[0]} {
		got, err := apiconv.DecodePolygon(apiconv.EncodePolygon(ring))
		if err != nil || !reflect.DeepEqual(got, triangle) {
			t.Errorf("%v came back as %v, %v", ring, got, err)
		}
	}
	if array[3] != [2]float64{7, 7} {
		t.Errorf("the caller's array became %v", array)
	}
	if got, err := apiconv.DecodePolygon(apiconv.EncodePolygon(nil)); got != nil || err != nil {
		t.Errorf("no ring came back as %v, %v", got, err)
	}
}

func TestTermsRoundTripAndMustBeNumbers(t *testing.T) {
	terms := [][]float64{{1, -2}, {0.5, 0}}
	lists := apiconv.EncodeTerms(terms)
	if got, err := apiconv.DecodeTerms(lists); err != nil || !reflect.DeepEqual(got, terms) {
		t.Errorf("%v came back as %v, %v", terms, got, err)
	}
	lists[1].Values[0] = structpb.NewStringValue("0.5")
	if _, err := apiconv.DecodeTerms(lists); err == nil || !strings.Contains(err.Error(), "terms[1]") {
		t.Errorf("a term with text gave %v", err)
	}
}
