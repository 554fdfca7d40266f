package infer

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"strings"

	"github.com/catchment/catchment/internal/dataio/geometry"
	"github.com/catchment/catchment/internal/dataio/table"
)

const (
	anglePart  = `(\d+(?:[.,]\d+)?)`
	hemisphere = `\s*(north|south|east|west|[nsew])?\s*`
)

// angle matches degrees, with any minutes and seconds, and a hemisphere before or after.
var angle = regexp.MustCompile(`(?i)^` + hemisphere + `([+-]?)` + anglePart +
	`(?:(?:\s*(?:[°º˚:d]|deg)\s*|[\s-]+)` + anglePart + `(?:(?:\s*['′’´:m]\s*|[\s-]+)` + anglePart +
	`\s*(?:["″”]|''|′′|’’)?|\s*['′’´])?|\s*(?:[°º˚]|deg))?` + hemisphere + `$`)

var (
	// letteredAngle matches 42d21m36s, whose s is not south.
	letteredAngle = regexp.MustCompile(`(?i)^(.*\d\s*m\s*[\d.,]+)\s*s`)
	// packedAngles match, by axis, the angles of navigation: 07103W, 0710332W, 4221.6N.
	packedAngles = [2]*regexp.Regexp{
		regexp.MustCompile(`(?i)^(\d{3})(\d\d)(\d\d)?([.,]\d+)?\s*([ew])$`),
		regexp.MustCompile(`(?i)^(\d{2})(\d\d)(\d\d)?([.,]\d+)?\s*([ns])$`),
	}
)

// parseDegrees reads a longitude or a latitude. An angle has no thousands, so a comma is a decimal mark.
func parseDegrees(text string, axis int) (float64, bool) {
	if x, ok := table.ParseFloat(text); ok {
		return x, true
	}
	text = plainDigits(text)
	if x, ok := table.ParseFloat(strings.Replace(text, ",", ".", 1)); ok {
		return x, true
	}
	if strings.ContainsAny(text, "mM") {
		text = letteredAngle.ReplaceAllString(text, `$1"`)
	}
	if m := packedAngles[axis].FindStringSubmatch(text); m != nil {
		text = strings.TrimSpace(m[1]+" "+m[2]+" "+m[3]) + m[4] + m[5]
	}
	match := angle.FindStringSubmatch(text)
	// More than three digits of degrees are packed in some other way.
	if match == nil || len(match[3]) > 3 && isDigits(match[3][:4]) {
		return 0, false
	}
	x := 0.0
	for i, part := range match[3:6] {
		if part == "" {
			break
		}
		value, _ := table.ParseFloat(strings.Replace(part, ",", ".", 1))
		// Only the last part has a fraction.
		if i > 0 && (value > 60 || strings.ContainsAny(match[2+i], ".,")) {
			return 0, false
		}
		x += value / [3]float64{1, 60, 3600}[i]
	}
	letters := match[1] + match[6]
	sign := hemisphereSign(letters, axis)
	if letters != "" && (sign == 0 || sign > 0 && match[2] == "-") {
		return 0, false
	}
	if sign < 0 || match[2] == "-" {
		return -x, true
	}
	return x, true
}

// pairOrder says whether a place tells its longitude from its latitude, and if not, which is usual in its form.
type pairOrder int

const (
	ordered pairOrder = iota
	usuallyLatFirst
	usuallyLonFirst
)

var (
	hexWKB = regexp.MustCompile(`^(?:\\x|0x)?(0[01](?:[0-9A-Fa-f]{2}){8,})$`)
	// addressAndPair is how Socrata writes a place.
	addressAndPair = regexp.MustCompile(`(?s)^.*\S\s*\((-?\d+\.\d+,\s*-?\d+\.\d+)\)$`)
	// pairSeparators are tried in order. The first may part numbers that have decimal commas.
	pairSeparators = []*regexp.Regexp{
		regexp.MustCompile(`\s*[;/|]\s*`), regexp.MustCompile(`\s*,\s+`), regexp.MustCompile(`\s+`),
		regexp.MustCompile(`\s*,\s*`),
	}
	// lettered match a pair whose hemispheres come after its numbers, or before them.
	lettered = []*regexp.Regexp{
		regexp.MustCompile(`(?i)^(.*\d.*[nsew])[\s,;]+(.*\d.*[nsew])$`),
		regexp.MustCompile(`(?i)^([nsew].*\d[^\s,;]*)[\s,;]+([nsew].*\d.*)$`),
	}
)

