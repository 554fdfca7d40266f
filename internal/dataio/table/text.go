package table

import (
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// ParseFloat reads a finite number in plain decimal or exponent notation.
func ParseFloat(text string) (float64, bool) {
	// strconv also takes hex, underscores, Inf and NaN, and allocates an error for what it refuses.
	for i := range len(text) {
		c := text[i]
		if (c < '0' || c > '9') && c != '.' && c != '-' && c != '+' && (i == 0 || c != 'e' && c != 'E') {
			return 0, false
		}
	}
	x, err := strconv.ParseFloat(text, 64)
	return x, err == nil
}

// FormatFloat returns the shortest text that reads as x.
func FormatFloat(x float64) string {
	if size := math.Abs(x); size == 0 || 1e-6 <= size && size < 1e15 {
		return strconv.FormatFloat(x, 'f', -1, 64)
	}
	return strconv.FormatFloat(x, 'e', -1, 64)
}

// ParseBool reads "true" or "false" in any case.
func ParseBool(text string) (value, ok bool) {
	value = strings.EqualFold(text, "true")
	return value, value || strings.EqualFold(text, "false")
}

// LooksTyped reports whether text is a plain number or truth value.
func LooksTyped(text string) bool {
	_, isNumber := ParseFloat(strings.Replace(text, "−", "-", 1))
	_, isBool := ParseBool(text)
	return isNumber || isBool
}

// Guard returns text as a CSV cell that a spreadsheet does not run as a formula, and that Unguard restores.
//
// As in a spreadsheet, a leading apostrophe marks the cell as text. A second one closes text whose end would
// otherwise be lost to trimming.
func Guard(text string) string {
	switch {
	case needsClosing(text):
		return "'" + text + "'"
	case needsGuard(text):
		return "'" + text
	}
	return text
}

// Unguard trims an untyped cell, and reports whether it is marked as text, by Guard or by Excel's ="007".
// An apostrophe counts as a mark only where one could be needed, so 's-Hertogenbosch keeps its own.
func Unguard(cell string) (text string, marked bool) {
	text = strings.TrimSpace(cell)
	if text == "" || text[0] != '\'' && text[0] != '=' {
		return text, false
	}
	if rest, ok := strings.CutPrefix(text, `="`); ok {
		if inner, closed := strings.CutSuffix(rest, `"`); closed && !strings.Contains(inner, `"`) {
			return inner, inner != ""
		}
	}
	rest, opened := strings.CutPrefix(text, "'")
	if !opened {
		return text, false
	}
	if inner, closed := strings.CutSuffix(rest, "'"); closed && needsClosing(inner) {
		return inner, true
	}
	if needsGuard(rest) || LooksTyped(rest) {
		return rest, true
	}
	return text, false
}

// needsGuard reports whether a spreadsheet would run text, or reading would change it.
func needsGuard(text string) bool {
	if rest, ok := strings.CutPrefix(text, "'"); ok {
		first, _ := utf8.DecodeRuneInString(rest)
		return !unicode.IsLetter(first) || LooksTyped(rest) || strings.HasSuffix(rest, "'")
	}
	return text == "" || strings.ContainsAny(text[:1], "=+-@")
}

func needsClosing(text string) bool {
	return text != strings.TrimSpace(text) || needsGuard(text) && strings.HasSuffix(text, "'")
}

// ColumnLetters returns a spreadsheet's name for a column, counted from 0: A, B, …, Z, AA and so on.
func ColumnLetters(column int) string {
	letters := ""
	for n := column + 1; n > 0; n = (n - 1) / 26 {
		letters = string(rune('A'+(n-1)%26)) + letters
	}
	return letters
}
