package filter

import (
	"errors"
	"slices"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
)

const (
	idVariable     = "id"
	fieldsVariable = "fields"
	// fieldPrefix starts the name of the CEL variable for a field. It keeps a field such as `type`
	// from colliding with one of CEL's own names.
	fieldPrefix = "field:"
)

var (
	arithmeticOperators = []string{
		operators.Add, operators.Subtract, operators.Multiply, operators.Divide, operators.Modulo, operators.Negate,
	}
	fieldTypeNames = []string{"bool", "double", "string"}
)

// rewriteFields turns each free name in a parsed expression into the variable for a field, in
// place, and returns the declarations of those variables.
//
// A stored number is a double, and CEL does not mix doubles and ints in arithmetic. So in
// arithmetic on fields, integer literals are rewritten as doubles.
func rewriteFields(root ast.Expr) (variables []cel.EnvOption, err error) {
	factory := ast.NewExprFactory()
	reserved := reservedNames(root)

	// fromField has the ids of the expressions that are fields, or arithmetic on fields.
	// The visit is in post-order, so operands are marked before their operator.
	fromField := map[int64]bool{}
	isFromField := func(e ast.Expr) bool { return fromField[e.ID()] }
	ast.PostOrderVisit(root, ast.NewExprVisitor(func(e ast.Expr) {
		// Both are empty if e is not a call.
		function, args := e.AsCall().FunctionName(), e.AsCall().Args()
		switch {
		case e.Kind() == ast.IdentKind && !reserved[e.AsIdent()]:
			variable := fieldPrefix + e.AsIdent()
			e.SetKindCase(factory.NewIdent(e.ID(), variable))
			variables = append(variables, cel.Variable(variable, cel.DynType))
			fromField[e.ID()] = true
		case e.Kind() == ast.SelectKind || function == operators.Index: // fields.name or fields["name"]
			fromField[e.ID()] = true
		case slices.Contains(arithmeticOperators, function) && slices.ContainsFunc(args, isFromField):
			fromField[e.ID()] = true
			if function == operators.Modulo {
				err = errors.New("% needs whole numbers; write int(field) % n")
			}
			for _, arg := range args {
				intsToDoubles(arg, factory)
			}
		}
	}))
	return variables, err
}

// reservedNames returns the names that do not mean fields in an expression: the two built-in
// variables, the variables of macros such as exists, and the names of types if it calls type().
func reservedNames(root ast.Expr) map[string]bool {
	reserved := map[string]bool{idVariable: true, fieldsVariable: true}
	ast.PostOrderVisit(root, ast.NewExprVisitor(func(e ast.Expr) {
		switch {
		case e.Kind() == ast.ComprehensionKind:
			loop := e.AsComprehension()
			reserved[loop.IterVar()] = true
			reserved[loop.AccuVar()] = true
		case e.AsCall().FunctionName() == "type":
			for _, name := range fieldTypeNames {
				reserved[name] = true
			}
		}
	}))
	return reserved
}

// intsToDoubles rewrites the integer literals of an arithmetic expression as doubles.
func intsToDoubles(e ast.Expr, factory ast.ExprFactory) {
	if n, ok := e.AsLiteral().(types.Int); ok {
		e.SetKindCase(factory.NewLiteral(e.ID(), types.Double(n)))
		return
	}
	if slices.Contains(arithmeticOperators, e.AsCall().FunctionName()) {
		for _, arg := range e.AsCall().Args() {
			intsToDoubles(arg, factory)
		}
	}
}
