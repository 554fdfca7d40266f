package infer

import (
	"fmt"
	"strings"

	"github.com/catchment/catchment/internal/dataio/table"
)

// valueType is how a column's cells become values.
type valueType int

const (
	textType valueType = iota
	numberType
	boolType
	// listType reads JSON lists of texts, numbers and booleans.
	listType
	// statedType gives each cell the type that the file states for it.
	statedType
	// exactType is that of a column of an export whose cells are typed one by one.
	exactType
)

var typeNames = map[string]valueType{
	"text": textType, "number": numberType, "bool": boolType, "boolean": boolType, "list": listType,
}

func parseTypeOption(entry string) (column string, t valueType, ok bool) {
	i := strings.LastIndexByte(entry, '=')
	t, ok = typeNames[strings.ToLower(entry[i+1:])]
	return entry[:max(i, 0)], t, ok && i > 0
}

// example is a count of some cells, with the first of them.
type example struct {
	count int
	text  string
	at    table.Position
}

func (e *example) add(text string, at table.Position) {
	if e.count == 0 {
		e.text = strings.Clone(text)
		e.at = at
	}
	e.count++
}

func (e example) String() string { return fmt.Sprintf("%v has %.40q", e.at, e.text) }

// columnProfile is what a column's cells could be.
type columnProfile struct {
	// The cells whose type is stated.
	numbers, bools int
	codes          example
	// texts counts the rest, but for those that are empty or mean that a value is missing.
	texts   int
	stated  bool // they are stated to be text
	missing example

	// These are of the texts.
	lists     int // how many are the JSON of a stated list
	notBool   example
	notNumber [2]example // under each mark
	codeLike  int        // how many of those look like numbers, but are codes
	// ambiguous has those that are different numbers under the two marks, and showsBoth those that have both marks.
	ambiguous, showsBoth example
	commas               bool
	unit                 string
	fraction             example // the numbers between -1 and 1 that have decimals, and no unit
	bracketed, plus      int     // the whole numbers that have nothing but that
	long                 int     // the numbers that are as long as a telephone's

	// given is true if --type names the column. Every cell is then looked at, and a code counts as a number.
	given             bool
	notTruth, notList example
}

func (c *columnProfile) observe(cell table.Cell, at table.Position) {
	if c.given && !cell.IsBlank() {
		text, _ := cellText(cell)
		if _, ok := truthWords[strings.ToLower(strings.TrimSpace(text))]; !ok && !meansMissing(text) {
			c.notTruth.add(text, at)
		}
		if _, ok := parseList(text); !ok && !meansMissing(text) {
			c.notList.add(text, at)
		}
	}
	switch cell.Kind {
	case table.Empty:
	case table.Number:
		c.numbers++
	case table.Code:
		c.codes.add(cell.Text, at)
	case table.Bool:
		c.bools++
	default:
		if cell.Kind == table.Nested && strings.HasPrefix(cell.Text, "[") {
			c.lists++
		}
		c.observeText(cell, at)
	}
}

func (c *columnProfile) observeText(cell table.Cell, at table.Position) {
	const enough = 100
	if !c.given && c.notBool.count > 0 && min(c.notNumber[dot].count, c.notNumber[comma].count) > enough+c.texts/2 {
		c.texts++
		c.notNumber[dot].count++
		c.notNumber[comma].count++
		return
	}
	text, marked := cellText(cell)
	if !marked && strings.TrimSpace(text) == "" {
		return
	}
	if !marked && meansMissing(text) {
		c.missing.add(text, at)
		return
	}
	c.texts++
	c.stated = c.stated || cell.Kind != table.Untyped
	if _, ok := table.ParseBool(text); !ok || marked {
		c.notBool.add(text, at)
	}

	a, ok := parseAmount(text)
	if ok && (marked || a.isCode()) {
		c.codeLike++
		ok = c.given
	}
	// Amounts in two units cannot be compared.
	if !ok || a.unit != "" && c.unit != "" && a.unit != c.unit && !c.given {
		c.notNumber[dot].add(text, at)
		c.notNumber[comma].add(text, at)
		return
	}
	if a.unit != "" {
		c.unit = strings.Clone(a.unit)
	}
	if len(a.digits) > 6 {
		c.long++
	}
	if isDigits(a.digits) {
		if a.bracketed && a.unit == "" {
			c.bracketed++
		} else if a.plus && a.unit == "" {
			c.plus++
		}
		return
	}
	byDot, isDot := a.value(dot)
	byComma, isComma := a.value(comma)
	if a.unit == "" && strings.HasPrefix(a.digits, "0") {
		c.fraction.add(text, at)
	}
	hasComma := strings.Contains(a.digits, ",")
	c.commas = c.commas || hasComma
	if !isDot {
		c.notNumber[dot].add(text, at)
	}
	if !isComma {
		c.notNumber[comma].add(text, at)
	}
	if isDot && isComma && byDot != byComma {
		c.ambiguous.add(text, at)
	} else if hasComma && strings.Contains(a.digits, ".") {
		c.showsBoth.add(text, at)
	}
}

// cellText returns a cell's text, and whether it is marked as text.
func cellText(cell table.Cell) (string, bool) {
	if cell.Kind == table.Untyped {
		return table.Unguard(cell.Text)
	}
	return cell.String(), false
}

// bestMark returns the usual mark, unless more of the texts are numbers under the other.
func (c *columnProfile) bestMark(usual mark) mark {
	if c.notNumber[usual.other()].count < c.notNumber[usual].count {
		return usual.other()
	}
	return usual
}

// allNumbers reports whether there are texts, and each is a number under one mark.
func (c *columnProfile) allNumbers() bool {
	// A column of nothing but (212) or +44 holds dialling codes.
	return c.texts > 0 && c.notNumber[c.bestMark(dot)].count == 0 && c.bracketed < c.texts && c.plus < c.texts
}

// isCodeColumn reports whether a column's name says that its digits are not quantities.
func (c *columnProfile) isCodeColumn(name string) bool {
	return namesCode(name) || c.long > 0 && c.long == c.texts && hasAny(words(name), phoneWords...)
}

// PlainColumn tells whether a field survives being written as an ordinary column of CSV.
type PlainColumn struct {
	profile                  columnProfile
	texts, numbers, booleans bool
}

// Observe takes a value, and the cell that it would be written as.
func (c *PlainColumn) Observe(value any, cell string) {
	switch value.(type) {
	case float64:
		c.numbers = true
	case bool:
		c.booleans = true
	default:
		c.texts = true
	}
	c.profile.observe(table.Cell{Kind: table.Untyped, Text: cell}, table.Position{})
}

// Survives reports whether reading such a column gives the field's name and values back.
func (c *PlainColumn) Survives(name string) bool {
	if name == "" || fieldName(name) != name || IsReserved(name) {
		return false
	}
	switch c.profile.untypedType(name) {
	case numberType:
		return !c.texts && !c.booleans
	case boolType:
		return !c.texts && !c.numbers
	default:
		return !c.numbers && !c.booleans
	}
}

// untypedType returns the type of a column whose cells state none.
func (c *columnProfile) untypedType(name string) valueType {
	switch {
	case c.allNumbers() && !c.isCodeColumn(name):
		return numberType
	case c.texts > 0 && c.notBool.count == 0:
		return boolType
	}
	return textType
}
