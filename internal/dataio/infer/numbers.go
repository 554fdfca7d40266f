package infer

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/dataio/table"
)

// mark is a decimal mark.
type mark int

const (
	dot mark = iota
	comma
	// eitherMark stands for the mark until it is known.
	eitherMark
)

func (m mark) other() mark { return 1 - m }

var (
	// grouped matches thousands in groups of three, and Indian lakhs in groups of two.
	grouped = [...]*regexp.Regexp{
		dot:   regexp.MustCompile(`^[+-]?[1-9](\d{0,2}([, '’]\d{3})+|\d?(,\d\d)+,\d{3})(\.\d+)?$`),
		comma: regexp.MustCompile(`^[+-]?[1-9]\d{0,2}([. '’]\d{3})+(,\d+)?$`),
	}
	ungroup = [...]*strings.Replacer{
		dot:   strings.NewReplacer(",", "", " ", "", "'", "", "’", ""),
		comma: strings.NewReplacer(".", "", ",", ".", " ", "", "'", "", "’", ""),
	}
)

// plainDigits replaces the dashes and spaces of word processors, and full-width forms, with those of ASCII.
func plainDigits(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case r == '−', '‐' <= r && r <= '—':
			return '-'
		case r == '\u00a0', r == '\u202f', r == '\u2009':
			return ' '
		case '！' <= r && r <= '～':
			return r - '！' + '!'
		}
		return r
	}, text)
}

// parseGrouped reads a decimal number, whose thousands may be grouped.
func parseGrouped(text string, m mark) (float64, bool) {
	if m == eitherMark {
		if x, ok := parseGrouped(text, dot); ok {
			return x, true
		}
		m = comma
	}
	text = plainDigits(text)
	if m == dot || !strings.Contains(text, ".") {
		plain := text
		if m == comma {
			plain = strings.Replace(text, ",", ".", 1)
		}
		if x, ok := table.ParseFloat(plain); ok {
			return x, true
		}
	}
	// The cheap tests spare most cells the regular expression.
	if len(text) < 5 || m == comma && !endsGroup(text) || !grouped[m].MatchString(text) {
		return 0, false
	}
	return table.ParseFloat(ungroup[m].Replace(text))
}

// endsGroup reports whether the last point in text, if it has one, is followed by just three digits.
func endsGroup(text string) bool {
	whole, _, _ := strings.Cut(text, ",")
	i := strings.LastIndexByte(whole, '.')
	return i < 0 || len(whole)-i == 4
}

// amount is a number as people write it, taken apart.
type amount struct {
	digits string
	// unit is a currency or "%".
	unit            string
	negative        bool
	plus, bracketed bool
}

const currency = `(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|kr\.?|zł|Kč)`

var amountForm = regexp.MustCompile(`^([+-]?)(?:(` + currency + `) *([+-]?))?(\(?)([\d.,](?:[\d.,'’ eE+-]*\d)?)` +
	`(\)?)(?: ?(%|` + currency + `))?(-?)$`)

// zeroAmount is how an accounting format shows zero.
var zeroAmount = regexp.MustCompile(`^(?:(` + currency + `) *-|- +(` + currency + `))$`)

// parseAmount takes the sign, the brackets and the unit off a number: -$5, $-5, (5), 5-, +5, 5 € or 5%.
func parseAmount(text string) (amount, bool) {
	if isPlainNumber(text) {
		digits, negative := strings.CutPrefix(text, "-")
		return amount{digits: digits, negative: negative}, true
	}
	if len(text) > 64 {
		return amount{}, false
	}
	if !strings.ContainsAny(text, "0123456789０１２３４５６７８９") {
		if !strings.Contains(text, "-") {
			return amount{}, false
		}
		match := zeroAmount.FindStringSubmatch(text)
		if match == nil {
			return amount{}, false
		}
		return amount{digits: "0", unit: match[1] + match[2]}, true
	}
	text = plainDigits(text)
	var a amount
	if strings.HasPrefix(text, "(") && strings.HasSuffix(text, ")") {
		text = text[1 : len(text)-1]
		a.bracketed = true
	}
	match := amountForm.FindStringSubmatch(text)
	if match == nil || len(match[4]) != len(match[6]) || match[2] != "" && match[7] != "" {
		return amount{}, false
	}
	sign := match[1] + match[3] + match[8]
	a.bracketed = a.bracketed || match[4] != ""
	a.digits = match[5]
	a.unit = match[2] + match[7]
	a.negative = sign == "-" || a.bracketed
	a.plus = sign == "+"
	return a, len(sign) == 0 || len(sign) == 1 && !a.bracketed
}

