package geometry_test

import (
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/dataio/geometry"
)

// checkPoints takes, for each input, its point and system as text, or part of its error.
func checkPoints(t *testing.T, parse func(string) (geometry.Point, error), wants map[string]string) {
	t.Helper()
	for input, want := range wants {
		p, err := parse(input)
		if err != nil && !strings.Contains(err.Error(), want) || err == nil && fmt.Sprint(p.At, p.CRS) != want {
			t.Errorf("%s gives %v, %v; want %s", input, p, err, want)
		}
	}
}

func TestWKT(t *testing.T) {
	checkPoints(t, geometry.ParseWKT, map[string]string{
		"POINT (1 2)":           "[1 2]",
		"pointZ(1 2 3)":         "[1 2 3]",
		"POINT M (1 2 9)":       "[1 2]",
		"POINT ZM (1 2 3 9)":    "[1 2 3]",
		"SRID=3857;POINT(1 2)":  "[1 2]EPSG:3857",
		"SRID=0;POINT(1 2)":     "[1 2]",
		"MULTIPOINT ((1 2))":    "[1 2]",
		"MULTIPOINT (1 2, 3 4)": "is MULTIPOINT, not a Point",
		"LineString (1 2, 3 4)": "is LineString, not a Point",
		"POINT EMPTY":           "missing",
		"POINT (1,5 2,5)":       "is not a number",
		"POINT (NaN 2)":         "is not a number",
		"POINT (1 2":            "is not a WKT point",
	})
}

// The numbers 1, 2 and 3, and a NaN, as little-endian doubles.
const one, two, three, nan = "000000000000f03f", "0000000000000040", "0000000000000840", "000000000000f87f"

func TestWKB(t *testing.T) {
	const point = "0101000000" + one + two
	parse := func(text string) (geometry.Point, error) {
		data, _ := hex.DecodeString(text)
		return geometry.ParseWKB(data)
	}
	checkPoints(t, parse, map[string]string{
		point: "[1 2]",
		"00000000013ff00000000000004000000000000000": "[1 2]",            // big-endian
		"01e9030000" + one + two + three:             "[1 2 3]",          // ISO's Z
		"01d1070000" + one + two + three:             "[1 2]",            // ISO's M
		"01010000a0110f0000" + one + two + three:     "[1 2 3]EPSG:3857", // PostGIS's Z and SRID
		"010400000001000000" + point:                 "[1 2]",
		"010400000002000000" + point + point:         "a MultiPoint of 2 points",
		"010300000000000000":                         "is Polygon",
		"0101000000" + nan + nan:                     "missing",
		"0101000000" + one:                           "not valid WKB",
		point + "00":                                 "not valid WKB",
	})
}

func TestGeoJSON(t *testing.T) {
	parse := func(text string) (geometry.Point, error) { return geometry.ParseGeoJSON([]byte(text)) }
	checkPoints(t, parse, map[string]string{
		`{"type":"Point","coordinates":[1,"2",3]}`:                                       "[1 2 3]",
		`{"type":"MultiPoint","coordinates":[[1,2]]}`:                                    "[1 2]",
		`{"x":1,"y":2,"spatialReference":{"wkid":102100,"latestWkid":3857}}`:             "[1 2]3857",
		`{"type":"Point","coordinates":[1,2],"crs":{"properties":{"name":"EPSG:4301"}}}`: "[1 2]EPSG:4301",
		`{"type":"Point","coordinates":[1,null]}`:                                        "coordinate 1",
		`{"type":"Point","coordinates":[]}`:                                              "missing",
		`{"rings":[]}`:                                                                   "is Polygon",
		`null`:                                                                           "missing",
	})
}

func TestAPolygonIsWrittenClosed(t *testing.T) {
	triangle := geometry.Polygon{{{1, 2}, {3, 2}, {1, 3}}}
	const wkb = "01030000000100000004000000" + one + two + three + two + one + three + one + two
	if got := hex.EncodeToString(geometry.AppendPolygonWKB(nil, triangle)); got != wkb {
		t.Errorf("its WKB is %s", got)
	}
	if got := geometry.PolygonWKT(triangle); got != "POLYGON ((1 2, 3 2, 1 3, 1 2))" {
		t.Errorf("its WKT is %s", got)
	}
}

func FuzzAnyPointSurvivesWKB(f *testing.F) {
	f.Add(geometry.AppendPointWKB(nil, []float64{1, 2, 3}))
	f.Add([]byte("SRID=4326;MULTIPOINT Z ((1 2 3))"))
	f.Add([]byte(`{"type":"Point","coordinates":[1,2],"crs":{"properties":{"code":4326}}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		parseWKT := func(text []byte) (geometry.Point, error) { return geometry.ParseWKT(string(text)) }
		for _, parse := range []func([]byte) (geometry.Point, error){geometry.ParseWKB, geometry.ParseGeoJSON, parseWKT} {
			p, err := parse(data)
			if err != nil || !slices.Contains([]int{2, 3}, len(p.At)) {
				continue
			}
			again, err := geometry.ParseWKB(geometry.AppendPointWKB(nil, p.At))
			if err != nil || fmt.Sprint(again.At) != fmt.Sprint(p.At) {
				t.Errorf("%v comes back as %v, %v", p.At, again.At, err)
			}
		}
	})
}
