package files

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// openWorkbook takes the one sheet that has coordinates.
func (f *File) openWorkbook() error {
	book, err := excelize.OpenReader(f.bytes(), excelize.Options{ShortDatePattern: "yyyy-mm-dd"})
	if err != nil || len(book.GetSheetList()) == 0 {
		return errors.New("this is a zip archive, but not a sound .xlsx workbook; unpack it, or save it as .xlsx")
	}
	f.closers = append(f.closers, book.Close)
	var found *table
	var sheets, first []string
	chosen := func(sheet string) bool { return f.options.Sheet == "" || strings.EqualFold(sheet, f.options.Sheet) }
	for _, sheet := range book.GetSheetList() {
		if !chosen(sheet) {
			continue
		}
		t, widest, err := findTable(worksheet(book, sheet), f.options)
		if err != nil && !errors.Is(err, errNoPlace) {
			return fmt.Errorf("sheet %q: %w", sheet, err)
		}
		if first == nil {
			first = widest
		}
		if t != nil {
			found, sheets = t, append(sheets, sheet)
		}
	}
	switch {
	case len(sheets) > 1:
		return fmt.Errorf("the sheets %q all have coordinates; choose one with --sheet", sheets)
	case !slices.ContainsFunc(book.GetSheetList(), chosen):
		return fmt.Errorf("there is no sheet %q; the workbook has %q", f.options.Sheet, book.GetSheetList())
	case first == nil:
		return fmt.Errorf("found no rows; the workbook's sheets are %q", book.GetSheetList())
	case found == nil:
		return noPlace(first, f.options)
	}
	f.note("sheet: %s", sheets[0])
	return f.useTable(found, dot)
}

// worksheet reads a sheet twice over: as it is stored, and as it is shown.
func worksheet(book *excelize.File, sheet string) records {
	return func(yield func(record) bool) error {
		stored, err := book.Rows(sheet)
		if err != nil {
			return err
		}
		defer stored.Close()
		shown, err := book.Rows(sheet)
		if err != nil {
			return err
		}
		defer shown.Close()
		for line := 1; stored.Next() && shown.Next(); line++ {
			cells, errStored := stored.Columns(excelize.Options{RawCellValue: true})
			faces, errShown := shown.Columns()
			if err := errors.Join(errStored, errShown); err != nil {
				return fmt.Errorf("row %d: %w", line, err)
			}
			for i := range min(len(cells), len(faces)) {
				cells[i] = meant(cells[i], faces[i])
			}
			if !yield(record{line: line, cells: cells}) {
				return nil
			}
		}
		return stored.Error()
	}
}

// meant returns what a cell shows where that says more than what it stores: the
// zeros of a code, a date, or a truth value. Otherwise it shows a rounded number.
func meant(stored, shown string) string {
	if _, number := parseNumber(strings.Trim(strings.ReplaceAll(shown, ",", ""), " $€£¥%()°"), dot, false); number && !strings.HasPrefix(shown, "0") || strings.HasPrefix(shown, "0.") || shown == "0" {
		return stored
	}
	return shown
}
