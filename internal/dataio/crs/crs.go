// Package crs recognises coordinate reference systems, and converts a few to WGS 84 longitude and latitude.
//
// It converts Web Mercator and UTM. It takes NAD83 and ETRS89 as WGS 84, from which they differ by a metre or two.
// Any other system needs a datum shift or a projection that it does not have, and is refused by name.
package crs

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// System is a coordinate system. The zero value is WGS 84 longitude and latitude.
type System struct {
	// Name is how to speak of it, such as "EPSG:32619".
	Name string

	unsupported bool
	nearWGS84   bool // the datum is NAD83 or ETRS89
	mercator    bool
	utm         *utmZone
}

// Projected reports whether the coordinates are not degrees, as far as is known.
func (s System) Projected() bool { return s.mercator || s.utm != nil }

// IsMercator reports whether the system is Web Mercator, whose metres are not those on the ground.
func (s System) IsMercator() bool { return s.mercator }

// Check refuses a system that ToLonLat cannot convert.
func (s System) Check() error {
	if !s.unsupported {
		return nil
	}
	return fmt.Errorf("the coordinates are in %s, which load does not convert; reproject the file with "+
		"`ogr2ogr -t_srs EPSG:4326 out.gpkg FILE`, or pass --crs if the file names the wrong system", s.Name)
}

// Describe says what ToLonLat does. It is empty for WGS 84.
func (s System) Describe() string {
	switch {
	case s.Projected():
		return s.Name + ", converted to longitude and latitude"
	case s.nearWGS84:
		return s.Name + ", taken as WGS 84, which is within about 2 m"
	}
	return ""
}

// epsgCode matches "4326", "EPSG:4326", and the OGC's URNs and URLs.
var epsgCode = regexp.MustCompile(`(?i)^(?:.*EPSG(?:[:/][\d.]*)?[:/ ]|.*epsg\.xml#|ESRI:|SRID=)?(\d{3,6})$`)

// Parse reads an EPSG code, an OGC name, WKT (version 1, version 2 or Esri's) or PROJJSON.
func Parse(definition string) System {
	definition = strings.TrimSpace(strings.TrimPrefix(definition, "\ufeff"))
	upper := strings.ToUpper(definition)
	if match := epsgCode.FindStringSubmatch(definition); match != nil {
		code, _ := strconv.Atoi(match[1])
		return fromEPSG(code)
	}
	switch {
	case strings.HasSuffix(upper, "CRS84"), strings.HasSuffix(upper, "CRS84H"), squash(upper) == "WGS84":
		return System{Name: "WGS 84"}
	case strings.HasSuffix(upper, "CRS83"):
		return fromEPSG(4269)
	case strings.HasPrefix(definition, "{"):
		return fromPROJJSON(definition)
	case strings.Contains(definition, "["):
		return fromWKT(definition)
	}
	return System{Name: fmt.Sprintf("%.80q", definition), unsupported: true}
}

// utmCodes lists the runs of EPSG codes that are UTM zones. A zone's code is base plus its number.
var utmCodes = []struct {
	base, firstZone, lastZone int
	south                     bool
}{
	{base: 32600, firstZone: 1, lastZone: 60},              // WGS 84
	{base: 32700, firstZone: 1, lastZone: 60, south: true}, // WGS 84
	{base: 26900, firstZone: 1, lastZone: 23},              // NAD83
	{base: 6329, firstZone: 1, lastZone: 19},               // NAD83(2011)
	{base: 25800, firstZone: 28, lastZone: 38},             // ETRS89
}

func fromEPSG(code int) System {
	s := System{Name: fmt.Sprint("EPSG:", code)}
	switch code {
	case 4326, 4979:
		return s
	case 4269, 4152, 4617, 4759, 6318, 4258, 4937: // NAD83 and its later realisations; ETRS89
		s.nearWGS84 = true
		return s
	case 3857, 3785, 900913, 102100, 102113:
		s.mercator = true
		return s
	}
	for _, run := range utmCodes {
		if zone := code - run.base; run.firstZone <= zone && zone <= run.lastZone {
			s.utm = &utmZone{meridian: float64(6*zone - 183), south: run.south}
			return s
		}
	}
	s.unsupported = true
	return s
}

func fromPROJJSON(definition string) System {
	var crs struct {
		Name string
		ID   struct {
			Authority string
			Code      any
		}
	}
	if json.Unmarshal([]byte(definition), &crs) != nil || crs.ID.Code == nil {
		return System{Name: fmt.Sprintf("%.80q", crs.Name), unsupported: squash(strings.ToUpper(crs.Name)) != "WGS84"}
	}
	s := Parse(fmt.Sprintf("%.10s:%.10v", strings.Trim(crs.ID.Authority, "{ "), crs.ID.Code))
	if crs.Name != "" {
		s.Name = fmt.Sprintf("%s (%.80s)", s.Name, crs.Name)
	}
	return s
}

// squash keeps only capital letters and digits, since dialects of WKT differ in their spaces and underscores.
func squash(upper string) string {
	return strings.Map(func(r rune) rune {
		if 'A' <= r && r <= 'Z' || '0' <= r && r <= '9' {
			return r
		}
		return -1
	}, upper)
}
