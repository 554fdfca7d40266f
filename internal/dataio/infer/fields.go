package infer

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/dataio/table"
)

// field turns the cells of a column into values.
type field struct {
	name string
	kind valueType
	mark mark
	// dropMissing makes words such as N/A no value, under statedType.
	dropMissing bool
	// keepLists makes a stated list a list, and not its JSON text, under statedType.
	keepLists bool
}

// value returns what a cell holds, or nil for no value.
func (f *field) value(cell table.Cell) any {
	if cell.Kind == table.Empty {
		return nil
	}
	kind := f.kind
	if kind == statedType {
		switch {
		case cell.Kind == table.Number, cell.Kind == table.Code:
			kind = numberType
		case cell.Kind == table.Bool:
			kind = boolType
		case cell.Kind == table.Nested && f.keepLists:
			if list, ok := parseList(cell.Text); ok {
				return list
			}
		case f.dropMissing && (cell.IsBlank() || meansMissing(cell.Text)):
			return nil
		}
	}
	if kind == numberType && (cell.Kind == table.Number || cell.Kind == table.Code) {
		return cell.Number
	}

	text, marked := cellText(cell)
	switch {
	case kind == numberType:
		a, isAmount := parseAmount(strings.TrimSpace(text))
		if x, ok := a.value(f.mark); isAmount && ok {
			return x
		}
		return nil
	case kind == boolType:
		if b, ok := truthWords[strings.ToLower(strings.TrimSpace(text))]; ok {
			return b
		}
		return nil
	case kind == listType:
		if list, ok := parseList(text); ok {
			return list
		}
		return nil
	case text == "" && !marked && cell.Kind == table.Untyped:
		return nil
	case kind == exactType && !marked && cell.Kind == table.Number:
		return cell.Number
	case kind == exactType && !marked:
		if x, ok := table.ParseFloat(text); ok {
			return x
		}
		if b, ok := table.ParseBool(text); ok {
			return b
		}
	}
	return text
}

// parseList reads the JSON of a list that a field can hold.
func parseList(text string) ([]any, bool) {
	var list []any
	if !strings.HasPrefix(text, "[") || json.Unmarshal([]byte(text), &list) != nil {
		return nil, false
	}
	for _, item := range list {
		switch item.(type) {
		case string, float64, bool:
		default:
			return nil, false
		}
	}
	return list, true
}

// truthWords are what --type bool takes. Without that flag, only true and false make a column boolean.
var truthWords = map[string]bool{
	"true": true, "t": true, "yes": true, "y": true, "1": true,
	"false": false, "f": false, "no": false, "n": false, "0": false,
}

// givenTypes returns the types that --type gives, by column. It fails on a column that the table does not have.
func (l *Layout) givenTypes() (map[int]valueType, error) {
	types := map[int]valueType{}
	var err error
	for _, entry := range l.options.Types {
		name, t, _ := parseTypeOption(entry)
		column := l.named(name)
		if column < 0 {
			err = fmt.Errorf("there is no column %q for --type; the columns are %s", name, l.list())
			continue
		}
		types[column] = t
	}
	return types, err
}

// decideFields names and types the columns that become fields.
func (l *Layout) decideFields(p *profile) error {
	given, err := l.givenTypes()
	if err != nil {
		return err
	}
	names, err := l.fieldNames(p)
	if err != nil {
		return err
	}
	usual := l.fieldMark(p, names)
	summary := len(l.Notes)
	var described []string
	l.fields = make([]*field, len(l.names))
	for column := range l.names {
		c := Column{Name: l.name(column), Type: "place"}
		name, isField := names[column]
		switch {
		case isField:
			f := &field{name: name, mark: p.columns[column].bestMark(usual)}
			l.fields[column] = f
			c.Field = name
			if t, ok := given[column]; ok {
				f.kind = t
				c.Type = l.describeGiven(f, p.columns[column])
			} else {
				c.Type = l.decideType(f, column, p.columns[column], usual)
			}
			if len(described) < 200 {
				described = append(described, fmt.Sprintf("%s (%s)", name, c.Type))
			}
		case column == l.id.column:
			c.Type = "id"
		case !l.place.uses(column):
			continue
		}
		l.Columns = append(l.Columns, c)
	}
	if len(described) > 0 {
		l.Notes = slices.Insert(l.Notes, summary, "fields: "+strings.Join(described, ", "))
	}
	return nil
}

