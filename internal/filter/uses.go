package filter

import (
	"fmt"
	"slices"
	"strings"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"

	"github.com/catchment/catchment/internal/encoding/points"
)

// This file finds what a filter assumes about the stored fields, so that a reply can warn of a wrong assumption.

// Use is a stored field that a filter names.
type Use struct {
	Field string
	// As is the type that the filter compares the field with, or computes with. It is 0 if any type will do.
	As points.Kind
}

// Fits reports whether a field that has some kinds of value, which may be none, bears the use out.
func (u Use) Fits(kinds points.Kind) bool { return kinds != 0 && (u.As == 0 || kinds&u.As != 0) }

// maxExactWhole is the number up to which a float64 holds every whole number.
const maxExactWhole = 1 << 53

var (
	relationalOperators = []string{
		operators.Equals, operators.NotEquals,
		operators.Less, operators.LessEquals, operators.Greater, operators.GreaterEquals,
	}
	logicalOperators = []string{operators.LogicalAnd, operators.LogicalOr, operators.LogicalNot}
	textFunctions    = []string{"contains", "startsWith", "endsWith", "matches"}
)

// storedField returns the name of the stored field that e refers to, as name, fields.name or fields["name"].
func storedField(e ast.Expr) (name string, ok bool) {
	args := e.AsCall().Args()
	switch {
	case e.Kind() == ast.SelectKind:
		return e.AsSelect().FieldName(), e.AsSelect().Operand().AsIdent() == fieldsVariable
	case e.AsCall().FunctionName() == operators.Index && args[0].AsIdent() == fieldsVariable:
		text, isText := args[1].AsLiteral().(types.String)
		return string(text), isText
	}
	return strings.CutPrefix(e.AsIdent(), fieldPrefix)
}

// findUses returns the distinct uses of fields in a checked expression.
func findUses(checked *ast.AST) (uses []Use) {
	seen := map[Use]bool{}
	add := func(e ast.Expr, as points.Kind) {
		name, ok := storedField(e)
		if e.AsSelect().IsTestOnly() {
			as = 0 // has(fields.name) is a boolean, whatever the field is.
		}
		use := Use{Field: name, As: as}
		if ok && !seen[use] {
			seen[use] = true
			uses = append(uses, use)
		}
	}
	kindOf := func(e ast.Expr) points.Kind { return kindOfType(checked.GetType(e.ID())) }

	add(checked.Expr(), points.KindBoolean)
	visit(checked.Expr(), func(e ast.Expr) {
		add(e, 0)
		function, args := e.AsCall().FunctionName(), e.AsCall().Args()
		switch {
		case slices.Contains(relationalOperators, function) || function == operators.Add:
			add(args[0], kindOf(args[1]))
			add(args[1], kindOf(args[0]))
		case slices.Contains(arithmeticOperators, function) || function == remainderFunction:
			for _, arg := range args {
				add(arg, points.KindNumber)
			}
		case slices.Contains(logicalOperators, function):
			for _, arg := range args {
				add(arg, points.KindBoolean)
			}
		case function == operators.Conditional:
			add(args[0], points.KindBoolean)
		case function == operators.In:
			add(args[1], points.KindList)
			if list := checked.GetType(args[1].ID()); list.Kind() == types.ListKind {
				add(args[0], kindOfType(list.Parameters()[0]))
			}
		case slices.Contains(textFunctions, function) && e.AsCall().IsMemberFunction():
			add(e.AsCall().Target(), points.KindText)
		case e.Kind() == ast.ComprehensionKind:
			add(e.AsComprehension().IterRange(), points.KindList)
		}
	})
	return uses
}

// findIncoming returns the distinct fields of the entry that a condition reads as new.NAME. It returns none if the
// condition has a test such as has(new.NAME), since its author then expects entries that lack a field.
func findIncoming(root ast.Expr) (names []string) {
	tested := false
	visit(root, func(e ast.Expr) {
		tested = tested || e.AsIdent() == incomingVariable
		if name, ok := strings.CutPrefix(e.AsIdent(), incomingPrefix); ok && !slices.Contains(names, name) {
			names = append(names, name)
		}
	})
	if tested {
		return nil
	}
	return names
}

// kindOfType returns the kind of field that can be compared with a CEL type, or 0 if that is not known.
func kindOfType(t *types.Type) points.Kind {
	switch t.Kind() {
	case types.IntKind, types.UintKind, types.DoubleKind:
		return points.KindNumber
	case types.StringKind:
		return points.KindText
	case types.BoolKind:
		return points.KindBoolean
	case types.ListKind:
		return points.KindList
	default:
		return 0
	}
}

// findWarnings returns the warnings that hold whatever is stored. It must run before rewriteArithmetic, which
// rounds whole numbers.
func findWarnings(root ast.Expr) (warnings []string) {
	const limit = 5
	add := func(format string, args ...any) {
		warning := fmt.Sprintf(format, args...)
		if len(warnings) < limit && !slices.Contains(warnings, warning) {
			warnings = append(warnings, warning)
		}
	}
	const tooLarge = "the whole number %d in the filter is too large for float64, in which fields are stored, " +
		"to tell it from its neighbours; store and compare such numbers as text"
	visit(root, func(e ast.Expr) {
		if n, ok := e.AsLiteral().(types.Int); ok && (n > maxExactWhole || n < -maxExactWhole) {
			add(tooLarge, int64(n))
		}
		if n, ok := e.AsLiteral().(types.Uint); ok && n > maxExactWhole {
			add(tooLarge, uint64(n))
		}
		function := e.AsCall().FunctionName()
		if !slices.Contains(relationalOperators, function) {
			return
		}
		for i, arg := range e.AsCall().Args() {
			name, isField := storedField(arg)
			other := e.AsCall().Args()[1-i]
			if _, isNull := other.AsLiteral().(types.Null); isField && isNull && function == operators.Equals {
				add("field %.80q never equals null, because a null is no field; "+
					"write !(%.80q in fields) for the points without it", name, name)
			}
			if made := other.AsCall().FunctionName(); isField && (made == "timestamp" || made == "duration") {
				add(`field %.80q is compared with a %s, which no field is; compare a date as text, such as "2021-03-04"`,
					name, made)
			}
		}
	})
	return warnings
}

// findWholeDivision warns of a division such as 1 / 2, which drops its remainder. It must run after rewriteArithmetic,
// which turns into doubles those that are part of arithmetic on a field.
func findWholeDivision(root ast.Expr) (warnings []string) {
	visit(root, func(e ast.Expr) {
		if e.AsCall().FunctionName() != operators.Divide || len(warnings) > 0 {
			return
		}
		dividend, dividendIsWhole := e.AsCall().Args()[0].AsLiteral().(types.Int)
		divisor, divisorIsWhole := e.AsCall().Args()[1].AsLiteral().(types.Int)
		if dividendIsWhole && divisorIsWhole && divisor != 0 && dividend%divisor != 0 {
			warnings = append(warnings, fmt.Sprintf("%d / %d in the filter is %d, because both are whole numbers; "+
				"write %[1]d.0 / %[2]d to keep the fraction", dividend, divisor, dividend/divisor))
		}
	})
	return warnings
}
