package files

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
)

// sepLine is how Excel is told a separator.
var sepLine = regexp.MustCompile(`^"?sep=(.)"?\r?\n`)

// openDelimited takes the first separator under which the file has a header.
func (f *File) openDelimited(text func() io.Reader, head []byte) error {
	separators := []rune{',', ';', '\t', '|'}
	if match := sepLine.FindSubmatch(head); match != nil {
		separators = bytes.Runes(match[1])
	}
	var best *table
	var separator rune
	var widest []string
	refusal := errNoPlace
	for _, candidate := range separators {
		t, row, err := findTable(delimited(func() io.Reader { return bytes.NewReader(head) }, candidate), f.options)
		if len(row) > len(widest) {
			widest = row
		}
		if err != nil && !errors.Is(err, errNoPlace) {
			refusal = err
		}
		if t != nil && (best == nil || len(t.names) > len(best.names)) {
			best, separator = t, candidate
		}
	}
	if best == nil && errors.Is(refusal, errNoPlace) {
		return noPlace(widest, f.options)
	} else if best == nil {
		return refusal
	}
	best.all = delimited(text, separator)
	if separator == ';' {
		return f.useTable(best, comma)
	}
	return f.useTable(best, dot)
}

// delimited reads CSV with any separator. It lets a quote stand inside a cell, as
// in 5" pipe. So one that is never closed would swallow later rows: a cell that
// seems to have done that is an error.
func delimited(text func() io.Reader, separator rune) records {
	return func(yield func(record) bool) error {
		reader := csv.NewReader(text())
		reader.Comma, reader.FieldsPerRecord, reader.ReuseRecord = separator, -1, true
		reader.LazyQuotes, reader.TrimLeadingSpace = true, separator != '\t'
		for width := 0; ; {
			cells, err := reader.Read()
			if errors.Is(err, io.EOF) {
				return nil
			} else if err != nil {
				return err
			}
			r := record{cells: cells}
			r.line, _ = reader.FieldPos(0)
			if len(cells) == 1 && cells[0] == "\x1a" { // how DOS ends a file
				continue
			}
			if slices.ContainsFunc(cells, func(cell string) bool { return swallows(cell, separator, width, len(cells)) }) {
				return fmt.Errorf("line %d: a quote is not closed", r.line)
			}
			if width = max(width, len(cells)); !yield(r) {
				return nil
			}
		}
	}
}

// swallows reports whether a cell holds what look like whole rows of so many cells.
func swallows(cell string, separator rune, width, cells int) bool {
	_, rest, broken := strings.Cut(cell, "\n")
	if !broken || width < 2 {
		return false
	}
	next, _, _ := strings.Cut(rest, "\n")
	return strings.Count(next, string(separator)) == width-1 || cells < width && strings.HasSuffix(cell, "\n")
}
