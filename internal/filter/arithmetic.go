package filter

import (
	"math"
	"slices"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
)

// A stored number is a double, and CEL does not mix doubles and ints in arithmetic. This file rewrites any
// arithmetic that has a field or a double among its operands, so that all of it is done in doubles.
// Arithmetic on ints alone, such as int(n) / 2, keeps CEL's meaning.

// These functions are only called by rewritten expressions. The parser does not accept their names.
const (
	widenFunction     = "@widen"
	remainderFunction = "@remainder"
)

var arithmeticOperators = []string{
	operators.Add, operators.Subtract, operators.Multiply, operators.Divide, operators.Modulo, operators.Negate,
}

// neverIntFunctions are the conversions whose results need no widening.
var neverIntFunctions = []string{"double", "string", "bytes", "timestamp", "duration"}

func arithmeticFunctions() []cel.EnvOption {
	return []cel.EnvOption{
		cel.Function(widenFunction,
			cel.Overload("widen", []*cel.Type{cel.DynType}, cel.DynType, cel.UnaryBinding(widen))),
		cel.Function(remainderFunction,
			cel.Overload("remainder", []*cel.Type{cel.DynType, cel.DynType}, cel.DoubleType,
				cel.BinaryBinding(remainder))),
	}
}

// widen converts a whole number to a double, and returns any other value as it is.
func widen(value ref.Val) ref.Val {
	switch n := value.(type) {
	case types.Int:
		return types.Double(n)
	case types.Uint:
		return types.Double(n)
	}
	return value
}

// remainder is % for doubles. Its result is exact and has the sign of the dividend, as with ints.
func remainder(dividend, divisor ref.Val) ref.Val {
	x, xIsNumber := dividend.(types.Double)
	y, yIsNumber := divisor.(types.Double)
	if !xIsNumber || !yIsNumber || y == 0 {
		return types.NewErr("no remainder")
	}
	return types.Double(math.Mod(float64(x), float64(y)))
}

// source says why an expression may be a double, or hold doubles.
type source uint8

const (
	notDouble source = iota
	// indirectDouble is a double that is no field, or a field that has passed through a macro or a conditional.
	indirectDouble
	// fieldDouble is a field, or arithmetic on one.
	fieldDouble
)

// arithmeticRewriter holds the state of rewriteArithmetic.
type arithmeticRewriter struct {
	factory ast.ExprFactory
	nextID  int64
	// loopVariables has the variables of the enclosing macros that range over doubles.
	loopVariables map[string]bool
	// extended is set by any rewrite but the one that the first release makes: of int literals beside a field.
	extended bool
}

// rewriteArithmetic rewrites an expression in place, after rewriteFields.
// It reports whether the first release would evaluate the expression differently.
func rewriteArithmetic(parsed *ast.AST) (extended bool) {
	r := arithmeticRewriter{factory: ast.NewExprFactory(), nextID: ast.MaxID(parsed), loopVariables: map[string]bool{}}
	r.rewrite(parsed.Expr())
	return r.extended
}

func (r *arithmeticRewriter) rewrite(e ast.Expr) source {
	switch e.Kind() {
	case ast.LiteralKind:
		if _, ok := e.AsLiteral().(types.Double); ok {
			return indirectDouble
		}
	case ast.IdentKind:
		if isFieldVariable(e) {
			return fieldDouble
		}
		if r.loopVariables[e.AsIdent()] {
			return indirectDouble
		}
	case ast.SelectKind: // fields.name
		r.rewrite(e.AsSelect().Operand())
		return fieldDouble
	case ast.ListKind:
		return min(r.rewriteAll(e.AsList().Elements()), indirectDouble)
	case ast.MapKind:
		for _, entry := range e.AsMap().Entries() {
			r.rewrite(entry.AsMapEntry().Key())
			r.rewrite(entry.AsMapEntry().Value())
		}
	case ast.ComprehensionKind:
		return r.rewriteLoop(e.AsComprehension())
	case ast.CallKind:
		return r.rewriteCall(e)
	default:
	}
	return notDouble
}