// parsePlaceCell reads a whole place: WKT, WKB in hex, GeoJSON, an object of named coordinates, or a pair of angles.
// If strict, a pair must have decimals or hemispheres, which "101,102" does not.
func parsePlaceCell(cell string, strict bool) (written, error) {
	text, _ := table.Unguard(cell)
	var w written
	var err error
	if geometry.IsWKT(text) {
		w.Point, err = geometry.ParseWKT(text)
		return w, err
	}
	if match := hexWKB.FindStringSubmatch(text); match != nil {
		data, _ := hex.DecodeString(match[1])
		w.Point, err = geometry.ParseWKB(data)
		return w, err
	}
	if strings.HasPrefix(text, "{") {
		return parsePlaceObject([]byte(text), 0)
	}
	if w, ok := parsePair(text, strict); ok {
		return w, nil
	}
	return w, fmt.Errorf("%.60q is not a WKT point, such as POINT (2.35 48.86), nor a pair of coordinates", text)
}

func parsePair(text string, strict bool) (written, bool) {
	w := written{order: usuallyLatFirst}
	if match := addressAndPair.FindStringSubmatch(text); match != nil {
		text = match[1]
		w.more = true
	}
	if strings.HasPrefix(text, "[") { // as in GeoJSON
		w.order = usuallyLonFirst
	}
	text = strings.TrimSpace(strings.Trim(text, "()[]"))
	if len(text) > 100 || strict && strings.Count(text, ".") < 2 && !strings.Contains(text, "°") {
		return w, false
	}
	var splits [][]string
	for _, form := range lettered {
		if match := form.FindStringSubmatch(text); match != nil {
			splits = append(splits, match[1:])
		}
	}
	for _, separator := range pairSeparators {
		splits = append(splits, separator.Split(text, 3))
	}
	for _, parts := range splits {
		if len(parts) != 2 {
			continue
		}
		lon, isLon := parseDegrees(parts[0], 0)
		lat, isLat := parseDegrees(parts[1], 1)
		lat2, isLat2 := parseDegrees(parts[0], 1)
		lon2, isLon2 := parseDegrees(parts[1], 0)
		switch lonFirst, latFirst := isLon && isLat, isLat2 && isLon2; {
		case lonFirst && latFirst:
			w.At = []float64{lon, lat}
			return w, !strict || max(math.Abs(lon), math.Abs(lat)) <= 180
		case lonFirst:
			w.At = []float64{lon, lat}
		case latFirst:
			w.At = []float64{lon2, lat2}
		default:
			continue
		}
		w.order = ordered
		return w, true
	}
	return w, false
}

// parsePlaceObject reads a geometry, or an object with a longitude and a latitude, or one that holds one such object.
func parsePlaceObject(data []byte, depth int) (written, error) {
	var w written
	var err error
	if geometry.IsGeoJSON(data) {
		w.Point, err = geometry.ParseGeoJSON(data)
		return w, err
	}
	var members map[string]json.RawMessage
	_ = json.Unmarshal(data, &members) // anything else has no members
	var coordinates [2][]float64
	var inner []written
	for name, value := range members {
		for axis, usual := range axisNames {
			if hasAny([]string{fieldName(name)}, usual...) {
				if x, ok := parseDegrees(strings.Trim(string(value), `"`), axis); ok {
					coordinates[axis] = append(coordinates[axis], x)
				}
			}
		}
		if value[0] == '{' && depth < 2 {
			if found, err := parsePlaceObject(value, depth+1); err == nil {
				inner = append(inner, found)
			}
		}
	}
	switch {
	case len(coordinates[0]) == 1 && len(coordinates[1]) == 1:
		w.At = []float64{coordinates[0][0], coordinates[1][0]}
		w.more = len(members) > 2
	case len(inner) == 1:
		w = inner[0]
		w.more = w.more || len(members) > 1
	default:
		return w, fmt.Errorf("%.60s has no longitude and latitude", data)
	}
	return w, nil
}
