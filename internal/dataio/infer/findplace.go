package infer

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/crs"
	"github.com/catchment/catchment/internal/dataio/table"
)

// searchedColumns is how many columns are searched by what their cells hold.
const searchedColumns = 1000

var axisNames = [2][]string{lonNames, latNames}

// findPlace chooses the columns of the place. It returns nil if there are none. The surest evidence comes first:
// --coords, a geometry that the format states, the columns' names, and last what the cells hold.
func (h *header) findPlace() (*place, error) {
	o := h.options
	if len(o.Coords) > 0 {
		return h.givenPlace(), nil
	}
	stated := h.newPlace(statedPlace)
	if slices.ContainsFunc(h.sample, stated.isIn) {
		return stated, nil
	}
	p, err := h.findNamedPlace()
	if p == nil && err == nil {
		p, err = h.findPlaceByContent()
	}
	hasGeometry := func(r *table.Row) bool { return r.GeometryErr != nil }
	allBad := len(h.sample) > 0 && !slices.ContainsFunc(h.sample, func(r *table.Row) bool { return r.Err == nil })
	if p == nil && !h.table.Grid && (allBad || slices.ContainsFunc(h.sample, hasGeometry)) {
		return stated, nil // each row will say what is wrong with it
	}
	return p, err
}

func (h *header) givenPlace() *place {
	columns := h.namedAll(h.options.Coords)
	if columns == nil {
		return nil
	}
	p := h.newPlace(axisColumns, columns...)
	if whole := h.newPlace(oneColumn, columns...); len(columns) == 1 && slices.ContainsFunc(h.sample, whole.isIn) {
		p = whole
	}
	_, err := strconv.Atoi(strings.TrimPrefix(h.options.Coords[0], "column_"))
	p.byName = err != nil || h.names[columns[0]] == h.options.Coords[0]
	return p
}

func (h *header) findNamedPlace() (*place, error) {
	o := h.options
	planar := o.Metric != "" && o.Metric != client.Geo || h.table.Exported && h.table.Metric != string(client.Geo)
	var numbered []int
	for i := 0; h.find("x"+strconv.Itoa(i)) >= 0; i++ {
		numbered = append(numbered, h.find("x"+strconv.Itoa(i)))
	}
	lon, lat := h.find(lonNames...), h.find(latNames...)
	if h.table.Exported && h.find("lon") >= 0 && h.find("lat") >= 0 { // a field may be named longitude
		lon, lat = h.find("lon"), h.find("lat")
	}
	x, y := h.find("x", "easting"), h.find("y", "northing")
	pairs := h.degreePairs()

	switch {
	case x >= 0 && y >= 0 && crs.Parse(o.CRS).Projected():
		return h.planePlace(x, y, planar)
	case lon >= 0 && lat >= 0 && (!planar || (x < 0 || y < 0) && !h.table.Exported):
		return h.newPlace(axisColumns, lon, lat), nil
	case len(numbered) > 0:
		p := h.newPlace(axisColumns, numbered...)
		if o.Metric == "" && h.table.Metric == "" {
			p.metric = client.L2
			p.degrees = false
		}
		return p, nil
	case len(pairs) == 1 && !planar:
		return h.newPlace(axisColumns, pairs[0][:]...), nil
	case x >= 0 && y >= 0:
		return h.planePlace(x, y, planar)
	case len(pairs) > 1:
		return nil, h.several(pairs)
	}
	for _, name := range geometryNames {
		if column := h.find(name); column >= 0 {
			if p := h.newPlace(oneColumn, column); slices.ContainsFunc(h.sample, p.isIn) {
				return p, nil
			}
		}
	}
	pairs = h.pairsOf([2][]string{{"x", "easting"}, {"y", "northing"}}, func(stem []string) bool {
		return len(without(stem, coordinateWords)) == 0
	})
	if len(pairs) == 1 {
		return h.planePlace(pairs[0][0], pairs[0][1], planar)
	}
	if len(pairs) > 1 {
		return nil, h.several(pairs)
	}
	return nil, nil
}

func (h *header) several(pairs [][2]int) error {
	return fmt.Errorf("several columns could be the place; choose with --coords, such as --coords %q",
		h.name(pairs[0][0])+","+h.name(pairs[0][1]))
}

