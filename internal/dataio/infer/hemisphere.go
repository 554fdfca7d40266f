package infer

import (
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/dataio/table"
)

// This file finds the signs of coordinates that are written without them.

// hemispheres has, by axis, the words for the negative half of the globe and then those for the positive half.
// The letter O is in neither, since it is west in French and Spanish, and east in German and Dutch.
var hemispheres = [2][2][]string{
	{strings.Fields("w west western oeste ouest ovest"), strings.Fields("e east eastern este ost oost leste")},
	{strings.Fields("s south southern sur sud süd sul zuid"), strings.Fields("n north northern norte nord noord")},
}

// hemisphereWords has all the words of hemispheres.
var hemisphereWords = slices.Concat(slices.Concat(hemispheres[0][:]...), slices.Concat(hemispheres[1][:]...))

// negativeNames has, by axis, the value of --degrees that makes its coordinates negative.
var negativeNames = [2]string{"west", "south"}

const asWritten = "pass --degrees signed to take the numbers as they are"

// hemisphereSign returns -1 for west or south, 1 for east or north, and 0 for any other text, or the other axis's.
func hemisphereSign(text string, axis int) float64 {
	text = strings.ToLower(strings.Trim(text, " \t\r."))
	for i, list := range hemispheres[axis] {
		if slices.Contains(list, text) {
			return float64(2*i - 1)
		}
	}
	return 0
}

// saysNegative reports whether some words name the negative hemisphere of an axis, and not the positive one too.
func saysNegative(list []string, axis int) bool {
	return hasAny(list, hemispheres[axis][0]...) && !hasAny(list, hemispheres[axis][1]...)
}

// namesHemisphere reports whether a name is like "NS", "Lon E/W", "lat_dir" or "Hemisphere".
func namesHemisphere(list []string, axis int) bool {
	joined := strings.Join(list, "")
	return joined == [2]string{"ew", "ns"}[axis] || joined == [2]string{"eastwest", "northsouth"}[axis] ||
		joined == "hemisphere" ||
		hasAny(list, hemispheres[axis][0]...) && hasAny(list, hemispheres[axis][1]...) ||
		hasAny(list, axisNames[axis]...) && hasAny(list, directionWords...)
}

// countHemispheres counts the cells of the sample in a column that are hemispheres of an axis, and those that are not.
func (h *header) countHemispheres(column, axis int) (found, others int) {
	for _, r := range h.sample {
		if cell := r.Cell(column); hemisphereSign(cell.Text, axis) != 0 {
			found++
		} else if !cell.IsBlank() {
			others++
		}
	}
	return found, others
}

// holdsHemispheres reports whether a column has hemispheres of an axis, and nothing else.
func (h *header) holdsHemispheres(column, axis int) bool {
	found, others := h.countHemispheres(column, axis)
	return found > 0 && others == 0
}

// namedHemisphereColumn returns the column that is named for the hemisphere of an axis, and holds it, or -1.
func (h *header) namedHemisphereColumn(axis int) int {
	for column, list := range h.words {
		if !namesHemisphere(list, axis) {
			continue
		}
		// A few other cells make their own rows bad. They must not cost all the other rows their signs.
		if found, others := h.countHemispheres(column, axis); found > 0 && found >= others {
			return column
		}
	}
	return -1
}

// findHemispheres returns, by axis, the column that has the hemisphere, or -1. It is named for that, or else each
// coordinate has such a column right after it.
func (h *header) findHemispheres(columns []int) [2]int {
	found := [2]int{h.namedHemisphereColumn(0), h.namedHemisphereColumn(1)}
	if found[0] >= 0 && found[1] >= 0 {
		return found
	}
	next := [2]int{columns[0] + 1, columns[1] + 1}
	if max(next[0], next[1]) < len(h.names) && h.holdsHemispheres(next[0], 0) && h.holdsHemispheres(next[1], 1) {
		return next
	}
	// With no partner for the other axis, a column such as "East/West" is more likely the half of a country.
	for axis, column := range found {
		if column >= 0 && hasAny(h.words[column], negativeNames[axis]) && !hasAny(h.words[column], axisNames[axis]...) {
			found[axis] = -1
		}
	}
	return found
}

