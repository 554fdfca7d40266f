package crs_test

import (
	"math"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/dataio/crs"
)

// Definitions as a Shapefile's .prj has them.
const (
	wgs84 = `GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137.0,298.257223563]],` +
		`PRIMEM["Greenwich",0.0],UNIT["Degree",0.0174532925199433]]`
	utm56South = `PROJCS["WGS_1984_UTM_Zone_56S",` + wgs84 + `,PROJECTION["Transverse_Mercator"],` +
		`PARAMETER["False_Easting",500000.0],PARAMETER["False_Northing",10000000.0],PARAMETER["Central_Meridian",153.0],` +
		`PARAMETER["Scale_Factor",0.9996],PARAMETER["Latitude_Of_Origin",0.0],UNIT["Meter",1.0]]`
	webMercator = `PROJCS["WGS_1984_Web_Mercator_Auxiliary_Sphere",` + wgs84 +
		`,PROJECTION["Mercator_Auxiliary_Sphere"],PARAMETER["Central_Meridian",0.0],UNIT["Meter",1.0]]`
)

func changed(definition, from, to string) string { return strings.Replace(definition, from, to, 1) }

func TestWhatBecomesOfEachSystem(t *testing.T) {
	for outcome, definitions := range map[string][]string{
		"kept": {
			"4326", "epsg:4326", "urn:ogc:def:crs:OGC:1.3:CRS84", "http://www.opengis.net/def/crs/EPSG/0/4326",
			"WGS 84", "\ufeff" + wgs84, `{"name":"WGS 84 (CRS84)","id":{"authority":"OGC","code":"CRS84"}}`,
		},
		"taken as WGS 84": {
			"EPSG:4269", "urn:ogc:def:crs:EPSG::4258", changed(wgs84, "D_WGS_1984", "D_North_American_1983"),
		},
		"converted": {"ESRI:102100", utm56South, webMercator, `{"id":{"authority":"EPSG","code":32619}}`},
		"refused": {
			"EPSG:4301", "EPSG:3395", "EPSG:32661", "EPSG:32600", "+proj=longlat", "{", "[",
			changed(wgs84, "D_WGS_1984", "D_North_American_1927"),
			changed(wgs84, `"Greenwich",0.0`, `"Paris",2.337`),
			changed(utm56South, `"Meter",1.0`, `"Foot_US",0.3048006`),
			changed(utm56South, "0.9996", "0.9999"),
			changed(utm56South, "153.0", "154.0"),
			changed(webMercator, `Meridian",0.0`, `Meridian",150.0`),
		},
	} {
		for _, definition := range definitions {
			s := crs.Parse(definition)
			got := s.Describe()
			if err := s.Check(); err != nil && strings.Contains(err.Error(), s.Name) {
				got = "refused"
			} else if got == "" {
				got = "kept"
			}
			if !strings.Contains(got, outcome) {
				t.Errorf("%s: %s, want %s", definition, got, outcome)
			}
		}
	}
}

// The projected coordinates are PROJ's, to a tenth of a millimetre.
func TestConversionsAgreeWithPROJ(t *testing.T) {
	const tolerance = 1e-8 // degrees, or about a millimetre
	for _, c := range []struct {
		system         string
		x, y, lon, lat float64
	}{
		{"EPSG:32619", 330448.1065, 4691812.0595, -71.0589, 42.3601},
		{"EPSG:32756", 334368.6336, 6250948.3454, 151.2093, -33.8688},
		{utm56South, 334368.6336, 6250948.3454, 151.2093, -33.8688},
		{"EPSG:32633", 636742.3737, 8687705.3075, 21, 78.2},
		{"EPSG:32601", 259759.1880, 5766823.6040, 179.5, 52},
		{"EPSG:26910", 551130.7685, 4180998.8814, -122.4194, 37.7749},
		{"EPSG:6348", 330448.1065, 4691812.0594, -71.0589, 42.3601},
		{"EPSG:25832", 691928.0856, 5335080.2091, 11.58, 48.14},
		{"EPSG:3857", 15559125.2282, -19971868.8804, 139.77, -85},
		{webMercator, 15559125.2282, -19971868.8804, 139.77, -85},
	} {
		lon, lat, err := crs.Parse(c.system).ToLonLat(c.x, c.y)
		if err != nil || math.Abs(lon-c.lon) > tolerance || math.Abs(lat-c.lat) > tolerance {
			t.Errorf("%.30s gives %v, %v, %v; want %v, %v", c.system, lon, lat, err, c.lon, c.lat)
		}
	}
}

func FuzzAConvertedPlaceIsOnTheGlobe(f *testing.F) {
	f.Add(utm56South, 3e5, 6e6)
	f.Add(webMercator, 3e7, 0.)
	f.Add("EPSG:32601", 1e9, math.NaN())
	f.Add("EPSG:3857", 0., math.NaN())
	f.Fuzz(func(t *testing.T, definition string, x, y float64) {
		s := crs.Parse(definition)
		lon, lat, err := s.ToLonLat(x, y)
		onGlobe := math.Abs(lon) <= 180 && math.Abs(lat) <= 90
		if s.Check() == nil && s.Projected() && err == nil && !onGlobe {
			t.Errorf("it is at %v, %v", lon, lat)
		}
	})
}
