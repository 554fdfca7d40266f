// Package filter compiles a CEL expression into a predicate on stored points.
//
// A name in the expression means a field. `id` is the point's id, and `fields` is a map of all
// its fields, for has() and for names that are not CEL identifiers.
//
// Any comparison with a missing field is false, and so is an ordering of values of different
// types. Values of different types are unequal, so `price != 5` is true if price is text.
//
// # Invariants
//
// A filter's cost is bounded at compile time, for the largest point that can be stored.
// So no filter fails halfway through a search, and all replicas agree.
package filter

import (
	"fmt"
	"strings"
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/cost"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/interpreter"
	lru "github.com/hashicorp/golang-lru"

	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/spatial"
)

// Filter is a compiled expression. It is safe for concurrent use.
type Filter struct {
	program     cel.Program
	activations sync.Pool
}

// cache maps the text of recently used filters to their *Filter. New fails only for a size below 1.
var cache, _ = lru.New(256)

// baseEnv returns the CEL environment that each filter extends with the fields that it names.
var baseEnv = sync.OnceValues(func() (*cel.Env, error) {
	return cel.NewEnv(
		cel.CrossTypeNumericComparisons(true),
		cel.ParserRecursionLimit(limits.Nesting),
		cel.ASTValidators(cel.ValidateRegexLiterals()),
		cel.Variable(idVariable, cel.StringType),
		cel.Variable(fieldsVariable, cel.MapType(cel.StringType, cel.DynType)),
	)
})

// Keep compiles a filter, and returns it as the Keep of a spatial.Query. That is nil for an empty text.
func Keep(text string) (func(id, data string, v spatial.Vec) bool, error) {
	if text == "" {
		return nil, nil
	}
	if f, ok := cache.Get(text); ok {
		return f.(*Filter).matches, nil
	}
	f, err := compile(text)
	if err != nil {
		return nil, err
	}
	cache.Add(text, f)
	return f.matches, nil
}

func compile(text string) (*Filter, error) {
	if len(text) > limits.FilterBytes {
		return nil, fmt.Errorf("it has %d bytes; the limit is %d", len(text), limits.FilterBytes)
	}
	env, err := baseEnv()
	if err != nil {
		return nil, err
	}
	parsed, issues := env.Parse(text)
	if issues.Err() != nil {
		return nil, firstIssue(issues)
	}

	// Fields have no schema, so declare whichever ones the expression names before checking its types.
	variables, err := rewriteFields(parsed.NativeRep().Expr())
	if err != nil {
		return nil, err
	}
	env, err = env.Extend(variables...)
	if err != nil {
		return nil, err
	}
	checked, issues := env.Check(parsed)
	if issues.Err() != nil {
		return nil, firstIssue(issues)
	}
	// A bare field has a dynamic type, and may turn out to be a boolean.
	if kind := checked.OutputType().Kind(); kind != types.BoolKind && kind != types.DynKind {
		return nil, fmt.Errorf("it gives a %s, not true or false", checked.OutputType())
	}

	estimate, err := env.EstimateCost(checked, worstCaseSizes{})
	if err != nil || estimate.Max > limits.FilterCost {
		return nil, fmt.Errorf("it may cost %d steps a point; the limit is %d", estimate.Max, limits.FilterCost)
	}
	program, err := env.Program(checked, cel.CustomDecoratorV2(falseOnError), cel.EvalOptions(cel.OptOptimize))
	if err != nil {
		return nil, err
	}
	return &Filter{program: program}, nil
}

// firstIssue returns the first of CEL's errors, with fields named as the user wrote them.
func firstIssue(issues *cel.Issues) error {
	issue := issues.Errors()[0]
	message := strings.ReplaceAll(issue.Message, fieldPrefix, "")
	return fmt.Errorf("at character %d: %.300s", issue.Location.Column()+1, message)
}

// matches reports whether the filter is true for a point. An error or any other value counts as false.
func (f *Filter) matches(id, data string, _ spatial.Vec) bool {
	a, _ := f.activations.Get().(*activation)
	if a == nil {
		a = new(activation)
		a.frame, _ = interpreter.NewExecutionFrame(a) // It accepts any Activation.
	}
	a.id, a.data = id, data
	result, _, _ := f.program.Eval(a.frame)
	a.id, a.data = "", "" // The pool must not keep the point's memory alive.
	f.activations.Put(a)
	return result == types.True
}

// worstCaseSizes tells CEL's cost estimator that every value is as large as can be stored.
type worstCaseSizes struct{}

// EstimateCallCost leaves the cost of each function to CEL's defaults.
func (worstCaseSizes) EstimateCallCost(string, string, *cost.AstNode, []cost.AstNode) *cost.CallEstimate {
	return nil
}

func (worstCaseSizes) EstimateSize(node cost.AstNode) *cost.SizeEstimate {
	e := node.Expr()
	if e != nil && e.Kind() == ast.IdentKind && (e.AsIdent() == idVariable || e.AsIdent() == fieldsVariable) {
		return &cost.SizeEstimate{Max: max(limits.IDBytes, limits.Fields)}
	}
	return &cost.SizeEstimate{Max: limits.FieldBytes}
}
