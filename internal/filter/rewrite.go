package filter

import (
	"strings"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
)

const (
	idVariable     = "id"
	fieldsVariable = "fields"
	// fieldPrefix starts the name of the CEL variable for a field. It keeps a field such as `type`
	// from colliding with one of CEL's own names.
	fieldPrefix = "field:"

	// incomingName is what a condition calls the entry that is being written.
	incomingName = "new"
	// incomingVariable is the map of that entry's fields, and incomingPrefix starts the variable for one of them.
	incomingVariable = "@new"
	incomingPrefix   = "new:"
)

var fieldTypeNames = []string{"bool", "double", "list", "string"}

// visit calls f for each node of an expression, operands before their operator.
func visit(root ast.Expr, f func(ast.Expr)) { ast.PostOrderVisit(root, ast.NewExprVisitor(f)) }

// rewriteFields turns each free name in a parsed expression into the variable for a field, in
// place, and returns the declarations of those variables.
func rewriteFields(root ast.Expr, isCondition bool) (variables []cel.EnvOption) {
	factory := ast.NewExprFactory()
	reserved := reservedNames(root)
	declare := func(e ast.Expr, variable string) {
		e.SetKindCase(factory.NewIdent(e.ID(), variable))
		variables = append(variables, cel.Variable(variable, cel.DynType))
	}
	// A stored field can be named `new` too. It is never a map, so `new.x` and `new["x"]` cannot mean that field.
	isIncoming := func(e ast.Expr) bool { return isCondition && e.AsIdent() == fieldPrefix+incomingName }

	visit(root, func(e ast.Expr) {
		switch {
		case e.Kind() == ast.IdentKind && !reserved[e.AsIdent()]:
			declare(e, fieldPrefix+e.AsIdent())
		case e.Kind() == ast.SelectKind && isIncoming(e.AsSelect().Operand()):
			if e.AsSelect().IsTestOnly() { // has(new.x)
				declare(e.AsSelect().Operand(), incomingVariable)
			} else {
				declare(e, incomingPrefix+e.AsSelect().FieldName())
			}
		case e.AsCall().FunctionName() == operators.Index && isIncoming(e.AsCall().Args()[0]):
			declare(e.AsCall().Args()[0], incomingVariable)
		}
	})
	return variables
}

// isFieldVariable reports whether rewriteFields made e the variable for a field, whether stored or incoming.
func isFieldVariable(e ast.Expr) bool {
	return strings.HasPrefix(e.AsIdent(), fieldPrefix) || strings.HasPrefix(e.AsIdent(), incomingPrefix)
}

// reservedNames returns the names that do not mean fields in an expression: the two built-in
// variables, the variables of macros such as exists, and the names of types if it calls type().
func reservedNames(root ast.Expr) map[string]bool {
	reserved := map[string]bool{idVariable: true, fieldsVariable: true}
	visit(root, func(e ast.Expr) {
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
	})
	return reserved
}
