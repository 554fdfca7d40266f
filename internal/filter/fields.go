package filter

import (
	"errors"
	"slices"
	"strings"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/interpreter"

	"github.com/catchment/catchment/internal/encoding/points"
)

const (
	idName, fieldsName = "id", "fields"
	// fieldPrefix keeps a field named like one of CEL's types, such as `type`, apart from that.
	fieldPrefix = "field:"
)

var (
	arithmetic = []string{operators.Add, operators.Subtract, operators.Multiply, operators.Divide, operators.Modulo, operators.Negate}
	typeNames  = []string{"bool", "double", "string"}
)

// bindFields renames each free name in an expression, and returns their declarations.
//
// A stored number is a double, which CEL will not add to an int. So in arithmetic
// on fields, whole numbers become doubles too.
func bindFields(root ast.Expr) (variables []cel.EnvOption, err error) {
	build, bound := ast.NewExprFactory(), map[string]bool{idName: true, fieldsName: true}
	ast.PostOrderVisit(root, ast.NewExprVisitor(func(e ast.Expr) {
		if loop := e.AsComprehension(); e.Kind() == ast.ComprehensionKind {
			bound[loop.IterVar()], bound[loop.AccuVar()] = true, true
		} else if e.AsCall().FunctionName() == "type" {
			for _, name := range typeNames {
				bound[name] = true
			}
		}
	}))
	stored := map[int64]bool{} // the expressions that are fields, or sums of them
	ast.PostOrderVisit(root, ast.NewExprVisitor(func(e ast.Expr) {
		name, args := e.AsCall().FunctionName(), e.AsCall().Args()
		switch {
		case e.Kind() == ast.IdentKind && !bound[e.AsIdent()]:
			name = fieldPrefix + e.AsIdent()
			e.SetKindCase(build.NewIdent(e.ID(), name))
			stored[e.ID()], variables = true, append(variables, cel.Variable(name, cel.DynType))
		case e.Kind() == ast.SelectKind || name == operators.Index:
			stored[e.ID()] = true
		case slices.Contains(arithmetic, name) && slices.ContainsFunc(args, func(arg ast.Expr) bool { return stored[arg.ID()] }):
			if stored[e.ID()] = true; name == operators.Modulo {
				err = errors.New("% needs whole numbers; write int(field) % n")
			}
			for _, arg := range args {
				toDoubles(arg, build)
			}
		}
	}))
	return variables, err
}

func toDoubles(e ast.Expr, build ast.ExprFactory) {
	if n, ok := e.AsLiteral().(types.Int); ok {
		e.SetKindCase(build.NewLiteral(e.ID(), types.Double(n)))
	} else if slices.Contains(arithmetic, e.AsCall().FunctionName()) {
		for _, arg := range e.AsCall().Args() {
			toDoubles(arg, build)
		}
	}
}

// point gives CEL the fields of a stored point, reading only those that it asks for.
type point struct {
	id, data string
	frame    *interpreter.ExecutionFrame
}

var errMissing = types.NewErr("no such field")

func (*point) Parent() interpreter.Activation { return nil }

func (p *point) ResolveName(name string) (any, bool) {
	switch wanted, isField := strings.CutPrefix(name, fieldPrefix); {
	case isField:
		for name, value := range points.Fields(p.data) {
			if name == wanted {
				return points.Value[types.String, types.Double, types.Bool](value), true
			}
		}
		return errMissing, true
	case name == idName:
		return types.String(p.id), true
	case name == fieldsName:
		all := map[string]any{}
		for name, value := range points.Fields(p.data) {
			all[name] = points.Value[string, float64, bool](value)
		}
		return all, true
	}
	return nil, false
}