// isPlainNumber reports whether text is only digits, points and commas, after any minus sign.
func isPlainNumber(text string) bool {
	for i := range len(text) {
		if c := text[i]; (c < '0' || c > '9') && c != '.' && c != ',' && (c != '-' || i > 0) {
			return false
		}
	}
	return text != ""
}

func (a amount) value(m mark) (float64, bool) {
	x, ok := parseGrouped(a.digits, m)
	if a.negative {
		x = -x
	}
	return x, ok
}

func isDigits(text string) bool {
	for i := range len(text) {
		if text[i] < '0' || text[i] > '9' {
			return false
		}
	}
	return text != ""
}

var (
	// partNumber is not how any program writes an exponent.
	partNumber = regexp.MustCompile(`^\d{2,}[eE]\d+$`)
	ipAddress  = regexp.MustCompile(`^[12]?\d?\d(\.[012]\d\d){3}$`)
)

// isCode reports whether the digits would lose something as a number: a leading zero, a telephone number's plus, or
// more digits than a float64 keeps. A part number such as 12E3 and an IP address are codes too.
func (a amount) isCode() bool {
	d := a.digits
	return len(d) > 1 && d[0] == '0' && d[1] != '.' && d[1] != ',' && a.unit == "" ||
		len(d) > 15 && isDigits(d) ||
		a.plus && a.unit == "" && len(d) > 6 && !strings.ContainsAny(d, ".,") ||
		len(d) > 12 && strings.Count(d, ".") == 3 && ipAddress.MatchString(d) ||
		strings.ContainsAny(d, "eE") && partNumber.MatchString(d)
}

var missingWords = strings.Fields(`na n/a n.a. n.a nan null none nil \n tbd tba tbc unknown missing ? .`)

// meansMissing reports whether text is a way to say that a number is missing: such a word, dashes, or an error of a
// spreadsheet.
func meansMissing(text string) bool {
	if len(text) > 9 || text == "" || '0' <= text[0] && text[0] <= '9' {
		return false
	}
	isError := text == "#N/A" || text[0] == '#' && strings.ContainsAny(text[len(text)-1:], "!?")
	return isError || strings.Trim(text, "-–—") == "" ||
		slices.ContainsFunc(missingWords, func(word string) bool { return strings.EqualFold(word, text) })
}

// markEvidence gathers what the coordinates say of the decimal mark.
type markEvidence struct {
	only      [2]int // how many can be read under just that mark
	ambiguous string // one that has a comma, and reads as two numbers
	at        table.Position
}

func (e *markEvidence) observe(cell table.Cell, isAngle bool, at table.Position) {
	if cell.Kind != table.Untyped && cell.Kind != table.Text {
		return
	}
	text := strings.TrimSpace(cell.Text)
	if !strings.Contains(text, ",") {
		e.only[dot] += strings.Count(text, ".")
		return
	}
	_, byDot := parseGrouped(text, dot)
	_, byComma := parseGrouped(text, comma)
	switch {
	case isAngle, byComma && !byDot:
		e.only[comma]++
	case byDot && !byComma:
		e.only[dot]++
	default:
		e.ambiguous = text
		e.at = at
	}
}

func (e *markEvidence) decide(given, separator string) (mark, error) {
	switch {
	case given != "":
		return mark(strings.Index(".,", given)), nil
	case e.only[comma] > 0 && (e.only[comma] > e.only[dot] || e.ambiguous != ""):
		return comma, nil
	case e.only[dot] > 0:
		return dot, nil
	case separator == ";": // it is used where the comma is the decimal mark
		return comma, nil
	case e.ambiguous != "":
		return dot, fmt.Errorf("%v: the comma in %q could be a decimal mark or part thousands; pass --decimal , or %s",
			e.at, e.ambiguous, "--decimal .")
	}
	return dot, nil
}