// fieldNames returns the names of the fields, by column.
func (l *Layout) fieldNames(p *profile) (map[int]string, error) {
	var columns []int
	uses := map[string]int{}
	for column, typed := range l.names {
		c := p.columns[column]
		unused := fieldName(typed) == "" && l.table.Grid && c.texts+c.numbers+c.bools+c.codes.count == 0
		inPlace := l.place.uses(column) && !p.placeHasMore
		if column != l.id.column && column != l.motion && column != l.expiry && !unused && !inPlace {
			columns = append(columns, column)
			uses[fieldName(typed)]++
		}
	}
	names := map[int]string{}
	owners := map[string]int{}
	for _, column := range columns {
		typed := l.names[column]
		name := fieldName(typed)
		switch {
		case l.table.KeepNames && (typed != "" || !l.table.Grid):
			name = typed
		case isExact(typed):
			name = typed[1:]
		case name == "":
			name = numberedColumn(column)
		case uses[name] > 1: // such as "Sales ($)" and "Sales (%)"
			name = fieldName(symbolWords.Replace(typed))
		}
		if other, taken := owners[name]; taken {
			return nil, fmt.Errorf("line %d: columns %d and %d would both be the field %q; rename one",
				max(l.line, 1), other+1, column+1, name)
		}
		owners[name] = column
		names[column] = name
	}
	return names, nil
}

// fieldMark returns the mark of fields such as 1.250, which fit either. It is that of the coordinates, unless
// another field shows how this file groups thousands, as 1.250,50 does.
func (l *Layout) fieldMark(p *profile, fields map[int]string) mark {
	usual := l.place.mark
	var shown [2]bool
	for column := range fields {
		if c := p.columns[column]; c.allNumbers() && !isExact(l.names[column]) {
			m := c.bestMark(usual)
			shown[m] = shown[m] || c.showsBoth.count > 0
			l.marksDiffer = l.marksDiffer || m != usual
		}
	}
	if l.options.Decimal == "" && shown[usual.other()] && !shown[usual] {
		l.marksDiffer = false
		return usual.other()
	}
	return usual
}

func (l *Layout) describeGiven(f *field, c *columnProfile) string {
	lost := c.notNumber[f.mark]
	switch f.kind {
	case textType:
		return "text"
	case boolType:
		lost = c.notTruth
	case listType:
		lost = c.notList
	}
	name := map[valueType]string{numberType: "number", boolType: "boolean", listType: "list"}[f.kind]
	if lost.count > 0 {
		l.warn("%s has no value in the rows where it is not a %s (%d); %v", f.name, name, lost.count, lost)
	}
	return name
}

// decideType gives a field its type, and returns that in words.
func (l *Layout) decideType(f *field, column int, c *columnProfile, usual mark) string {
	name := l.names[column]
	stated := c.stated || c.numbers+c.bools+c.codes.count > 0
	switch {
	case isExact(name) && !l.table.KeepNames:
		f.kind = exactType
		return "as written"
	case c.codes.count > 0:
		l.note("%s is text, since as a number it would lose digits: %v; pass --type %s=number to change that",
			f.name, c.codes, f.name)
		return "text"
	case l.isQuantityInText(f, name, c):
		f.kind = numberType
		l.checkNumbers(f, c)
		return l.describeGiven(f, c) + describeNumbers(c, f.mark, usual)
	case stated && l.table.Grid && !l.table.Exported && namesCode(name):
		return "text"
	case stated:
		f.kind = statedType
		return l.describeStated(f, c)
	}

	f.kind = c.untypedType(name)
	missing := ""
	if c.missing.count > 0 {
		missing = "; " + c.missing.text + " is no value"
	}
	switch notNumber := c.notNumber[f.mark]; {
	case f.kind == boolType:
		return "boolean" + missing
	case f.kind == numberType:
		l.checkNumbers(f, c)
		return "number" + describeNumbers(c, f.mark, usual) + missing
	case notNumber.count > c.codeLike && 2*notNumber.count <= c.texts && !c.isCodeColumn(name):
		l.warn("%s is text, since %v; pass --type %s=number to leave out what is not a number", f.name, notNumber, f.name)
	case c.allNumbers():
		return "text, by its name"
	case notNumber.count > 0 && notNumber.count == c.codeLike:
		return fmt.Sprintf("text, to keep %.20s as it is", notNumber.text)
	}
	return "text"
}

