package files

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// mark is a decimal mark.
type mark int

const (
	dot mark = iota
	comma
)

var (
	grouped = [...]*regexp.Regexp{
		dot:   regexp.MustCompile(`^[+-]?[1-9]\d{0,2}([, '\x{a0}\x{202f}]\d{3})+(\.\d+)?$`),
		comma: regexp.MustCompile(`^[+-]?[1-9]\d{0,2}([. '\x{a0}\x{202f}]\d{3})+(,\d+)?$`),
	}
	ungroup = [...]*strings.Replacer{
		dot:   strings.NewReplacer(",", "", " ", "", "'", "", "\u00a0", "", "\u202f", ""),
		comma: strings.NewReplacer(".", "", ",", ".", " ", "", "'", "", "\u00a0", "", "\u202f", ""),
	}
	wktPoint = regexp.MustCompile(`(?i)^(?:SRID=\d+;\s*)?POINT\s*(ZM|Z|M)?\s*\(([^()]*)\)$`)
)

// parseNumber reads a decimal number, with thousands grouped if that is allowed.
func parseNumber(text string, m mark, groups bool) (float64, bool) {
	if rest, ok := strings.CutPrefix(text, "−"); ok {
		text = "-" + rest
	}
	if text == "" || strings.ContainsAny(text, "xX_nN") { // ParseFloat takes hex, Inf and NaN
		return 0, false
	}
	plain := text
	if m == comma {
		plain = strings.Replace(text, ",", ".", 1)
	}
	x, err := strconv.ParseFloat(plain, 64)
	if err == nil && (m == dot || !strings.Contains(text, ".")) {
		return x, true
	}
	if !groups || !grouped[m].MatchString(text) {
		return 0, false
	}
	x, err = strconv.ParseFloat(ungroup[m].Replace(text), 64)
	return x, err == nil
}

// isCode reports whether digits would lose something as a number: a leading
// zero or plus, or more digits than a float64 keeps.
func isCode(text string) bool {
	digits := strings.TrimPrefix(text, "-")
	return strings.HasPrefix(text, "+") || len(digits) > 1 && digits[0] == '0' && digits[1] != '.' && digits[1] != ',' ||
		len(digits) > 15 && strings.Trim(digits, "0123456789") == ""
}

func parseBoolean(text string) (value, ok bool) {
	value = strings.EqualFold(text, "true")
	return value, value || strings.EqualFold(text, "false")
}

