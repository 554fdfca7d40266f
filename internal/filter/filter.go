// Package filter compiles a CEL expression into a predicate on stored points.
//
// A name in the expression means a field. `id` is the point's id, and `fields` is a map of all
// its fields, for has() and for names that are not CEL identifiers.
//
// A condition is a filter that guards a write. In it, `new.NAME` is a field of the entry that is being written.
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

	uses     []Use
	incoming []string
	warnings []string
	extended bool
}

// Uses returns the stored fields that the filter names, and the types that it takes them for.
// The caller must not change the result.
func (f *Filter) Uses() []Use { return f.uses }

// Incoming returns each NAME that a condition reads as new.NAME. The caller must not change the result.
func (f *Filter) Incoming() []string { return f.incoming }

// Warnings returns what is suspect about the filter, whatever is stored. The caller must not change the result.
func (f *Filter) Warnings() []string { return f.warnings }

// Extended reports whether the filter has arithmetic that the first release refuses, or evaluates as false.
func (f *Filter) Extended() bool { return f.extended }

// cacheKey identifies a compiled expression.
type cacheKey struct {
	text        string
	isCondition bool
}

// cache maps the cacheKey of recently used expressions to their *Filter. New fails only for a size below 1.
var cache, _ = lru.New(256)

// baseEnv returns the CEL environment that each filter extends with the fields that it names.
var baseEnv = sync.OnceValues(func() (*cel.Env, error) {
	return cel.NewEnv(append(arithmeticFunctions(),
		cel.CrossTypeNumericComparisons(true),
		cel.ParserRecursionLimit(limits.Nesting),
		cel.ASTValidators(cel.ValidateRegexLiterals()),
		cel.Variable(idVariable, cel.StringType),
		cel.Variable(fieldsVariable, cel.MapType(cel.StringType, cel.DynType)),
	)...)
})

// Keep compiles a filter, and returns it as the Keep of a spatial.Query. That is nil for an empty text.
func Keep(text string) (func(id, data string, v spatial.Vec) bool, error) {
	if text == "" {
		return nil, nil
	}
	f, err := Compile(text)
	if err != nil {
		return nil, err
	}
	return f.keep, nil
}

// Compile returns the filter for a text, which must not be empty. Recent results are cached.
func Compile(text string) (*Filter, error) { return cached(cacheKey{text: text}) }

// Condition compiles the condition of a write, in which `new.NAME` is a field of the incoming entry.
// It returns nil for an empty text, and a nil condition always holds.
func Condition(text string) (*Filter, error) {
	if text == "" {
		return nil, nil
	}
	return cached(cacheKey{text: text, isCondition: true})
}

func cached(key cacheKey) (*Filter, error) {
	if f, ok := cache.Get(key); ok {
		return f.(*Filter), nil
	}
	f, err := compile(key.text, key.isCondition)
	if err != nil {
		return nil, err
	}
	cache.Add(key, f)
	return f, nil
}

func compile(text string, isCondition bool) (*Filter, error) {
	if len(text) > limits.FilterBytes {
		return nil, fmt.Errorf("it has %d bytes; the limit is %d", len(text), limits.FilterBytes)
	}
	env, err := baseEnv()
	if err != nil {
		return nil, err
	}
	parsed, issues := env.Parse(text)
	if issues.Err() != nil {
		return nil, fmt.Errorf("%w%s", firstIssue(issues), syntaxHint(text))
	}

	// Fields have no schema, so declare whichever ones the expression names before checking its types.
	variables := rewriteFields(parsed.NativeRep().Expr(), isCondition)
	warnings := findWarnings(parsed.NativeRep().Expr())
	extended := rewriteArithmetic(parsed.NativeRep())
	warnings = append(warnings, findWholeDivision(parsed.NativeRep().Expr())...)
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

	estimate, err := env.EstimateCost(checked, newWorstCaseSizes(checked.NativeRep().Expr()))
	if err != nil || estimate.Max > limits.FilterCost {
		return nil, fmt.Errorf("it may cost %d steps a point; the limit is %d", estimate.Max, limits.FilterCost)
	}
	program, err := env.Program(checked, cel.CustomDecoratorV2(falseOnError), cel.EvalOptions(cel.OptOptimize))
	if err != nil {
		return nil, err
	}
	return &Filter{
		program:  program,
		uses:     findUses(checked.NativeRep()),
		incoming: findIncoming(checked.NativeRep().Expr()),
		warnings: warnings,
		extended: extended,
	}, nil
}

// firstIssue returns the first of CEL's errors, with fields named as the user wrote them.
func firstIssue(issues *cel.Issues) error {
	issue := issues.Errors()[0]
	message := strings.NewReplacer(fieldPrefix, "", incomingPrefix, incomingName+".").Replace(issue.Message)
	return fmt.Errorf("at character %d: %.300s", issue.Location.Column()+1, message)
}

func (f *Filter) keep(id, data string, _ spatial.Vec) bool { return f.Holds(id, data, "") }

// Holds reports whether the expression is true for a stored point. An error or any other value counts as false.
// For a condition, incoming is the entry's patch, as points.Patch returns it. A null in it is a missing field.
func (f *Filter) Holds(id, data, incoming string) bool {
	if f == nil {
		return true
	}
	a, _ := f.activations.Get().(*activation)
	if a == nil {
		a = new(activation)
		a.frame, _ = interpreter.NewExecutionFrame(a) // It accepts any Activation.
	}
	a.id, a.data, a.incoming = id, data, incoming
	result, _, _ := f.program.Eval(a.frame)
	a.id, a.data, a.incoming = "", "", "" // The pool must not keep the point's memory alive.
	f.activations.Put(a)
	return result == types.True
}
