package geometry

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
)

// wktStart matches the optional SRID, the type and the optional dimensions of any geometry.
var wktStart = regexp.MustCompile(`(?i)^(?:SRID=(-?\d+);\s*)?` +
	`((?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION)\s*(ZM|Z|M)?\s*(\(|EMPTY$)`)

// IsWKT reports whether text starts like a geometry of any type.
func IsWKT(text string) bool { return wktStart.MatchString(text) }

// ParseWKT reads a point in WKT, which may start with PostGIS's SRID=.
func ParseWKT(text string) (Point, error) {
	notPoint := func() error { return fmt.Errorf("%.60q is not a WKT point, such as POINT (2.35 48.86)", text) }
	match := wktStart.FindStringSubmatch(text)
	if match == nil {
		return Point{}, notPoint()
	}
	srid, kind, dimensions := match[1], strings.ToUpper(match[2]), strings.ToUpper(match[3])
	if match[4] != "(" {
		return Point{}, ErrMissing
	}
	body, closed := strings.CutSuffix(text[len(match[0]):], ")")
	switch {
	case kind == "MULTIPOINT" && !strings.Contains(body, ","):
		body = strings.Trim(body, "() ")
	case kind != "POINT":
		return Point{}, NotAPoint(match[2])
	}
	if !closed {
		return Point{}, notPoint()
	}

	var p Point
	if srid != "" && srid != "0" && srid != "-1" { // both mean unknown
		p.CRS = "EPSG:" + srid
	}
	for word := range strings.FieldsSeq(body) {
		x, err := strconv.ParseFloat(strings.Replace(word, "−", "-", 1), 64)
		if err != nil || math.IsNaN(x) || math.IsInf(x, 0) || strings.ContainsAny(word, "xX_") {
			return Point{}, fmt.Errorf("%.60q in the WKT point is not a number", word)
		}
		p.At = append(p.At, x)
	}
	if strings.HasSuffix(dimensions, "M") && len(p.At) > 2 {
		p.At = p.At[:len(p.At)-1]
	}
	if len(p.At) == 0 {
		return Point{}, ErrMissing
	}
	return p, nil
}

// PolygonWKT returns a polygon as WKT.
func PolygonWKT(polygon Polygon) string {
	if len(polygon) == 0 {
		return "POLYGON EMPTY"
	}
	rings := make([]string, len(polygon))
	for i, ring := range polygon {
		var corners []string
		for _, c := range Closed(ring) {
			corners = append(corners, strconv.FormatFloat(c[0], 'f', -1, 64)+" "+strconv.FormatFloat(c[1], 'f', -1, 64))
		}
		rings[i] = "(" + strings.Join(corners, ", ") + ")"
	}
	return "POLYGON (" + strings.Join(rings, ", ") + ")"
}
