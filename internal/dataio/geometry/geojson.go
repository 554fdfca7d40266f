package geometry

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// jsonGeometry has the members of a geometry in GeoJSON and in Esri's JSON.
type jsonGeometry struct {
	Type                  any
	Coordinates           json.RawMessage
	X, Y, Z               *float64
	Rings, Paths, Points  json.RawMessage
	CRS, SpatialReference json.RawMessage
}

var geoJSONTypes = []string{
	"Point", "MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon", "GeometryCollection",
}

// kind returns the GeoJSON type, or "" if the object is not a geometry.
func (g jsonGeometry) kind() string {
	name, _ := g.Type.(string)
	i := slices.IndexFunc(geoJSONTypes, func(known string) bool { return strings.EqualFold(known, name) })
	switch {
	case i >= 0:
		return geoJSONTypes[i]
	case g.X != nil && g.Y != nil:
		return "Point"
	case g.Points != nil:
		return "MultiPoint"
	case g.Paths != nil:
		return "LineString"
	case g.Rings != nil:
		return "Polygon"
	}
	return ""
}

// IsGeoJSON reports whether data is a geometry of any type, in GeoJSON or in Esri's JSON.
func IsGeoJSON(data []byte) bool {
	var g jsonGeometry
	return json.Unmarshal(data, &g) == nil && g.kind() != ""
}

// ParseGeoJSON reads a point in GeoJSON or in Esri's JSON.
func ParseGeoJSON(data []byte) (Point, error) {
	var g jsonGeometry
	if json.Unmarshal(data, &g) != nil || g.kind() == "" {
		return Point{}, ErrMissing
	}
	p := Point{CRS: ParseCRSMember(g.CRS)}
	if g.SpatialReference != nil {
		p.CRS = ParseCRSMember(g.SpatialReference)
	}
	position := g.Coordinates
	switch kind := g.kind(); {
	case kind == "Point" && position == nil && g.X != nil && g.Y != nil:
		p.At = []float64{*g.X, *g.Y}
		if g.Z != nil {
			p.At = append(p.At, *g.Z)
		}
		return p, nil
	case kind == "MultiPoint":
		if g.Points != nil {
			position = g.Points
		}
		var positions []json.RawMessage
		if json.Unmarshal(position, &positions) != nil || len(positions) != 1 {
			return Point{}, NotAPoint(kind)
		}
		position = positions[0]
	case kind != "Point":
		return Point{}, NotAPoint(kind)
	}
	var err error
	p.At, err = ParsePosition(position)
	return p, err
}

// ParsePosition reads a JSON array of coordinates. They may be in quotes.
func ParsePosition(data []byte) ([]float64, error) {
	inner := bytes.TrimSpace(bytes.TrimSuffix(bytes.TrimPrefix(data, []byte("[")), []byte("]")))
	if len(inner) == 0 {
		return nil, ErrMissing
	}
	at := make([]float64, 0, 2)
	for value := range bytes.SplitSeq(inner, []byte(",")) {
		text := string(bytes.Trim(value, " \t\r\n\""))
		x, err := strconv.ParseFloat(text, 64)
		if err != nil || strings.ContainsAny(text, "xX_nN") { // strconv also takes hex, Inf and NaN
			return nil, fmt.Errorf("coordinate %d is %.60q, which is not a finite number", len(at), text)
		}
		at = append(at, x)
	}
	return at, nil
}

// ParseCRSMember returns the system that GeoJSON's "crs" or Esri's "spatialReference" names, or "" for none.
// If the member has no known form it returns its text, which names no supported system.
func ParseCRSMember(data []byte) string {
	if len(data) == 0 || string(data) == "null" {
		return ""
	}
	var name string
	if json.Unmarshal(data, &name) == nil {
		return name
	}
	var member struct {
		Properties struct {
			Name, Href string
			Code       json.Number
		}
		WKID, LatestWKID json.Number
		WKT              string
	}
	_ = json.Unmarshal(data, &member) // whatever has the wrong type stays empty
	for _, name := range []string{
		member.Properties.Name, string(member.Properties.Code), member.Properties.Href,
		string(member.LatestWKID), string(member.WKID), member.WKT,
	} {
		if name != "" {
			return name
		}
	}
	return string(data)
}
