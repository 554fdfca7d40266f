package cli

import (
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/rivo/uniseg"
)

// table is text in aligned columns.
type table struct {
	rows       [][]string // the first has the titles
	alignRight []bool
}

// newTable returns a table that has no rows yet. A title that starts with > has its column aligned right.
func newTable(titles ...string) *table {
	header := make([]string, len(titles))
	alignRight := make([]bool, len(titles))
	for i, title := range titles {
		header[i], alignRight[i] = strings.CutPrefix(printable(title), ">")
	}
	return &table{rows: [][]string{header}, alignRight: alignRight}
}

// add appends a row.
func (t *table) add(cells ...any) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = printable(fmt.Sprint(cell))
	}
	t.rows = append(t.rows, row)
}

// print writes the table, with indent before each line. On a terminal the titles are bold.
func (t *table) print(w io.Writer, indent string) {
	// Widths are in terminal cells, of which some characters take two and others none.
	widths := make([]int, len(t.alignRight))
	for _, row := range t.rows {
		for i, cell := range row {
			widths[i] = max(widths[i], uniseg.StringWidth(cell))
		}
	}

	for n, row := range t.rows {
		line := indent
		for i, cell := range row {
			padding := strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell))
			if t.alignRight[i] {
				line += padding + cell + "  "
			} else {
				line += cell + padding + "  "
			}
		}
		line = strings.TrimRight(line, " ")
		if n == 0 && isTerminal(w) && os.Getenv("NO_COLOR") == "" {
			line = "\x1b[1m" + line + "\x1b[0m"
		}
		fmt.Fprintln(w, line)
	}
}
