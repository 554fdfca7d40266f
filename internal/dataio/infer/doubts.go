package infer

import (
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/crs"
)

// This file warns where the rest of a table contradicts the way that its place is read.

// samePlaceDegrees is how far apart two columns may put a row and still agree. It allows for rounding to two decimals.
const samePlaceDegrees = 0.01

// rivals returns the other columns whose names mark them as the place at least as surely as those that were chosen.
func (l *Layout) rivals() []*place {
	var all []*place
	otherThanPlace := func(usual []string) int {
		for column, name := range l.names {
			if !l.place.uses(column) && !isExact(name) && slices.Contains(usual, fieldName(name)) {
				return column
			}
		}
		return -1
	}
	addPair := func(first, second []string) {
		if x, y := otherThanPlace(first), otherThanPlace(second); x >= 0 && y >= 0 {
			all = append(all, l.newPlace(axisColumns, x, y))
		}
	}
	addPair(lonNames, latNames)
	// A name with more to it, such as dest_lon, is less sure than x or geometry.
	if l.place.namedAsDegrees() && len(without(l.words[l.place.columns[0]], lonNames, unitWords)) > 0 {
		addPair([]string{"x"}, []string{"y"})
		if column := otherThanPlace(geometryNames[:sureGeometryNames]); column >= 0 {
			all = append(all, l.newPlace(oneColumn, column))
		}
	}
	return all
}

// checkRivals warns of other columns that put most rows of the sample at another place on the globe.
func (l *Layout) checkRivals() {
	if l.Metric != client.Geo || len(l.options.Coords) > 0 || l.table.Exported {
		return
	}
	for _, rival := range l.rivals() {
		agree, differ := 0, 0
		for _, r := range l.sample {
			at, err := l.place.read(r)
			other, otherErr := rival.read(r)
			if err != nil || otherErr != nil || len(at) < 2 || len(other) < 2 || !fitsDegrees(other) {
				continue
			}
			if math.Abs(at[0]-other[0]) > samePlaceDegrees || math.Abs(at[1]-other[1]) > samePlaceDegrees {
				differ++
			} else {
				agree++
			}
		}
		if differ > agree {
			l.warn("the file has other places too, which are left as fields; to use those, pass --coords %q",
				l.coordsFlag(rival.columns))
			return
		}
	}
}

func fitsDegrees(at []float64) bool { return math.Abs(at[0]) <= 180 && math.Abs(at[1]) <= 90 }

// coordsFlag returns the value of --coords for some columns. One whose name is repeated goes by its number.
func (l *Layout) coordsFlag(columns []int) string {
	names := make([]string, len(columns))
	for i, column := range columns {
		names[i] = l.name(column)
		if l.named(names[i]) != column {
			names[i] = numberedColumn(column)
		}
	}
	return strings.Join(names, ",")
}

var (
	// otherDatum matches the usual names of datums that are tens or hundreds of metres from WGS 84.
	otherDatum = regexp.MustCompile(`(?:^|_)(nad_?(19)?27|ed_?50|osgb(_?36)?|gcj(_?02)?|bd_?09|agd_?(66|84)|sad_?69|` +
		`tokyo_datum|pulkovo|dhdn|ch_?1903)(?:_|$)`)
	// geographicCode matches the EPSG codes of systems in degrees.
	geographicCode = regexp.MustCompile(`^(?i:EPSG:)?4\d{3}$`)
	datumNames     = slices.Concat(crsNames, strings.Fields("datum geodeticdatum geodetic_datum horizontal_datum"))
)

// checkDatum warns if the name of a coordinate, or a column beside it, says that the degrees are not those of WGS 84.
// It does not refuse them, since such a column may only record where they came from.
func (l *Layout) checkDatum() {
	if !l.place.degrees || l.place.form == statedPlace || l.options.CRS != "" || l.place.crsColumn >= 0 {
		return
	}
	const warning = "%s names the system %.40q, but the coordinates are taken as WGS 84, so they may be hundreds of " +
		"metres off; reproject them with ogr2ogr, or pass --crs EPSG:4326 if they are right"
	if match := otherDatum.FindStringSubmatch(fieldName(l.Coords[0])); match != nil {
		l.warn(warning, "the header", strings.ToUpper(match[1]))
		return
	}
	column := l.find(datumNames...)
	for _, r := range l.sample {
		text := strings.TrimSpace(r.Cell(column).String())
		if otherDatum.MatchString(fieldName(text)) || geographicCode.MatchString(text) && crs.Parse(text).Check() != nil {
			l.warn(warning, r.Position, text)
			return
		}
	}
}
