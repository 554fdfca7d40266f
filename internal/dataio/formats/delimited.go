package formats

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/catchment/catchment/internal/dataio/geometry"
	"github.com/catchment/catchment/internal/dataio/source"
	"github.com/catchment/catchment/internal/dataio/table"
)

// sepLine is how a file tells Excel its separator.
var sepLine = regexp.MustCompile(`^"?sep=(.)"?(\r|\n)`)

// openDelimited returns a reading of the text for each separator that it may have.
func openDelimited(s *source.Source, text *source.Text, head []byte, o Options) (*File, error) {
	separators := []string{","}
	for _, other := range []string{";", "\t", "|"} {
		if bytes.Contains(head, []byte(other)) {
			separators = append(separators, other)
		}
	}
	declared := sepLine.FindSubmatch(head)
	switch {
	case o.Separator == "tab", o.Separator == `\t`:
		separators = []string{"\t"}
	case utf8.RuneCountInString(o.Separator) > 1, strings.ContainsAny(o.Separator, "\"\r\n"):
		return nil, fmt.Errorf("--separator is %q; give one character, or the word tab", o.Separator)
	case o.Separator != "":
		separators = []string{o.Separator}
	case declared != nil:
		separators = []string{string(declared[1])}
	}
	system, err := sidecar(s, ".prj")
	if err != nil {
		return nil, err
	}
	lineEnd := byte('\n')
	firstLine, _, _ := bytes.Cut(head, []byte("\n"))
	if bytes.Count(head, []byte("\r")) > 2*bytes.Count(head, []byte("\n")) && bytes.Contains(firstLine, []byte("\r")) {
		lineEnd = '\r' // as old Macs wrote
	}

	f := &File{}
	for _, separator := range separators {
		t := &table.Table{Grid: true, Separator: separator, CRS: system}
		t.Scan = func(yield func(*table.Row) bool) error {
			r := &delimitedReader{
				lines:     lineReader{text: text.Reader(), end: lineEnd},
				separator: separator,
				table:     t,
			}
			return r.scan(declared != nil, yield)
		}
		f.Tables = append(f.Tables, t)
	}
	return f, nil
}

// lineReader returns lines as slices of large strings, so that a line costs no allocation.
type lineReader struct {
	text   io.Reader
	end    byte
	rest   string
	atEOF  bool
	number int  // of the last line returned
	ended  bool // that line had a line end
	crlf   bool // and it was CR LF
}

// next returns a line without its end, or io.EOF.
func (r *lineReader) next() (string, error) {
	for {
		if i := strings.IndexByte(r.rest, r.end); i >= 0 {
			line := r.rest[:i]
			r.rest = r.rest[i+1:]
			r.number++
			r.ended = true
			r.crlf = strings.HasSuffix(line, "\r")
			return line, nil
		}
		if r.atEOF && r.rest == "" {
			return "", io.EOF
		}
		if r.atEOF {
			line := r.rest
			r.rest = ""
			r.number++
			r.ended = false
			return line, nil
		}
		if len(r.rest) > source.MaxRecordBytes {
			return "", fmt.Errorf("line %d: it is longer than %d MiB", r.number+1, source.MaxRecordBytes>>20)
		}
		// Reading as much as is held keeps the copying of a long line linear.
		size := int64(max(64<<10, len(r.rest)))
		var block strings.Builder
		block.Grow(len(r.rest) + int(size))
		block.WriteString(r.rest)
		_, err := io.CopyN(&block, r.text, size)
		r.atEOF = errors.Is(err, io.EOF)
		if err != nil && !r.atEOF {
			return "", err
		}
		r.rest = block.String()
	}
}

// delimitedReader reads RFC 4180 with any separator, and the stray quotes that people type.
//
// A stray quote never joins lines: a cell spans lines only if its quoting is strictly valid. encoding/csv cannot be
// used, since its strict mode refuses 5" pipe, and its lazy mode lets "Big" Burger swallow the next row.
type delimitedReader struct {
	lines     lineReader
	separator string
	table     *table.Table
	row       table.Row
	width     int // the most cells in a row so far
}

func (r *delimitedReader) scan(skipFirst bool, yield func(*table.Row) bool) error {
	for {
		line, err := r.lines.next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if skipFirst && r.lines.number == 1 || line == "\x1a" { // the second is how DOS ends a file
			continue
		}
		r.row.Reset(table.Position{Line: r.lines.number})
		if strings.IndexByte(line, 0) >= 0 {
			r.row.Err = errors.New("it has a NUL byte, which text does not; remove it with `tr -d '\\0'`")
		}
		if err := r.split(line); err != nil {
			return err
		}
		r.row.Unterminated = !r.lines.ended
		r.width = max(r.width, len(r.row.Cells))
		if !yield(&r.row) {
			return nil
		}
	}
}

func (r *delimitedReader) add(text string) {
	r.row.Cells = append(r.row.Cells, table.Cell{Kind: table.Untyped, Text: text})
}