// isBlank reports whether text is a way to say that a number is missing.
func isBlank(text string) bool {
	return slices.Contains([]string{"NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "None", `\N`, "-"}, text)
}

// parseDegrees reads a longitude or latitude, which may have a degree sign and a hemisphere.
func parseDegrees(text string, axis int, m mark) (float64, bool) {
	if x, ok := parseNumber(text, m, false); ok {
		return x, true
	}
	letters, sign := []string{"EW", "NS"}[axis], 1.
	bare := strings.TrimSpace(strings.Trim(text, letters))
	if bare != text && strings.Contains(text, letters[1:]) {
		sign = -1
	}
	x, ok := parseNumber(strings.TrimSpace(strings.TrimSuffix(bare, "°")), m, false)
	return sign * x, ok && (bare == text || !math.Signbit(x))
}

// parseWKT reads a point in well-known text, without its measure.
func parseWKT(text string) (at []float64, err error) {
	match := wktPoint.FindStringSubmatch(text)
	if match == nil {
		return nil, fmt.Errorf("%.60q is not a WKT point, such as POINT (2.35 48.86)", text)
	}
	for word := range strings.FieldsSeq(match[2]) {
		x, ok := parseNumber(word, dot, false)
		if !ok {
			return nil, fmt.Errorf("%.60q in the WKT point is not a number", word)
		}
		at = append(at, x)
	}
	if strings.HasSuffix(strings.ToUpper(match[1]), "M") && len(at) > 2 {
		at = at[:len(at)-1]
	}
	return at, nil
}

// A leading apostrophe marks a cell as text, as in a spreadsheet. It is taken
// for a mark only where one could be needed, so 's-Hertogenbosch keeps its own.

// needsMark reports whether a spreadsheet would run text, or reading would change it.
func needsMark(text string) bool {
	if rest, ok := strings.CutPrefix(text, "'"); ok {
		first, _ := utf8.DecodeRuneInString(rest)
		return !unicode.IsLetter(first) || looksTyped(rest) || strings.HasSuffix(rest, "'")
	}
	return text == "" || strings.ContainsAny(text[:1], "=+-@")
}

// needsEnds reports whether text needs a mark at its end too, to show where that is.
func needsEnds(text string) bool {
	return text != strings.TrimSpace(text) || needsMark(text) && strings.HasSuffix(text, "'")
}

func looksTyped(text string) bool {
	_, number := parseNumber(text, dot, false)
	_, boolean := parseBoolean(text)
	return number || boolean
}

// unmark returns a cell's text, and whether it was marked as text.
func unmark(cell string) (text string, marked bool) {
	text = strings.TrimSpace(cell)
	rest, opened := strings.CutPrefix(text, "'")
	if inner, closed := strings.CutSuffix(rest, "'"); opened && closed && needsEnds(inner) {
		return inner, true
	} else if opened && (needsMark(rest) || looksTyped(rest)) {
		return rest, true
	}
	return text, false
}

// kinds is what the cells of a column could all be.
type kinds struct {
	filled, notBoolean bool
	notNumber          [2]bool // under each mark
	commas             bool
	blank              string // one of its ways to say that a number is missing
}

func (k *kinds) observe(cell string) {
	if k.notBoolean && k.notNumber[dot] && k.notNumber[comma] {
		return
	}
	text, marked := unmark(cell)
	if !marked && (text == "" || isBlank(text)) {
		k.blank = cmp.Or(k.blank, text)
		return
	}
	k.commas = k.commas || strings.Contains(text, ",")
	_, boolean := parseBoolean(text)
	k.filled, k.notBoolean = true, k.notBoolean || !boolean || marked
	for m, not := range k.notNumber {
		if !not {
			_, ok := fieldNumber(text, mark(m))
			k.notNumber[m] = !ok || marked
		}
	}
}

func fieldNumber(text string, m mark) (float64, bool) {
	x, ok := parseNumber(text, m, true)
	return x, ok && !isCode(text)
}

// mark returns the usual one, unless the column's numbers cannot have it.
func (k *kinds) mark(usual mark) mark {
	if k.notNumber[usual] {
		return 1 - usual
	}
	return usual
}

// describe names the type that reader gives, and what that assumes.
func (k *kinds) describe(usual mark) (kind string) {
	switch m := k.mark(usual); {
	case !k.filled || k.notNumber[m] && k.notBoolean:
		return "text"
	case k.notNumber[m]:
		kind = "boolean"
	case k.commas && m == dot:
		kind = "number; a comma parts thousands"
	case m != usual:
		kind = "number; the decimal mark is " + [2]string{dot: "a point", comma: "a comma"}[m]
	default:
		kind = "number"
	}
	if k.blank != "" {
		kind += "; " + k.blank + " is no value"
	}
	return kind
}

// reader returns what turns a cell of the column into a value, or nil for none.
func (k *kinds) reader(usual mark) func(cell string) any {
	usual = k.mark(usual)
	return func(cell string) any {
		text, marked := unmark(cell)
		switch {
		case k.filled && !k.notNumber[usual]:
			if x, ok := fieldNumber(text, usual); ok {
				return x
			}
		case k.filled && !k.notBoolean:
			if b, ok := parseBoolean(text); ok {
				return b
			}
		case text != "" || marked:
			return text
		}
		return nil
	}
}

// exactValue reads a cell of a column whose cells are typed one by one.
func exactValue(cell string) any {
	text, marked := unmark(cell)
	if marked {
		return text
	}
	if x, ok := parseNumber(text, dot, false); ok {
		return x
	}
	if b, ok := parseBoolean(text); ok {
		return b
	}
	if text == "" {
		return nil
	}
	return text
}
