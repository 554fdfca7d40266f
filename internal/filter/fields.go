package filter

import (
	"strings"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/interpreter"

	"github.com/catchment/catchment/internal/encoding/points"
)

// activation gives CEL the variables of one stored point. It decodes only the fields that are used.
type activation struct {
	id, data string
	frame    *interpreter.ExecutionFrame // It refers to this activation, and is reused with it.
}

var errMissingField = types.NewErr("no such field")

// Parent implements interpreter.Activation.
func (*activation) Parent() interpreter.Activation { return nil }

// ResolveName implements interpreter.Activation.
func (a *activation) ResolveName(variable string) (any, bool) {
	wanted, isField := strings.CutPrefix(variable, fieldPrefix)
	switch {
	case isField:
		for name, value := range points.Fields(a.data) {
			if name == wanted {
				return points.Value[types.String, types.Double, types.Bool](value), true
			}
		}
		// The error is a CEL value, which the enclosing comparison turns into false.
		return errMissingField, true
	case variable == idVariable:
		return types.String(a.id), true
	case variable == fieldsVariable:
		all := map[string]any{}
		for name, value := range points.Fields(a.data) {
			all[name] = points.Value[string, float64, bool](value)
		}
		return all, true
	}
	return nil, false
}
