package infer

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/catchment/catchment/internal/dataio/table"
)

// profile is what one pass over all the rows finds. A row with no place has no say in the types of the columns.
type profile struct {
	rows, placed int
	columns      []*columnProfile

	id     *idCandidate
	ownIDs int
	// ownIDsCount is true if the format's own ids are just 0, 1, 2 and so on.
	ownIDsCount              bool
	hasBothIDs, firstLacksID bool

	// These are of the places as written. Those in arrays are by axis.
	marks                      markEvidence
	systems                    []string
	order                      pairOrder
	placeHasMore               bool
	negative, positive, over90 [2]int
	over180, over360           int
	sums                       [2]float64

	shortRows int
	last      lastRow
}

// lastRow is what may be wrong with the latest row, should it be the last.
type lastRow struct {
	table.Position
	cells                        int
	unterminated                 bool
	saysTotal, isSum, hasNoPlace bool
}

func (l *Layout) profile() (*profile, error) {
	p := &profile{id: l.findID(), ownIDsCount: true}
	buffer := make([]float64, 0, 16)
	err := l.body(func(r *table.Row) bool {
		l.addColumns(p, r)
		p.rows++
		p.last = lastRow{Position: r.Position, cells: len(r.Cells), unterminated: r.Unterminated}
		if len(r.Cells) < len(l.names) {
			p.shortRows++
		}
		if l.checkShape(r) != nil {
			return true
		}
		p.observeOwnID(r)
		w, err := l.place.parse(r, buffer)
		p.last.saysTotal = l.table.Grid && saysTotal(r)
		if err != nil {
			p.last.hasNoPlace = true
			return true
		}
		p.last.isSum = p.isSum(w.At, p.last.saysTotal)
		if p.last.saysTotal && p.last.isSum {
			return true
		}
		p.observePlace(l.place, r, w)
		p.id.observe(r)
		for i, cell := range r.Cells {
			column := r.Column(i)
			isID := column == p.id.column && p.id.sure && r.ID.Kind == table.Empty
			if column < len(p.columns) && !isID && !slices.Contains(l.place.columns, column) {
				p.columns[column].observe(cell, r.Position)
			}
		}
		return true
	})
	l.addColumns(p, &table.Row{})
	return p, err
}

// addColumns takes in the columns that the reader has found since the header was chosen: new names in JSON, or cells
// to the right of a sheet's header.
func (l *Layout) addColumns(p *profile, r *table.Row) {
	for len(l.names) < len(l.table.Columns) {
		l.add(l.table.Columns[len(l.names)])
	}
	for l.table.Grid && l.table.Separator == "" && len(l.names) < len(r.Cells) {
		l.add("")
	}
	if len(p.columns) == len(l.names) {
		return
	}
	given, _ := l.givenTypes() // a column that is still unknown may come later
	for column := len(p.columns); column < len(l.names); column++ {
		_, isGiven := given[column]
		p.columns = append(p.columns, &columnProfile{given: isGiven})
	}
}

func (p *profile) observeOwnID(r *table.Row) {
	if r.ID.Kind == table.Empty {
		p.ownIDsCount = false
		p.firstLacksID = p.firstLacksID || p.rows == 1
		return
	}
	p.ownIDs++
	p.ownIDsCount = p.ownIDsCount && r.ID.String() == strconv.Itoa(p.rows-1)
	p.hasBothIDs = p.hasBothIDs || r.Cell(p.id.column).Kind != table.Empty
}

func (p *profile) observePlace(place *place, r *table.Row, w written) {
	p.placed++
	p.order = max(p.order, w.order)
	p.placeHasMore = p.placeHasMore || w.more
	if len(p.systems) < 200 && !slices.Contains(p.systems, w.CRS) {
		p.systems = append(p.systems, strings.Clone(w.CRS))
	}
	if place.form == axisColumns {
		for _, column := range place.columns {
			p.marks.observe(r.Cell(column), place.degrees, r.Position)
		}
	}
	for axis, x := range w.At[:min(2, len(w.At))] {
		p.sums[axis] += x
		if x < 0 {
			p.negative[axis]++
		} else if x > 0 {
			p.positive[axis]++
		}
		if math.Abs(x) > 90 {
			p.over90[axis]++
		}
	}
	if w.At[0] > 360 {
		p.over360++
	} else if w.At[0] > 180 {
		p.over180++
	}
}

// isSum reports whether a place is the sum of those before it. A row that says it is a total may also be their mean.
func (p *profile) isSum(at []float64, saysTotal bool) bool {
	near := func(divisor float64) bool {
		const rounding = 0.006 // to two decimals
		return math.Abs(at[0]-p.sums[0]/divisor) < rounding && math.Abs(at[1]-p.sums[1]/divisor) < rounding
	}
	return len(at) > 1 && p.placed > 1 && (at[0] != 0 || at[1] != 0) && (near(1) || saysTotal && near(float64(p.placed)))
}

var totalWords = []string{"total", "totals", "grand total", "sum", "summe", "gesamt", "totale", "totaal", "average"}

// saysTotal reports whether one of a row's first cells is a word such as "Total".
func saysTotal(r *table.Row) bool {
	for _, cell := range r.Cells[:min(3, len(r.Cells))] {
		if len(cell.Text) < 3 || len(cell.Text) > 14 || '-' <= cell.Text[0] && cell.Text[0] <= '9' {
			continue
		}
		text := strings.TrimSuffix(strings.TrimSpace(cell.Text), ":")
		for _, word := range totalWords {
			if len(word) == len(text) && strings.EqualFold(word, text) {
				return true
			}
		}
	}
	return false
}

// checkLastRow looks for a row of totals, and for a file that was cut off.
func (l *Layout) checkLastRow(p *profile) {
	last := p.last
	switch {
	case last.saysTotal && p.placed > 0 && (last.hasNoPlace || last.isSum):
		l.totals = p.rows
		l.warn("the last row, %v, looks like a row of totals, and is left out", last.Position)
	case last.isSum && l.table.Grid:
		l.warn("the coordinates of the last row, %v, are the sums of those above; if it is a row of totals, remove it",
			last.Position)
	case last.unterminated && last.cells < len(l.names) && p.shortRows == 1:
		l.Incomplete = fmt.Sprintf("the file may be cut off: %v has %d cells of %d, and no line end",
			last.Position, last.cells, len(l.names))
		l.warn("%s", l.Incomplete)
	}
}
