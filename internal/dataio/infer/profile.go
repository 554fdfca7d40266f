package infer

import (
	"cmp"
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
	signs                      [2]signCounts
	over90                     [2]int
	over180, over360, offGlobe int

	totals totals
	shapes rowShapes
}

func (l *Layout) profile() (*profile, error) {
	p := &profile{id: l.findID(), ownIDsCount: true}
	buffer := make([]float64, 0, 16)
	var stop error
	err := l.body(func(r *table.Row) bool {
		l.addColumns(p, r)
		p.rows++
		w, err := l.place.parse(r, buffer)
		// Leaving out such a row would not be enough, since the rows below it have their columns in another order.
		if err != nil && l.table.Grid && isAnotherHeader(r) {
			stop = fmt.Errorf("%v: it is the header of a second table; load each table from a file of its own", r.Position)
			return false
		}
		if l.checkShape(r) != nil {
			return true
		}
		p.observeOwnID(r)
		if err != nil {
			w.At = nil
		}
		if l.table.Grid && !l.table.Exported && p.totals.take(r, p.rows, w.At) {
			return true
		}
		if err != nil {
			return true
		}
		// A point follows the rows that were held back, so they are no totals.
		for _, held := range p.totals.held {
			if heldPlace, err := l.place.parse(held.row, nil); err == nil {
				l.observe(p, held.row, heldPlace)
			}
		}
		p.totals.held = nil
		l.observe(p, r, w)
		return true
	})
	l.addColumns(p, &table.Row{})
	return p, cmp.Or(stop, err)
}

// observe takes in a row that has a place.
func (l *Layout) observe(p *profile, r *table.Row, w written) {
	p.observePlace(l.place, r, w)
	p.totals.add(w.At)
	p.shapes.observe(r, l.place)
	p.id.observe(r)
	for i, cell := range r.Cells {
		column := r.Column(i)
		isID := column == p.id.column && p.id.sure && r.ID.Kind == table.Empty
		if column < len(p.columns) && !isID && !slices.Contains(l.place.columns, column) {
			p.columns[column].observe(cell, r.Position)
		}
	}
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
		if x < 0 {
			p.signs[axis].negative++
		} else if x > 0 {
			p.signs[axis].positive++
		}
		if math.Abs(x) > 90 {
			p.over90[axis]++
		}
	}
	if len(w.At) < 2 || !fitsDegrees(w.At) {
		p.offGlobe++
	}
	if w.At[0] > 360 {
		p.over360++
	} else if w.At[0] > 180 {
		p.over180++
	}
}
