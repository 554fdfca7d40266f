package formats

import (
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"strconv"
	"strings"

	"github.com/catchment/catchment/internal/dataio/source"
	"github.com/catchment/catchment/internal/dataio/table"
)

const (
	// maxSharedBytes limits a workbook's table of strings, which is the one part that is held in memory.
	maxSharedBytes = 1 << 30
	// maxSheetColumns is Excel's limit.
	maxSheetColumns = 1 << 14
)

// workbook reads xlsx. It reads the XML itself because excelize's streaming reader does not give a cell's type.
type workbook struct {
	archive *source.Archive
	strings []string
	formats []numberFormat // by the index of a cell's style
	is1904  bool
	metric  string
}

func openWorkbook(archive *source.Archive) (*File, error) {
	b := &workbook{archive: archive}
	targets := map[string]string{}
	err := b.readPart("xl/_rels/workbook.xml.rels", func(_ *xmlReader, element xml.StartElement) error {
		target := attribute(element, "Target")
		if !strings.HasPrefix(target, "/") {
			target = path.Join("/xl", target)
		}
		targets[attribute(element, "Id")] = target[1:]
		targets[path.Base(attribute(element, "Type"))] = target[1:]
		return nil
	})
	if err != nil {
		return nil, err
	}

	f := &File{Part: "sheet"}
	err = b.readPart("xl/workbook.xml", func(r *xmlReader, element xml.StartElement) error {
		switch name := attribute(element, "name"); element.Name.Local {
		case "workbookPr":
			b.is1904, _ = strconv.ParseBool(attribute(element, "date1904"))
		case "definedName":
			text, err := r.text()
			if name == table.MetricKey {
				b.metric = strings.Trim(text, `"`)
			}
			return err
		case "sheet":
			s := &sheet{book: b, part: archive.File(targets[attribute(element, "id")])}
			if s.part == nil {
				return fmt.Errorf("it lacks the sheet %q", name)
			}
			s.table = &table.Table{Name: name, Grid: true, Scan: s.scan}
			f.Tables = append(f.Tables, s.table)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	if len(f.Tables) == 0 {
		return nil, errors.New("the workbook has no sheets")
	}
	for _, t := range f.Tables {
		t.Metric = b.metric
		t.Exported = b.metric != ""
		t.KeepNames = t.Exported
	}
	if err := b.readStyles(targets["styles"]); err != nil {
		return nil, err
	}
	return f, b.readStrings(targets["sharedStrings"])
}

// readPart visits the elements of a part, if the workbook has it.
func (b *workbook) readPart(name string, visit func(*xmlReader, xml.StartElement) error) error {
	part := b.archive.File(name)
	if part == nil {
		return nil
	}
	r := newXMLReader(part.Reader())
	if err := r.descendants(func(element xml.StartElement) error { return visit(r, element) }); err != nil {
		return fmt.Errorf("the workbook is damaged, in %s: %w", name, err)
	}
	return nil
}

func (b *workbook) readStyles(name string) error {
	custom := map[string]numberFormat{}
	return b.readPart(name, func(r *xmlReader, element xml.StartElement) error {
		switch element.Name.Local {
		case "numFmt":
			custom[attribute(element, "numFmtId")] = parseNumberFormat(attribute(element, "formatCode"))
		case "cellXfs":
			return r.descendants(func(style xml.StartElement) error {
				id := attribute(style, "numFmtId")
				format, ok := custom[id]
				if !ok {
					format = builtInFormat(id)
				}
				b.formats = append(b.formats, format)
				return r.skip()
			})
		}
		return nil
	})
}

func (b *workbook) readStrings(name string) error {
	size := 0
	return b.readPart(name, func(r *xmlReader, element xml.StartElement) error {
		if element.Name.Local != "si" {
			return nil
		}
		text, err := richText(r)
		b.strings = append(b.strings, text)
		size += len(text) + 16
		if size > maxSharedBytes {
			return fmt.Errorf("it has over %d MiB of text; save it as CSV", maxSharedBytes>>20)
		}
		return err
	})
}

// richText joins the runs of a string, without their phonetic guides.
func richText(r *xmlReader) (string, error) {
	var all strings.Builder
	err := r.descendants(func(element xml.StartElement) error {
		switch element.Name.Local {
		case "rPh":
			return r.skip()
		case "t":
			text, err := r.text()
			all.WriteString(unescapeCell(text))
			return err
		}
		return nil
	})
	return all.String(), err
}

// cellEscape is how a workbook writes a character that XML cannot hold.
var cellEscape = regexp.MustCompile(`_x[0-9A-Fa-f]{4}_`)

func unescapeCell(text string) string {
	if !strings.Contains(text, "_x") {
		return text
	}
	return cellEscape.ReplaceAllStringFunc(text, func(escape string) string {
		code, _ := strconv.ParseUint(escape[2:6], 16, 16)
		return string(rune(code))
	})
}

type sheet struct {
	book  *workbook
	part  *source.Source
	table *table.Table
	// merges has, by its first row, each range of merged cells that spans rows.
	merges map[int][]merge
}

type merge struct {
	column, lastRow int
	cell            table.Cell
}

var mergeElement = regexp.MustCompile(`^(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+):([A-Z]+\d+)`)

// findMerges searches the sheet's bytes, since the list of merged cells comes after all the rows.
func (s *sheet) findMerges() error {
	merges := map[int][]merge{}
	r := bufio.NewReaderSize(s.part.Reader(), 64<<10)
	for {
		tag, err := r.ReadSlice('<')
		if bytes.Contains(tag, []byte("mergeCell")) {
			if match := mergeElement.FindSubmatch(tag); match != nil {
				column, firstRow := parseReference(string(match[1]))
				if _, lastRow := parseReference(string(match[2])); lastRow > firstRow && column < maxSheetColumns {
					merges[firstRow] = append(merges[firstRow], merge{column: column, lastRow: lastRow})
				}
			}
		}
		if errors.Is(err, io.EOF) {
			s.merges = merges
			return nil
		}
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return err
		}
	}
}

// parseReference turns "C7" into column 2 and row 7.
func parseReference(reference string) (column, row int) {
	i := 0
	for ; i < min(len(reference), 4) && 'A' <= reference[i] && reference[i] <= 'Z'; i++ {
		column = column*26 + int(reference[i]-'A') + 1
	}
	row, _ = strconv.Atoi(reference[i:])
	return column - 1, row
}

func (s *sheet) scan(yield func(*table.Row) bool) error {
	if s.merges == nil {
		if err := s.findMerges(); err != nil {
			return err
		}
	}
	r := newXMLReader(s.part.Reader())
	var row table.Row
	open := map[int]merge{} // by column
	return ignoreStop(r.descendants(func(element xml.StartElement) error {
		if element.Name.Local != "row" {
			return nil
		}
		number, err := strconv.Atoi(attribute(element, "r"))
		if err != nil {
			number = row.Line + 1
		}
		row.Reset(table.Position{Line: number})
		if err := r.descendants(func(c xml.StartElement) error { return s.readCell(r, c, &row) }); err != nil {
			return err
		}
		// A cell that is merged downwards belongs to each of its rows, but only the first stores it.
		for column, m := range open {
			if number <= m.lastRow {
				setCell(&row, column, m.cell)
			} else {
				delete(open, column)
			}
		}
		for _, m := range s.merges[number] {
			m.cell = row.Cell(m.column)
			open[m.column] = m
		}
		if !yield(&row) {
			return errStop
		}
		return nil
	}))
}

func setCell(row *table.Row, column int, cell table.Cell) {
	for len(row.Cells) <= column {
		row.Cells = append(row.Cells, table.Cell{})
	}
	row.Cells[column] = cell
}

func (s *sheet) readCell(r *xmlReader, element xml.StartElement, row *table.Row) error {
	if element.Name.Local != "c" {
		return r.skip()
	}
	column, _ := parseReference(attribute(element, "r"))
	if column < 0 {
		column = len(row.Cells)
	}
	if column >= maxSheetColumns {
		return fmt.Errorf("line %d: the workbook is damaged: a cell is past the last column", row.Line)
	}
	var value string
	hasFormula := false
	err := r.descendants(func(child xml.StartElement) error {
		var err error
		switch child.Name.Local {
		case "v":
			value, err = r.text()
		case "is":
			value, err = richText(r)
		case "f":
			hasFormula = true
		}
		return err
	})
	if err != nil {
		return err
	}
	kind := attribute(element, "t")
	if hasFormula && value == "" && kind != "str" {
		s.table.Note(table.WarningPrefix+"formulas have no saved values, first in cell %s%d, so their cells are "+
			"empty; open the workbook in a spreadsheet and save it", table.ColumnLetters(column), row.Line)
	}
	cell, err := s.book.cell(kind, attribute(element, "s"), value)
	if err != nil {
		row.Err = fmt.Errorf("cell %s%d %w", table.ColumnLetters(column), row.Line, err)
	}
	setCell(row, column, cell)
	return nil
}

// cell returns what a cell stores. Its display format counts only if that marks a date, a time or a code.
func (b *workbook) cell(kind, style, value string) (table.Cell, error) {
	if value == "" && kind != "inlineStr" {
		return table.Cell{}, nil
	}
	switch kind {
	case "b":
		return table.BoolCell(value == "1" || value == "true"), nil
	case "s":
		i, err := strconv.Atoi(value)
		if err != nil || i < 0 || i >= len(b.strings) {
			return table.Cell{}, errors.New("refers to a text that the workbook lacks")
		}
		value = b.strings[i]
	case "str":
		value = unescapeCell(value)
	case "", "n":
		x, ok := table.ParseFloat(strings.TrimSpace(value))
		if !ok {
			return textCell(table.Text, value), nil
		}
		if i, err := strconv.Atoi(style); err == nil && 0 <= i && i < len(b.formats) {
			return b.formats[i].cell(x, b.is1904), nil
		}
		return table.NumberCell(x), nil
	}
	if b.metric != "" {
		return table.Cell{Kind: table.Text, Text: value}, nil
	}
	return textCell(table.Text, value), nil
}
