package files

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/catchment/catchment/client"
)

// The usual names of columns, the surest first.
var (
	lonNames   = []string{"longitude", "lon", "lng", "long", "decimallongitude"}
	latNames   = []string{"latitude", "lat", "decimallatitude"}
	wktNames   = []string{"wkt", "geometry", "geom", "the_geom", "wkt_geom", "geography", "point", "location", "shape"}
	idNames    = []string{"id", "uuid", "guid", "identifier", "fid", "gid", "objectid", "geonameid", "key"}
	codeNames  = []string{"zip", "zipcode", "postcode", "postal", "postalcode", "plz", "phone", "telephone"}
	errNoPlace = errors.New("no columns of coordinates")
)

// fieldName makes a column's name the same however it is cased and spaced, and fit for a filter.
func fieldName(name string) string {
	return strings.ToLower(strings.Join(strings.FieldsFunc(name, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !unicode.IsMark(r)
	}), "_"))
}

// header says which columns of a table are which.
type header struct {
	names  []string // as typed
	id     int      // -1 if there is none
	coords []int
	wkt    bool
	metric client.Metric // the one that the names suggest
}

// isExact reports whether a column is a field whose name, after the apostrophe, is to be kept as it is.
func isExact(name string) bool {
	return strings.HasPrefix(name, "'") && !strings.HasSuffix(name[1:], "'")
}

func readHeader(names []string, options Options) (h header, err error) {
	h = header{names: slices.Clone(names), id: -1, metric: client.Geo}
	if err := h.findCoords(options); err != nil {
		return h, err
	}
	if options.ID != "" {
		if h.id = h.named(options.ID); h.id < 0 {
			return h, fmt.Errorf("there is no column %q for --id; the columns are %s", options.ID, h.list())
		}
	} else if h.id = h.first(idNames); h.id < 0 {
		// Further right, such a column is more likely to point into another table.
		if first := fieldName(names[0]); strings.HasSuffix(first, "_id") || strings.HasSuffix(strings.TrimSpace(names[0]), "Id") || strings.HasSuffix(strings.TrimSpace(names[0]), "ID") && first != "grid" {
			h.id = 0
		}
	}
	return h, nil
}

func (h *header) list() string { return fmt.Sprintf("%.300s", strings.Join(h.names, ", ")) }

func (h *header) named(name string) int {
	if i := slices.Index(h.names, name); i >= 0 {
		return i
	}
	return h.first([]string{fieldName(name)})
}

// first returns the column that has the earliest of some names, or -1.
func (h *header) first(names []string) int {
	for _, name := range names {
		if i := slices.IndexFunc(h.names, func(n string) bool { return name != "" && !isExact(n) && fieldName(n) == name }); i >= 0 {
			return i
		}
	}
	return -1
}

// mentioning returns the columns that have one of some words in their names.
func (h *header) mentioning(words []string) (columns []int) {
	for i, name := range h.names {
		if !isExact(name) && slices.ContainsFunc(strings.Split(fieldName(name), "_"), func(word string) bool { return slices.Contains(words, word) }) {
			columns = append(columns, i)
		}
	}
	return columns
}

func (h *header) findCoords(options Options) error {
	for _, name := range options.Coords {
		h.coords = append(h.coords, h.named(name))
	}
	var numbered []int
	for i := 0; h.first([]string{"x" + strconv.Itoa(i)}) >= 0; i++ {
		numbered = append(numbered, h.first([]string{"x" + strconv.Itoa(i)}))
	}
	lon, lat, x, y := h.first(lonNames), h.first(latNames), h.first([]string{"x", "easting"}), h.first([]string{"y", "northing"})
	lons, lats := h.mentioning(lonNames), h.mentioning(latNames)
	planar := options.Metric != "" && options.Metric != client.Geo
	switch {
	case len(h.coords) > 0:
		if slices.Contains(h.coords, -1) {
			return errNoPlace
		}
	case lon >= 0 && lat >= 0 && (!planar || x < 0 || y < 0):
		h.coords = []int{lon, lat}
	case len(numbered) > 0:
		h.coords, h.metric = numbered, client.L2
	case len(lons) == 1 && len(lats) == 1 && lons[0] != lats[0] && !planar:
		h.coords = []int{lons[0], lats[0]}
	case x >= 0 && y >= 0:
		if h.coords = []int{x, y}; planar && h.first([]string{"z"}) >= 0 {
			h.coords = append(h.coords, h.first([]string{"z"}))
		}
	case len(lons) > 1 && len(lats) > 1:
		return fmt.Errorf("several columns could be the place; choose with --coords, such as --coords %q", h.names[lons[0]]+","+h.names[lats[0]])
	case h.first(wktNames) >= 0:
		h.coords, h.wkt = []int{h.first(wktNames)}, true
	default:
		return errNoPlace
	}
	return nil
}

func (h *header) coordNames() (names []string) {
	for _, i := range h.coords {
		names = append(names, strings.TrimSpace(h.names[i]))
	}
	return names
}

func (h *header) isField(column int) bool {
	return column != h.id && !slices.Contains(h.coords, column) && h.names[column] != motionColumn && h.names[column] != expiryColumn
}

// noPlace explains that a header lacks coordinates.
func noPlace(names []string, options Options) error {
	columns := (&header{names: names}).list()
	if len(options.Coords) > 0 {
		return fmt.Errorf("no row has the columns %q that --coords names; the first has: %s", options.Coords, columns)
	}
	return fmt.Errorf("found no longitude and latitude columns; name them with --coords LON,LAT. The first row has: %s", columns)
}

// describe notes which columns were taken.
func (f *File) describe(h *header, fields []string) {
	f.Coords = h.coordNames()
	id := "the row's number, since no column is named like one; pass --id to choose"
	if f.Numbered = h.id < 0; !f.Numbered {
		id = strings.TrimSpace(h.names[h.id])
	}
	f.note("id: %s", id)
	f.note("place: %s, under metric %s", strings.Join(f.Coords, ", "), f.Metric)
	if f.Metric == client.Geo && len(f.Coords) > 1 && slices.Contains(h.mentioning(latNames), h.coords[0]) && slices.Contains(h.mentioning(lonNames), h.coords[1]) {
		f.note("warning: --coords gives the longitude first, so %q is read as the longitude, and %q as the latitude", f.Coords[0], f.Coords[1])
	}
	if len(fields) > 0 {
		f.note("fields: %s", strings.Join(fields, ", "))
	}
}
