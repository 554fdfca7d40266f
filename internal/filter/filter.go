// Package filter compiles a CEL expression to a test of stored points.
//
// A name in the expression is a field. `id` is the point's id, and `fields` is all
// its fields, for has() and for names that CEL cannot spell. A comparison that
// cannot be made, as with a missing field or of text with a number, is false.
//
// # Invariants
//
// A filter's cost is bounded before it ever runs, for the largest point that can
// be stored. So none fails halfway through a search, and replicas agree.
package filter

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/cost"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/interpreter"
	lru "github.com/hashicorp/golang-lru"

	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/spatial"
)

// Filter is a compiled expression. It is safe for concurrent use.
type Filter struct {
	program cel.Program
	points  sync.Pool
}

var (
	compiled, _ = lru.New(256)
	language    = sync.OnceValues(func() (*cel.Env, error) {
		return cel.NewEnv(cel.CrossTypeNumericComparisons(true), cel.ParserRecursionLimit(limits.Nesting),
			cel.ASTValidators(cel.ValidateRegexLiterals()),
			cel.Variable(idName, cel.StringType), cel.Variable(fieldsName, cel.MapType(cel.StringType, cel.DynType)))
	})
)

// Keep returns the test that a spatial.Query takes, which is nil for an empty text.
func Keep(text string) (func(id, data string, v spatial.Vec) bool, error) {
	if text == "" {
		return nil, nil
	}
	if f, ok := compiled.Get(text); ok {
		return f.(*Filter).keeps, nil
	}
	f, err := compile(text)
	if err != nil {
		return nil, err
	}
	compiled.Add(text, f)
	return f.keeps, nil
}

func compile(text string) (*Filter, error) {
	if len(text) > limits.FilterBytes {
		return nil, fmt.Errorf("it has %d bytes; the limit is %d", len(text), limits.FilterBytes)
	}
	env, err := language()
	if err != nil {
		return nil, err
	}
	tree, issues := env.Parse(text)
	if issues.Err() != nil {
		return nil, first(issues)
	}
	variables, err := bindFields(tree.NativeRep().Expr())
	if err == nil {
		env, err = env.Extend(variables...)
	}
	if err != nil {
		return nil, err
	}
	if tree, issues = env.Check(tree); issues.Err() != nil {
		return nil, first(issues)
	}
	if kind := tree.OutputType().Kind(); kind != types.BoolKind && kind != types.DynKind {
		return nil, fmt.Errorf("it gives a %s, not true or false", tree.OutputType())
	}
	if estimate, err := env.EstimateCost(tree, largest{}); err != nil || estimate.Max > limits.FilterCost {
		return nil, fmt.Errorf("it may cost %d steps a point; the limit is %d", estimate.Max, limits.FilterCost)
	}
	f := new(Filter)
	f.program, err = env.Program(tree, cel.CustomDecoratorV2(forgive), cel.EvalOptions(cel.OptOptimize))
	return f, err
}

func first(issues *cel.Issues) error {
	e := issues.Errors()[0]
	return fmt.Errorf("at character %d: %.300s", e.Location.Column()+1, strings.ReplaceAll(e.Message, fieldPrefix, ""))
}

func (f *Filter) keeps(id, data string, _ spatial.Vec) bool {
	p, _ := f.points.Get().(*point)
	if p == nil {
		p = new(point)
		p.frame, _ = interpreter.NewExecutionFrame(p)
	}
	p.id, p.data = id, data
	result, _, _ := f.program.Eval(p.frame)
	p.id, p.data = "", ""
	f.points.Put(p)
	return result == types.True
}

// largest sizes every field as the largest that can be stored.
type largest struct{}

func (largest) EstimateCallCost(string, string, *cost.AstNode, []cost.AstNode) *cost.CallEstimate {
	return nil
}

func (largest) EstimateSize(node cost.AstNode) *cost.SizeEstimate {
	if e := node.Expr(); e != nil && e.Kind() == ast.IdentKind && (e.AsIdent() == idName || e.AsIdent() == fieldsName) {
		return &cost.SizeEstimate{Max: max(limits.IDBytes, limits.Fields)}
	}
	return &cost.SizeEstimate{Max: limits.FieldBytes}
}

var comparisons = []string{
	operators.Equals, operators.NotEquals, operators.Less, operators.LessEquals, operators.Greater, operators.GreaterEquals, operators.In,
	"contains", "startsWith", "endsWith", "matches",
}

// forgive makes a comparison false where CEL would have an error.
func forgive(step interpreter.InterpretableV2) (interpreter.InterpretableV2, error) {
	if call, ok := step.(interpreter.InterpretableCall); ok && slices.Contains(comparisons, call.Function()) {
		return forgiving{step}, nil
	}
	return step, nil
}

type forgiving struct{ interpreter.InterpretableV2 }

func (f forgiving) Exec(frame *interpreter.ExecutionFrame) ref.Val {
	return types.Bool(f.InterpretableV2.Exec(frame) == types.True)
}

func (f forgiving) Eval(a interpreter.Activation) ref.Val {
	return types.Bool(f.InterpretableV2.Eval(a) == types.True)
}