// decideSigns applies what --degrees and the header say of hemispheres, and recognises longitudes from 0 to 360.
func (l *Layout) decideSigns(p *profile) {
	place := l.place
	place.from360 = l.options.Degrees == "0-360"
	for axis, name := range negativeNames {
		place.negate[axis] = strings.Contains(l.options.Degrees, name)
	}
	if place.form == oneColumn && p.order != ordered && hasAny(l.words[place.columns[0]], latNames...) {
		for axis := range 2 {
			position := axis // of this axis in a pair as it is written
			if place.swap {
				position = 1 - axis
			}
			l.decideSign(axis, place.columns[0], l.words[place.columns[0]], p.signs[position])
		}
	}
	if place.form != axisColumns || len(place.columns) != 2 {
		return
	}

	if hasAny(l.words[place.columns[0]], latNames...) && hasAny(l.words[place.columns[1]], lonNames...) {
		l.warn("--coords gives the longitude first, so %q is read as the longitude, and %q as the latitude",
			l.Coords[0], l.Coords[1])
	}
	for axis, column := range place.columns {
		if place.fractions[axis][0] >= 0 {
			l.note("%s has whole degrees, and %s their minutes", l.name(column), l.name(place.fractions[axis][0]))
		}
		if place.hemisphere[axis] >= 0 {
			l.note("%s has its hemisphere in %s; %s", l.name(column), l.name(place.hemisphere[axis]), asWritten)
			continue
		}
		// A letter that both names have, as in lat_s and lon_s, means something else.
		l.decideSign(axis, column, without(l.words[column], l.words[place.columns[1-axis]]), p.signs[axis])
	}
	// A few longitudes past 180 are more likely mistakes.
	if l.options.Degrees == "" && place.namedAsDegrees() && !place.negate[0] && p.signs[0].negative == 0 &&
		p.over360 == 0 && p.over90[1] == 0 && p.over180 > 0 && 4*p.over180 >= p.placed {
		place.from360 = true
		l.warn("the longitudes seem to run from 0 to 360, so those past 180 are west; %s", asWritten)
	}
}

// signCounts counts the coordinates of one axis by their signs.
type signCounts struct{ negative, positive int }

// decideSign makes an axis negative if the words of its column's name say so. Weaker evidence gets a warning.
func (l *Layout) decideSign(axis, column int, name []string, signs signCounts) {
	// With both west_lon and east_lon, the words name the sides of a box.
	isOtherSide := func(list []string) bool {
		return hasAny(list, axisNames[axis]...) && hasAny(list, hemispheres[axis][1]...) && !namesHemisphere(list, axis)
	}
	if l.options.Degrees != "" || signs.positive == 0 || slices.ContainsFunc(l.words, isOtherSide) {
		return
	}
	switch isNegative := saysNegative(name, axis); {
	case isNegative && signs.negative > 0:
		l.warn("column %q names a hemisphere, but has numbers of both signs; they are taken as they are", l.name(column))
	case isNegative:
		l.place.negate[axis] = true
		l.note("%s is made negative, as its name says; %s", l.name(column), asWritten)
	case signs.negative == 0:
		if hint := l.hintOfNegative(axis, column, name); hint != "" {
			l.warn("%s has no negative number, though %s; it is taken as it is. If all of it is %s, pass --degrees %[3]s",
				l.name(column), hint, negativeNames[axis])
		}
	}
}

// hintOfNegative says what suggests that a column of positive coordinates is west or south. It returns "" for nothing.
func (l *Layout) hintOfNegative(axis, column int, name []string) string {
	if axis == 0 && slices.Contains(name, "o") {
		return "the O in its name may mean west"
	}
	// A second header may be above the names, and a row of units below them.
	neighbours := slices.Concat(l.above, l.sample[:min(1, len(l.sample))])
	for _, r := range neighbours {
		if !l.place.isIn(r) && saysNegative(words(r.Cell(column).Text), axis) {
			return example{text: r.Cell(column).Text, at: r.Position}.String()
		}
	}
	// Whole words such as "West" are more often the names of sales regions.
	for other := range min(len(l.names), searchedColumns) {
		i := slices.IndexFunc(l.sample, func(r *table.Row) bool {
			return strings.EqualFold(strings.TrimSpace(r.Cell(other).Text), hemispheres[axis][0][0])
		})
		if i >= 0 && l.holdsHemispheres(other, axis) {
			return "column " + l.name(other) + " may hold its hemisphere (name that " + [2]string{"EW", "NS"}[axis] + " if so)"
		}
	}
	return ""
}
