package infer

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/dataio/table"
)

// This file finds the columns whose numbers are not decimal degrees: whole degrees beside their minutes, and radians.

var (
	// fractionWords and fractionMarks end the names of a column of minutes, and of one of seconds.
	fractionWords = [2][]string{{"min", "mins", "minute", "minutes", "m"}, {"sec", "secs", "second", "seconds", "s"}}
	fractionMarks = [2][]string{{"'", "′", "’"}, {`"`, "″", "”", "''"}}
)

// allInSample reports whether every number that the sample has in a column passes a test, and there is one.
func (h *header) allInSample(column int, test func(float64) bool) bool {
	found := false
	for _, r := range h.sample {
		if x, ok := parseGrouped(strings.TrimSpace(r.Cell(column).String()), eitherMark); ok {
			if !test(x) {
				return false
			}
			found = true
		}
	}
	return found
}

func isWhole(x float64) bool { return x == math.Trunc(x) }

// fractionColumns returns the columns that are named as the minutes and the seconds of one that is named as whole
// degrees, or -1.
func (h *header) fractionColumns(degrees, axis int) [2]int {
	parts := [2]int{-1, -1}
	if !hasAny(h.words[degrees], "deg", "degree", "degrees", "d") || !h.allInSample(degrees, isWhole) {
		return parts
	}
	for i, unit := range fractionWords {
		parts[i] = slices.IndexFunc(h.words, func(list []string) bool {
			return len(list) == len(h.words[degrees]) && hasAny(list, axisNames[axis]...) && hasAny(list, unit...)
		})
	}
	return parts
}

// followingFractions returns the columns right after one of whole degrees that hold its minutes and seconds, or -1.
// Each has numbers below 60, and is named for its unit or has no name, as under a merged header.
func (h *header) followingFractions(degrees int) [2]int {
	parts := [2]int{-1, -1}
	if !h.allInSample(degrees, isWhole) || h.line == 0 && h.table.Grid {
		return parts
	}
	for i := range parts {
		column := degrees + 1 + i
		name := ""
		if column < len(h.names) {
			name = strings.TrimRight(h.names[column], ") ")
		} else if h.table.Separator != "" { // only a sheet has cells beyond its header
			break
		}
		own := without(words(name), h.words[degrees])
		isNamed := len(own) == 1 && hasAny(own, fractionWords[i]...) ||
			slices.ContainsFunc(fractionMarks[i], func(mark string) bool { return strings.HasSuffix(name, mark) })
		if name != "" && !isNamed || !h.allInSample(column, func(x float64) bool { return 0 <= x && x < 60 }) {
			break
		}
		parts[i] = column
	}
	return parts
}

// findFractions returns, by axis, the columns of minutes and seconds, or -1.
func (h *header) findFractions(columns []int) [2][2]int {
	named := [2][2]int{h.fractionColumns(columns[0], 0), h.fractionColumns(columns[1], 1)}
	// Beside a maximum, "min" is a minimum.
	hasMax := slices.ContainsFunc(h.words, func(list []string) bool { return hasAny(list, "max") })
	if named[0][0] >= 0 || named[1][0] >= 0 || hasMax || h.options.Degrees == "signed" {
		return named
	}
	following := [2][2]int{h.followingFractions(columns[0]), h.followingFractions(columns[1])}
	if following[0][0] >= 0 && following[1][0] >= 0 {
		return following
	}
	return named
}

// decideUnit goes by a unit in the name of the longitude's column.
func (l *Layout) decideUnit() error {
	if l.place.form != axisColumns || l.options.Degrees == "signed" {
		return nil
	}
	column := l.place.columns[0]
	isPlainNumber := func(r *table.Row) bool {
		_, ok := parseGrouped(strings.TrimSpace(r.Cell(column).String()), eitherMark)
		return ok
	}
	switch list := l.words[column]; {
	case hasAny(list, "rad", "radian", "radians"):
		l.place.radians = true
		l.note("%s is in radians, as its name says; %s", l.name(column), asWritten)
	case hasAny(list, "mmss", "mmsss", "ddmm", "dddmm", "ddmmss", "dddmmss") &&
		slices.ContainsFunc(l.sample, isPlainNumber):
		return fmt.Errorf("column %q has minutes packed into its numbers, by its name; write them as 42°21'36\", or %s",
			l.name(column), asWritten)
	}
	return nil
}
