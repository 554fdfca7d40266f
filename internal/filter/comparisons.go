package filter

import (
	"slices"

	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/interpreter"
)

var comparisonFunctions = []string{
	operators.Equals, operators.NotEquals, operators.In,
	operators.Less, operators.LessEquals, operators.Greater, operators.GreaterEquals,
	"contains", "startsWith", "endsWith", "matches",
}

// falseOnError is a CEL decorator that makes a comparison false where it would be an error.
// Otherwise the error would spread, and !(price > 5) would reject a point with no price.
func falseOnError(step interpreter.InterpretableV2) (interpreter.InterpretableV2, error) {
	call, isCall := step.(interpreter.InterpretableCall)
	if isCall && slices.Contains(comparisonFunctions, call.Function()) {
		return totalComparison{InterpretableV2: step}, nil
	}
	return step, nil
}

// totalComparison wraps a comparison so that it always gives true or false.
type totalComparison struct{ interpreter.InterpretableV2 }

func (c totalComparison) Exec(frame *interpreter.ExecutionFrame) ref.Val {
	return types.Bool(c.InterpretableV2.Exec(frame) == types.True)
}

func (c totalComparison) Eval(a interpreter.Activation) ref.Val {
	return types.Bool(c.InterpretableV2.Eval(a) == types.True)
}