// planePlace returns the place in columns named like x and y.
func (h *header) planePlace(x, y int, planar bool) (*place, error) {
	p := h.newPlace(axisColumns, x, y)
	if z := h.find("z"); planar && z >= 0 {
		p.columns = append(p.columns, z)
	}
	hasCRS := h.options.CRS != "" || h.table.CRS != "" || p.crsColumn >= 0
	if !planar && !hasCRS && hasAny(h.words[x], "easting", "utm") {
		return nil, errors.New("an easting and a northing are not degrees; name their coordinate system, " +
			"as in --crs EPSG:32633, or pass --metric l2 to load them as they are")
	}
	return p, nil
}

// stem returns what a column's name has beside the word for an axis and its unit: "site" for "Site Lat (deg)",
// or for "sitelat". It returns false if the name has no such word.
func (h *header) stem(column int, axis []string) ([]string, bool) {
	list := h.words[column]
	if i := indexOfAny(list, axis); i >= 0 {
		return without(slices.Delete(slices.Clone(list), i, i+1), unitWords, hemisphereWords), true
	}
	for _, word := range axis {
		if len(list) != 1 {
			break
		}
		if rest, ok := strings.CutSuffix(list[0], word); ok {
			return []string{rest}, true
		}
		if rest, ok := strings.CutPrefix(list[0], word); ok {
			return []string{rest}, true
		}
	}
	return nil, false
}

// pairsOf returns the pairs of columns that are named for the two axes, and alike otherwise.
func (h *header) pairsOf(axes [2][]string, accept func(stem []string) bool) [][2]int {
	seconds := map[string]int{}
	for column := range slices.Backward(h.names) {
		if stem, ok := h.stem(column, axes[1]); ok {
			seconds[strings.Join(stem, " ")] = column
		}
	}
	var pairs [][2]int
	for column := range h.names {
		stem, ok := h.stem(column, axes[0])
		if other, paired := seconds[strings.Join(stem, " ")]; ok && paired && other != column && accept(stem) {
			pairs = append(pairs, [2]int{column, other})
		}
	}
	return pairs
}

// degreePairs returns the pairs of columns that are named like a longitude and a latitude.
func (h *header) degreePairs() [][2]int {
	pairs := h.pairsOf(axisNames, func(stem []string) bool { return !hasAny(stem, directionWords...) })
	// Minutes and seconds are parts of the pair that has the degrees.
	if i := slices.IndexFunc(pairs, func(pair [2]int) bool { return h.fractionColumns(pair[0], 0)[0] >= 0 }); i >= 0 {
		parts := h.fractionColumns(pairs[i][0], 0)
		pairs = slices.DeleteFunc(pairs, func(pair [2]int) bool { return slices.Contains(parts[:], pair[0]) })
	}
	if len(pairs) > 0 {
		return pairs
	}

	// The names need not be alike if only one mentions each axis. But "long" is also an ordinary word.
	var mentions [2][]int
	for column, list := range h.words {
		for axis, usual := range axisNames {
			rest := without(list, unitWords, hemisphereWords)
			if i := indexOfAny(rest, usual); i >= 0 && (rest[i] != "long" || i == len(rest)-1) {
				mentions[axis] = append(mentions[axis], column)
			}
		}
	}
	for _, lon := range mentions[0] {
		for _, lat := range mentions[1] {
			if lon != lat && len(pairs) < 2 {
				pairs = append(pairs, [2]int{lon, lat})
			}
		}
	}
	return pairs
}

// findPlaceByContent looks for the one column in which most cells are whole places.
func (h *header) findPlaceByContent() (*place, error) {
	var found []*place
	for column := range min(len(h.names), searchedColumns) {
		p := h.newPlace(oneColumn, column)
		p.byName = hasAny(h.words[column], lonNames...) && hasAny(h.words[column], latNames...)
		p.strict = !p.byName
		places, others := 0, 0
		for _, r := range h.sample {
			if p.isIn(r) {
				places++
			} else if !r.Cell(column).IsBlank() {
				others++
			}
			if others > places+10 {
				break
			}
		}
		p.strict = false
		if places > 0 && places >= others && !isExact(h.names[column]) {
			found = append(found, p)
		}
	}
	switch {
	case len(found) > 1:
		return nil, fmt.Errorf("several columns could be the place; choose with --coords, such as --coords %q",
			h.name(found[0].columns[0]))
	case len(found) == 1:
		return found[0], nil
	}
	// A column with the surest of names is the place even with no point in it. Its rows will say what they hold.
	if column := h.find(geometryNames[:sureGeometryNames]...); column >= 0 {
		return h.newPlace(oneColumn, column), nil
	}
	return nil, nil
}
