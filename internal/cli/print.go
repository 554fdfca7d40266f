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
	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"

	"github.com/catchment/catchment/client"
)

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// printable escapes the control characters that a terminal would obey, so that users' text stays text.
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

// count formats a number with commas between the thousands.
func count[N int | int32 | int64](n N) string { return humanize.Comma(int64(n)) }

// formatDistance formats a distance, with its unit if the metric has one.
func formatDistance(metric client.Metric, distance float64) string {
	switch {
	case metric != client.Geo:
		return strconv.FormatFloat(distance, 'g', 6, 64)
	case distance < 1000:
		return fmt.Sprintf("%.1f m", distance)
	}
	return fmt.Sprintf("%.2f km", distance/1000)
}

type jsonObject = map[string]any

// jsonStrings returns a list that encodes as [], not as null, when it is empty.
func jsonStrings(list []string) []string {
	return append([]string{}, list...)
}

// printJSON writes indented JSON.
func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// progress returns a function that draws a progress bar, and one that clears it.
// They do nothing unless w is a terminal.
func progress(w io.Writer, label string) (update func(done, total int), finish func()) {
	if !isTerminal(w) {
		return func(int, int) {}, func() {}
	}
	// The bar is made at the first update, when the total is known.
	var bar *progressbar.ProgressBar
	update = func(done, total int) {
		if bar == nil {
			bar = progressbar.NewOptions(total,
				progressbar.OptionSetWriter(w),
				progressbar.OptionSetDescription(label),
				progressbar.OptionShowCount(),
				progressbar.OptionThrottle(50*time.Millisecond),
				progressbar.OptionClearOnFinish(),
			)
		}
		_ = bar.Set(done)
	}
	finish = func() {
		if bar != nil {
			_ = bar.Clear()
		}
	}
	return update, finish
}

// pointCount returns "1 point", "2 points" and so on.
func pointCount[N int | int64](n N) string {
	if n == 1 {
		return "1 point"
	}
	return count(n) + " points"
}
