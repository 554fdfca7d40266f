package crs

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

var (
	// wktElement matches the start of an element: its keyword, its name, and the number after that if there is one.
	wktElement = regexp.MustCompile(`(\w+)\s*\[\s*"([^"]*)"(?:\s*,\s*([-+.\deE]+))?`)
	// wktAuthority matches the EPSG code of the whole definition, which is its last element.
	wktAuthority = regexp.MustCompile(`(?i)(?:AUTHORITY|ID)\s*\[\s*"EPSG"\s*,\s*"?(\d{3,6})"?\s*\]\s*\]$`)

	wgs84Datum = regexp.MustCompile(`^D?(WGS(19)?84|WORLDGEODETICSYSTEM1984)`)
	nearDatum  = regexp.MustCompile(`^D?(NAD(19)?83|NORTHAMERICAN(DATUM)?1983|ETRS(19)?89|` +
		`EUROPEANTERRESTRIALREFERENCESYSTEM1989)`)
	webMercator = regexp.MustCompile(`PSEUDOMERCATOR|WEBMERCATOR|MERCATORAUXILIARYSPHERE`)
)

// wktDefinition is what matters of a system in WKT. Its names are squashed.
type wktDefinition struct {
	name                 string // as written
	datum, method        string
	projected            bool
	otherUnit, otherZero bool // a unit that is not the degree or the metre; a prime meridian that is not Greenwich

	meridian, latitude, scale, easting, northing float64
}

// fromWKT goes by the definition's EPSG code if it has one. A Shapefile's .prj does not, so that is known by its
// datum, projection and parameters.
func fromWKT(text string) System {
	d := parseWKT(text)
	if match := wktAuthority.FindStringSubmatch(text); match != nil {
		code, _ := strconv.Atoi(match[1])
		if s := fromEPSG(code); !s.unsupported {
			return s
		}
		d.name += ", EPSG:" + match[1]
	}

	s := System{Name: fmt.Sprintf("%.100s", d.name), nearWGS84: nearDatum.MatchString(d.datum)}
	zone := (d.meridian + 183) / 6
	switch {
	case !s.nearWGS84 && !wgs84Datum.MatchString(d.datum), d.otherUnit, d.otherZero:
		s.unsupported = true
	case !d.projected:
	case webMercator.MatchString(d.method + squash(strings.ToUpper(d.name))):
		s.mercator = true
		s.unsupported = d.meridian != 0 || d.latitude != 0 || d.easting != 0 || d.northing != 0
	case d.method == "TRANSVERSEMERCATOR" && d.scale == utmScale && d.easting == utmEasting && d.latitude == 0 &&
		(d.northing == 0 || d.northing == utmSouthNorthing) && zone == math.Trunc(zone):
		s.utm = &utmZone{meridian: d.meridian, south: d.northing != 0}
	default:
		s.unsupported = true
	}
	return s
}

func parseWKT(text string) wktDefinition {
	d := wktDefinition{name: "an unnamed system"}
	for i, element := range wktElement.FindAllStringSubmatch(text, 200) {
		name := squash(strings.ToUpper(element[2]))
		value, _ := strconv.ParseFloat(element[3], 64)
		if i == 0 {
			d.name = element[2]
		}
		switch strings.ToUpper(element[1]) {
		case "PROJCS", "PROJCRS", "GEOCCS": // geocentric metres are not degrees either
			d.projected = true
		case "DATUM", "ENSEMBLE":
			if d.datum == "" {
				d.datum = name
			}
		case "PROJECTION", "METHOD":
			d.method = name
		case "PRIMEM":
			d.otherZero = value != 0
		case "UNIT", "ANGLEUNIT", "LENGTHUNIT":
			d.otherUnit = d.otherUnit || value != 1 && math.Abs(value-math.Pi/180) > 1e-12
		case "PARAMETER":
			d.setParameter(name, value)
		}
	}
	return d
}

func (d *wktDefinition) setParameter(name string, value float64) {
	switch name {
	case "CENTRALMERIDIAN", "LONGITUDEOFNATURALORIGIN":
		d.meridian = value
	case "LATITUDEOFORIGIN", "LATITUDEOFNATURALORIGIN", "STANDARDPARALLEL1":
		d.latitude = value
	case "SCALEFACTOR", "SCALEFACTORATNATURALORIGIN":
		d.scale = value
	case "FALSEEASTING":
		d.easting = value
	case "FALSENORTHING":
		d.northing = value
	}
}