// rewriteAll rewrites some expressions, and returns the greatest of their sources.
func (r *arithmeticRewriter) rewriteAll(list []ast.Expr) (greatest source) {
	for _, e := range list {
		greatest = max(greatest, r.rewrite(e))
	}
	return greatest
}

func (r *arithmeticRewriter) rewriteLoop(loop ast.ComprehensionExpr) source {
	items := r.rewrite(loop.IterRange())
	outer := r.loopVariables[loop.IterVar()]
	r.loopVariables[loop.IterVar()] = items != notDouble
	step := r.rewrite(loop.LoopStep())
	r.loopVariables[loop.IterVar()] = outer
	return min(step, indirectDouble)
}

func (r *arithmeticRewriter) rewriteCall(e ast.Expr) source {
	call := e.AsCall()
	function := call.FunctionName()
	if call.IsMemberFunction() {
		r.rewrite(call.Target())
	}
	if function == operators.Equals || function == operators.NotEquals || function == operators.In {
		// CEL's checker refuses a double beside an int here, though its evaluator compares them by value.
		for _, operand := range call.Args() {
			isComputed := operand.Kind() == ast.CallKind || operand.Kind() == ast.ComprehensionKind
			_, isField := storedField(operand)
			if r.rewrite(operand) != notDouble && isComputed && !isField {
				r.wrap(operand, "dyn")
			}
		}
		return notDouble
	}
	operands := r.rewriteAll(call.Args())
	switch {
	case function == operators.Index: // fields["name"] or list[0]
		return fieldDouble
	case function == "double":
		return indirectDouble
	case function == operators.Conditional || function == "dyn":
		return min(operands, indirectDouble)
	case !slices.Contains(arithmeticOperators, function) || operands == notDouble:
		return notDouble
	}
	r.widenOperands(e, operands)
	return operands
}

// widenOperands makes an arithmetic expression work in doubles, down to its innermost operands.
func (r *arithmeticRewriter) widenOperands(e ast.Expr, cause source) {
	call := e.AsCall()
	for _, operand := range call.Args() {
		r.widenOperand(operand, cause)
	}
	if call.FunctionName() == operators.Modulo {
		e.SetKindCase(r.factory.NewCall(e.ID(), remainderFunction, call.Args()...))
		r.extended = true
	}
}

func (r *arithmeticRewriter) widenOperand(e ast.Expr, cause source) {
	function := e.AsCall().FunctionName()
	switch {
	case e.Kind() == ast.LiteralKind:
		_, isInt := e.AsLiteral().(types.Int)
		_, isUint := e.AsLiteral().(types.Uint)
		e.SetKindCase(r.factory.NewLiteral(e.ID(), widen(e.AsLiteral())))
		r.extended = r.extended || isUint || (isInt && cause != fieldDouble)
	case slices.Contains(arithmeticOperators, function):
		r.widenOperands(e, cause)
	case mayBeInt(e):
		r.wrap(e, widenFunction)
		r.extended = true
	}
}

// wrap turns e into function(e).
func (r *arithmeticRewriter) wrap(e ast.Expr, function string) {
	operand := r.factory.NewUnspecifiedExpr(r.nextID)
	r.nextID++
	operand.SetKindCase(e)
	e.SetKindCase(r.factory.NewCall(e.ID(), function, operand))
}

// mayBeInt reports whether an operand, which is neither a literal nor arithmetic, may evaluate to a whole number.
func mayBeInt(e ast.Expr) bool {
	if _, isField := storedField(e); isField || isFieldVariable(e) {
		return false
	}
	function := e.AsCall().FunctionName()
	isRewritten := function == widenFunction || function == remainderFunction
	// A name that starts with @ is the list that a macro accumulates.
	isAccumulator := e.Kind() == ast.IdentKind && e.AsIdent()[0] == '@'
	return !isRewritten && !isAccumulator && e.Kind() != ast.ListKind && e.AsIdent() != idVariable &&
		!slices.Contains(neverIntFunctions, function)
}