// split cuts a record into cells. It reads more lines if a quoted cell goes on.
func (r *delimitedReader) split(line string) error {
	hasQuote := strings.IndexByte(line, '"') >= 0
	for more := true; more; {
		if hasQuote && strings.HasPrefix(r.skipSpace(line), `"`) {
			cell, rest, err := r.quoted(r.skipSpace(line))
			if err != nil {
				return err
			}
			r.add(cell)
			line, more = strings.CutPrefix(r.skipSpace(rest), r.separator)
			continue
		}
		var cell string
		cell, line, more = strings.Cut(line, r.separator)
		r.add(cell)
	}
	// In a file with Windows line ends, those inside cells are line ends too. Elsewhere a CR is data.
	if r.lines.number > r.row.Line && r.lines.crlf {
		for i, cell := range r.row.Cells {
			r.row.Cells[i].Text = strings.ReplaceAll(cell.Text, "\r\n", "\n")
		}
	}
	return nil
}

func (r *delimitedReader) skipSpace(text string) string {
	return strings.TrimLeftFunc(text, func(c rune) bool { return unicode.IsSpace(c) && string(c) != r.separator })
}

// endsCell reports whether text is what may follow a closing quote.
func (r *delimitedReader) endsCell(text string) bool {
	text = r.skipSpace(text)
	return text == "" || strings.HasPrefix(text, r.separator)
}

// closingQuote returns the index of the first quote that is not doubled, or -1.
func closingQuote(text string) int {
	for i := 0; ; i += 2 {
		next := strings.IndexByte(text[i:], '"')
		if next < 0 {
			return -1
		}
		i += next
		if !strings.HasPrefix(text[i+1:], `"`) {
			return i
		}
	}
}

func unescapeQuotes(text string) string { return strings.ReplaceAll(text, `""`, `"`) }

// quoted reads the cell at the start of text, which is a quote, and returns it with the rest of its last line.
func (r *delimitedReader) quoted(text string) (cell, rest string, err error) {
	body := text[1:]
	end := closingQuote(body)
	if end < 0 {
		return r.multiline(body)
	}
	// Quotes inside the cell may not have been doubled, as in "Joe's "Best" Pie, Inc". Look for the closing one on
	// this line, but not past the start of another quoted cell.
	for !r.endsCell(body[end+1:]) {
		next := closingQuote(body[end+1:])
		if next < 0 || strings.HasSuffix(strings.TrimRight(body[end+1:end+1+next], " "), r.separator) {
			// The cell only starts with a quote, as in "Big" Burger.
			cell, _, _ = strings.Cut(text, r.separator)
			return cell, text[len(cell):], nil
		}
		end += 1 + next
	}
	return unescapeQuotes(body[:end]), body[end+1:], nil
}

// multiline reads the rest of a quoted cell that its first line does not close.
func (r *delimitedReader) multiline(first string) (cell, rest string, err error) {
	notClosed := fmt.Errorf("line %d: a quote is not closed", r.lines.number)
	var text strings.Builder
	text.WriteString(first)
	for text.Len() <= source.MaxRecordBytes {
		line, err := r.lines.next()
		if errors.Is(err, io.EOF) {
			break
		}
		if err != nil {
			return "", "", err
		}
		text.WriteByte('\n')
		end := closingQuote(line)
		if r.looksLikeRow(first, line) && (end < 0 || r.endsCell(line[end+1:])) {
			const doubt = "the quoted cell on line %d takes in line %d, which looks like a row of its own"
			r.table.Note(table.WarningPrefix+doubt+"; check the quotes", r.row.Line, r.lines.number)
			r.table.Incomplete = fmt.Sprintf(doubt, r.row.Line, r.lines.number)
		}
		if end < 0 {
			text.WriteString(line)
			continue
		}
		if !r.endsCell(line[end+1:]) {
			break
		}
		text.WriteString(line[:end])
		return unescapeQuotes(text.String()), line[end+1:], nil
	}
	return "", "", notClosed
}

// looksLikeRow reports whether a later line of a quoted cell could be a row: it has as many cells as the widest row,
// or as the cell's first line would have with no quote, and something that could be its place.
func (r *delimitedReader) looksLikeRow(first, line string) bool {
	separators := strings.Count(line, r.separator)
	inFirst := strings.Count(first, r.separator)
	if separators != r.width-1 && (inFirst == 0 || separators != len(r.row.Cells)+inFirst) {
		return false
	}
	// The cells after the closing quote are this row's own, unless the quoted cell has taken a row's start too.
	end := closingQuote(line)
	if end >= 0 && strings.Count(line[:end], r.separator) != len(r.row.Cells) {
		return false
	}
	// So the place must be inside the quotes: on this line, or on the first if the cell ends here.
	return r.hasPlace(line) && (end < 0 || r.hasPlace(line[:end]) || r.hasPlace(first))
}

// hasPlace reports whether some cells have two numbers, or WKT.
func (r *delimitedReader) hasPlace(cells string) bool {
	numbers := 0
	for cell := range strings.SplitSeq(cells, r.separator) {
		cell = strings.TrimSpace(cell)
		if geometry.IsWKT(cell) {
			return true
		}
		if _, ok := table.ParseFloat(strings.Replace(cell, ",", ".", 1)); ok {
			numbers++
		}
	}
	return numbers >= 2
}
