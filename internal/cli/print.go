package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"
	"github.com/rivo/uniseg"
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/catchment/catchment/client"
)

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// printable spells out what a terminal would obey, so that users' text stays text.
func printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// table is rows under a head. A title that starts with > has its column set right.
type table [][]string

func newTable(titles ...string) *table { return &table{titles} }

func (t *table) add(cells ...any) {
	row := make([]string, len(cells))
	for i, cell := range cells {
		row[i] = printable(fmt.Sprint(cell))
	}
	*t = append(*t, row)
}

func (t *table) print(w io.Writer, indent string) {
	rows := *t
	right, widths := make([]bool, len(rows[0])), make([]int, len(rows[0]))
	for i, title := range rows[0] {
		rows[0][i], right[i] = strings.CutPrefix(printable(title), ">")
		for _, row := range rows {
			widths[i] = max(widths[i], uniseg.StringWidth(row[i]))
		}
	}
	for n, row := range rows {
		line := indent
		for i, cell := range row {
			if pad := strings.Repeat(" ", widths[i]-uniseg.StringWidth(cell)); right[i] {
				line += pad + cell + "  "
			} else {
				line += cell + pad + "  "
			}
		}
		if line = strings.TrimRight(line, " "); n == 0 && isTerminal(w) && os.Getenv("NO_COLOR") == "" {
			line = "\x1b[1m" + line + "\x1b[0m"
		}
		fmt.Fprintln(w, line)
	}
}

func count[N int | int32 | int64](n N) string { return humanize.Comma(int64(n)) }

// length writes a distance with its unit, where it has one.
func length(metric client.Metric, distance float64) string {
	switch {
	case metric != client.Geo:
		return strconv.FormatFloat(distance, 'g', 6, 64)
	case distance < 1000:
		return fmt.Sprintf("%.1f m", distance)
	}
	return fmt.Sprintf("%.2f km", distance/1000)
}

func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// progress returns a function that draws a bar, on a terminal only, and one that clears it.
func progress(w io.Writer, label string) (update func(done, total int), finish func()) {
	if !isTerminal(w) {
		return func(int, int) {}, func() {}
	}
	var bar *progressbar.ProgressBar
	return func(done, total int) {
			if bar == nil {
				bar = progressbar.NewOptions(total, progressbar.OptionSetWriter(w), progressbar.OptionSetDescription(label),
					progressbar.OptionShowCount(), progressbar.OptionThrottle(50*time.Millisecond), progressbar.OptionClearOnFinish())
			}
			_ = bar.Set(done)
		}, func() {
			if bar != nil {
				_ = bar.Clear()
			}
		}
}

func pointCount[N int | int64](n N) string {
	if n == 1 {
		return "1 point"
	}
	return count(n) + " points"
}
