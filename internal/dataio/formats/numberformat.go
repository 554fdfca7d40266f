package formats

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/catchment/catchment/internal/dataio/table"
)

// numberFormat is what a workbook's display format says of a number's meaning. The zero value says nothing.
type numberFormat struct {
	date, clock, seconds, elapsed bool
	// digits is the pattern of a code that is padded with zeros, such as 00000-0000.
	digits string
	// letter is a W or an S that is all the text shown with a positive number, as in 0.00"° W".
	letter byte
}

var (
	// formatLiteral matches the parts of a format that are shown as they are, and colours, locales and conditions.
	formatLiteral = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*\]|general|e[+-]`)
	elapsedTime   = regexp.MustCompile(`\[(h+|m+|s+)\]`)
	// letterFormat leaves out s.0, which is a time in seconds.
	letterFormat = regexp.MustCompile(`^(?:([ws])[#0][#0.,]*|[#0.,]+([ws]))$`)
	codeFormat   = regexp.MustCompile(`^00+([- ]0+)*$`)
)

func parseNumberFormat(code string) numberFormat {
	code = strings.ToLower(code)
	first, _, _ := strings.Cut(code, ";")
	if digits := strings.NewReplacer(`\`, "", `"`, "").Replace(first); codeFormat.MatchString(digits) {
		return numberFormat{digits: digits}
	}
	bare := strings.NewReplacer(`\`, "", `"`, "", "°", "", " ", "").Replace(first)
	if match := letterFormat.FindStringSubmatch(bare); match != nil {
		return numberFormat{letter: strings.ToUpper(match[1] + match[2])[0]}
	}
	tokens := formatLiteral.ReplaceAllString(code, "")
	f := numberFormat{elapsed: elapsedTime.MatchString(code), seconds: strings.Contains(tokens, "s")}
	// A digit placeholder marks a number, whose unit may be any letters. Only seconds have a fraction.
	if strings.ContainsAny(tokens, "#?0") && !strings.Contains(tokens, "s.0") {
		return numberFormat{}
	}
	f.clock = f.elapsed || f.seconds || strings.Contains(tokens, "h")
	f.date = strings.ContainsAny(tokens, "yd") || !f.clock && strings.Contains(tokens, "m")
	return f
}

// builtInFormat returns one of the formats that a workbook refers to by number alone.
func builtInFormat(id string) numberFormat {
	switch n, _ := strconv.Atoi(id); {
	case n == 18, n == 20, n == 32:
		return numberFormat{clock: true}
	case n == 19, n == 21, n == 33, n == 45, n == 47:
		return numberFormat{clock: true, seconds: true}
	case n == 46:
		return numberFormat{clock: true, seconds: true, elapsed: true}
	case n == 22:
		return numberFormat{date: true, clock: true}
	case 14 <= n && n <= 17, 27 <= n && n <= 36, 50 <= n && n <= 58:
		return numberFormat{date: true}
	}
	return numberFormat{}
}

// cell returns a stored number as a cell. A date or a time becomes ISO 8601 text, whole, however little of it is
// shown.
func (f numberFormat) cell(x float64, is1904 bool) table.Cell {
	const lastDay = 2_958_465 // the end of the year 9999
	switch {
	case x < 0:
	case f.letter != 0 && x > 0:
		return table.Cell{Kind: table.Number, Letter: f.letter, Number: x}
	case f.digits != "" && x == math.Trunc(x) && x < 1e15:
		if text := f.pad(x); text != strconv.FormatFloat(x, 'f', -1, 64) {
			return table.Cell{Kind: table.Code, Text: text, Number: x}
		}
	case (f.date || f.clock) && x < lastDay+1:
		return table.Cell{Kind: table.Text, Text: f.timeText(x, is1904)}
	}
	return table.NumberCell(x)
}

// pad fills the pattern of a code from the right.
func (f numberFormat) pad(x float64) string {
	digits := strconv.FormatFloat(x, 'f', -1, 64)
	text := []byte(f.digits)
	for i := len(text) - 1; i >= 0 && digits != ""; i-- {
		if text[i] == '0' {
			text[i] = digits[len(digits)-1]
			digits = digits[:len(digits)-1]
		}
	}
	return digits + string(text)
}

func (f numberFormat) timeText(days float64, is1904 bool) string {
	milliseconds := int64(math.Round(days * 86_400_000))
	epoch := time.Date(1899, time.December, 30, 0, 0, 0, 0, time.UTC)
	if is1904 {
		epoch = time.Date(1904, time.January, 1, 0, 0, 0, 0, time.UTC)
	} else if days < 61 { // Excel counts a 29 February 1900, which never was
		epoch = epoch.AddDate(0, 0, 1)
	}
	moment := time.UnixMilli(epoch.UnixMilli() + milliseconds).UTC()

	minutes := ":04"
	if f.seconds || milliseconds%60_000 != 0 {
		minutes = ":04:05.999"
	}
	switch {
	case f.elapsed:
		return fmt.Sprint(milliseconds/3_600_000, moment.Format(minutes))
	case !f.date && days < 1:
		return moment.Format("15" + minutes)
	case !f.clock && milliseconds%86_400_000 == 0:
		return moment.Format(time.DateOnly)
	}
	return moment.Format(time.DateOnly + " 15" + minutes)
}
