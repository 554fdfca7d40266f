package infer

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/dataio/table"
)

// This file finds the rows of totals that a spreadsheet leaves among the points.

const (
	// totalRounding is how far a total may be from the true sum, if it was rounded to two decimals.
	totalRounding = 0.006
	// maxFooterRows is the most rows of totals that may end a table without being sums.
	maxFooterRows = 5
)

var totalWords = strings.Fields("total totals subtotal sum summe gesamt totale totaal totaux suma average mean")

// saysTotal reports whether one of a row's first cells starts or ends with a word such as "Total".
func saysTotal(r *table.Row) bool {
	return slices.ContainsFunc(r.Cells[:min(3, len(r.Cells))], func(cell table.Cell) bool {
		if len(cell.Text) > 40 {
			return false
		}
		list := words(cell.Text)
		return len(list) > 0 && hasAny([]string{list[0], list[len(list)-1]}, totalWords...)
	})
}

// isTotalLabel reports whether one of a row's first cells is a label such as "Grand total (5 stores)", and not a name
// such as "Total Fitness".
func isTotalLabel(r *table.Row) bool {
	return slices.ContainsFunc(r.Cells[:min(3, len(r.Cells))], func(cell table.Cell) bool {
		label, _, _ := strings.Cut(cell.Text, "(")
		list := without(words(fmt.Sprintf("%.40s", label)), []string{"grand"})
		return len(list) == 1 && hasAny(list, totalWords...)
	})
}

// placeSum adds up the first two coordinates of some rows.
type placeSum struct {
	count int
	sum   [2]float64
}

func (s *placeSum) add(at []float64) {
	s.count++
	s.sum[0] += at[0]
	s.sum[1] += at[1]
}

// isNear reports whether a place is the sum of several rows, divided by a number.
func (s placeSum) isNear(at []float64, divisor int) bool {
	near := func(axis int) bool { return math.Abs(at[axis]-s.sum[axis]/float64(divisor)) < totalRounding }
	return s.count > 1 && (at[0] != 0 || at[1] != 0) && near(0) && near(1)
}

// heldRow is a row that is a total only if no point comes after it.
type heldRow struct {
	number int
	row    *table.Row
}

// totals finds the rows of totals in one pass.
//
// The word alone is not enough, since a shop may be named Total. A row that has the word is a total if its coordinates
// are the sums of the other rows', or of those since the last total. At the end of the table, a row with the word
// alone is also one if it has no place, or is at 0,0 or at the mean of the places.
type totals struct {
	all, group placeSum
	// numbers has the numbers of the rows that are totals, and first the position of the first of them.
	numbers map[int]bool
	first   table.Position
	held    []heldRow
	// top is the place of a first row that has the word.
	top   []float64
	topAt table.Position
	// lastIsSum is true if the latest row is the sum of those before it, but lacks the word.
	lastIsSum bool
}

func (t *totals) mark(number int, at table.Position) {
	if len(t.numbers) == 0 || at.Line < t.first.Line {
		t.first = at
	}
	if t.numbers == nil {
		t.numbers = map[int]bool{}
	}
	t.numbers[number] = true
}

// take reports whether a row is a total, or is held back because it may be one. A row with no place has a nil at.
func (t *totals) take(r *table.Row, number int, at []float64) bool {
	if len(at) == 1 {
		return false
	}
	isSum := at != nil && (t.all.isNear(at, 1) || t.group.isNear(at, 1))
	fitsFooter := at == nil || at[0] == 0 && at[1] == 0 || t.all.isNear(at, t.all.count)
	t.lastIsSum = false
	switch {
	case isSum && saysTotal(r):
		t.mark(number, r.Position)
		t.group = placeSum{}
		return true
	case fitsFooter && t.all.count > 0 && len(t.held) < maxFooterRows && isTotalLabel(r):
		t.held = append(t.held, heldRow{number: number, row: r.Clone()})
		return true
	case number == 1 && at != nil && saysTotal(r):
		t.top = slices.Clone(at)
		t.topAt = r.Position
	}
	t.lastIsSum = isSum
	return false
}

// add counts the place of a row that is no total.
func (t *totals) add(at []float64) {
	if len(at) > 1 {
		t.all.add(at)
		t.group.add(at)
	}
}

// decideTotals leaves out the rows of totals, and says so.
func (l *Layout) decideTotals(p *profile) {
	t := &p.totals
	for _, held := range t.held {
		t.mark(held.number, held.row.Position)
	}
	if t.top != nil {
		rest := placeSum{count: t.all.count - 1, sum: [2]float64{t.all.sum[0] - t.top[0], t.all.sum[1] - t.top[1]}}
		if rest.isNear(t.top, 1) {
			t.mark(1, t.topAt)
		}
	}
	l.totals = t.numbers
	switch {
	case len(t.numbers) == 1:
		l.warn("%v looks like a row of totals, and is left out", t.first)
	case len(t.numbers) > 1:
		l.warn("%d rows look like totals, and are left out; the first is %v", len(t.numbers), t.first)
	}
	if t.lastIsSum {
		l.warn("the coordinates of the last row, %v, are the sums of those above; if it is a row of totals, remove it",
			p.shapes.last.Position)
	}
}