// isQuantityInText reports whether a column is that of Options.Quantity, has text, and is mostly numbers.
// An exported file is left out, since its types are those that were stored.
func (l *Layout) isQuantityInText(f *field, heading string, c *columnProfile) bool {
	wanted := l.options.Quantity
	if wanted == "" || wanted != f.name && wanted != heading || l.table.Exported {
		return false
	}
	return c.texts > 0 && 2*c.notNumber[f.mark].count < c.texts+c.numbers
}

// checkNumbers warns of a column of numbers that has a second likely reading.
func (l *Layout) checkNumbers(f *field, c *columnProfile) {
	if c.unit == "%" && c.fraction.count > 0 {
		l.warn("%s has percentages, so that 12%% is 12, and also fractions, which are kept as they are: %v",
			f.name, c.fraction)
	}
	if c.ambiguous.count == 0 || c.notNumber[f.mark.other()].count > 0 || l.options.Decimal != "" {
		return
	}
	// Money seldom has three decimals, and a semicolon is the separator where a point parts thousands.
	hasDecimals := strings.Contains(c.ambiguous.text, [2]string{dot: ".", comma: ","}[f.mark])
	isMoney := c.unit != "" && c.unit != "%"
	switch {
	case l.marksDiffer:
		l.warn("the file has both decimal marks, and %s fits either: %v; pass --decimal to choose", f.name, c.ambiguous)
	case hasDecimals && (isMoney || f.mark == dot && l.table.Separator == ";"):
		l.warn("%s is read with three decimals, but they may be thousands: %v; pass --decimal to choose",
			f.name, c.ambiguous)
	}
}

func describeNumbers(c *columnProfile, m, usual mark) string {
	text := ""
	switch {
	case c.commas && m == dot:
		text = "; a comma parts thousands"
	case m != usual:
		text = "; the decimal mark is " + [2]string{dot: "a point", comma: "a comma"}[m]
	case m == comma && c.ambiguous.count > 0 && strings.Contains(c.ambiguous.text, "."):
		text = "; a point parts thousands"
	}
	switch c.unit {
	case "":
	case "%":
		text += "; 12% is 12"
	default:
		text += "; in " + c.unit
	}
	return text
}

// describeStated describes a column whose cells keep the types that the file gives them.
func (l *Layout) describeStated(f *field, c *columnProfile) string {
	f.dropMissing = c.numbers+c.bools > 0 && c.texts == 0 && !l.table.Exported
	// Other files' lists stay text, as the first release read them.
	f.keepLists = l.table.Exported
	var types []string
	lists := 0
	if f.keepLists {
		lists = c.lists
	}
	for i, count := range []int{c.numbers, c.bools, c.texts - lists, lists} {
		if count > 0 {
			types = append(types, []string{"number", "boolean", "text", "list"}[i])
		}
	}
	description := cmp.Or(strings.Join(types, " and "), "text")
	switch {
	case l.table.Exported:
	case c.numbers > 0 && c.texts > 0:
		l.warn("%s has both numbers and text, and a comparison sees only one of them: %v; "+
			"pass --type %s=number or --type %[3]s=text", f.name, cmp.Or(c.notBool, c.notNumber[dot]), f.name)
	case c.allNumbers() && !c.isCodeColumn(f.name):
		l.warn("%s looks like numbers, but the file stores it as text; pass --type %[1]s=number to compare it", f.name)
	case f.dropMissing && c.missing.count > 0:
		description += "; " + c.missing.text + " is no value"
	}
	return description
}
