package infer

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/dataio/table"
)

// This file looks for rows of delimited text that have lost or gained a cell, and for a file that was cut off.

// lostDecimals is how many decimals fewer than usual suggest that a coordinate was cut short. A writer that drops
// trailing zeros loses this many in one row of a thousand.
const lostDecimals = 3

// rowShape is the outline of one row.
type rowShape struct {
	table.Position
	cells        int
	unterminated bool
	// decimals counts those of the last cell, if that is a coordinate. Otherwise it is -1.
	decimals int
}

// rowShapes sums up the rows that have places.
type rowShapes struct {
	last rowShape
	// The rest is of the rows before the last.
	widths                map[int]*example
	coordinates, decimals int
}

func (s *rowShapes) observe(r *table.Row, place *place) {
	s.countLast()
	s.last = rowShape{Position: r.Position, cells: len(r.Cells), unterminated: r.Unterminated, decimals: -1}
	if end := len(r.Cells) - 1; slices.Contains(place.columns, end) {
		text := strings.TrimSpace(r.Cells[end].Text)
		s.last.decimals = 0
		if i := strings.LastIndexAny(text, ".,"); i >= 0 {
			s.last.decimals = len(text) - i - 1
		}
	}
}

func (s *rowShapes) countLast() {
	if s.last.cells == 0 {
		return
	}
	if s.widths == nil {
		s.widths = map[int]*example{}
	}
	if s.widths[s.last.cells] == nil {
		s.widths[s.last.cells] = &example{}
	}
	s.widths[s.last.cells].add("", s.last.Position)
	if s.last.decimals >= 0 {
		s.coordinates++
		s.decimals += s.last.decimals
	}
}

// cutOff says why the last row seems to have lost its end, or returns "".
func (s *rowShapes) cutOff(columns int) string {
	if !s.last.unterminated {
		return ""
	}
	fewest := columns
	for width := range s.widths {
		fewest = min(fewest, width)
	}
	switch {
	case s.last.cells < fewest:
		return fmt.Sprintf("%v has %d cells of %d, and no line end", s.last.Position, s.last.cells, columns)
	case s.last.decimals >= 0 && s.coordinates > 1 && s.decimals >= (s.last.decimals+lostDecimals)*s.coordinates:
		return fmt.Sprintf("%v ends in a coordinate with few decimals, and no line end", s.last.Position)
	}
	return ""
}

// checkShapes warns of a last row that is cut off, and of rows whose cells may be in the wrong columns.
func (l *Layout) checkShapes(s *rowShapes) {
	if l.table.Separator == "" {
		return
	}
	if reason := s.cutOff(len(l.names)); reason != "" {
		l.Incomplete = "the file may be cut off: " + reason
		l.warn("%s", l.Incomplete)
	} else {
		s.countLast()
	}

	usual := len(l.names)
	widths := slices.Sorted(maps.Keys(s.widths))
	for _, width := range widths {
		if s.widths[usual] == nil || s.widths[width].count > s.widths[usual].count {
			usual = width
		}
	}
	// A row as wide as the header is above suspicion, even among rows that all leave out their last cells.
	for _, width := range widths {
		if odd := s.widths[width]; width != usual && width != len(l.names) {
			l.warn("%v has %d cells where most rows have %d (rows like it: %d); check that none is in the wrong column",
				odd.at, width, usual, odd.count)
			return
		}
	}
}

// isAnotherHeader reports whether a row names a longitude and a latitude.
func isAnotherHeader(r *table.Row) bool {
	var found [2]bool
	for _, cell := range r.Cells {
		if len(cell.Text) > 20 {
			continue
		}
		for axis, usual := range axisNames {
			found[axis] = found[axis] || slices.Contains(usual, fieldName(cell.Text))
		}
	}
	return found[0] && found[1]
}
