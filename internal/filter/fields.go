package filter

import (
	"strings"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/interpreter"

	"github.com/catchment/catchment/internal/encoding/points"
)

// activation gives CEL the variables of one stored point. It decodes only the fields that are used.
type activation struct {
	id, data string
	incoming string                      // The patch that a condition calls `new`.
	frame    *interpreter.ExecutionFrame // It refers to this activation, and is reused with it.
}

var errMissingField = types.NewErrWithNodeID(noNode, "no such field")

// noNode is the node id of the errors that all evaluations share. CEL writes an id into an error that has none,
// which would be a data race.
const noNode = -1

// CEL shares this error of its own in the same way.
var _ = types.LabelErrNode(noNode, types.NoSuchOverloadErr())

// Parent implements interpreter.Activation.
func (*activation) Parent() interpreter.Activation { return nil }

// ResolveName implements interpreter.Activation.
func (a *activation) ResolveName(variable string) (any, bool) {
	if name, ok := strings.CutPrefix(variable, fieldPrefix); ok {
		return fieldValue(a.data, name), true
	}
	if name, ok := strings.CutPrefix(variable, incomingPrefix); ok {
		return fieldValue(a.incoming, name), true
	}
	switch variable {
	case idVariable:
		return types.String(a.id), true
	case fieldsVariable:
		return allFields(a.data), true
	case incomingVariable:
		return allFields(a.incoming), true
	}
	return nil, false
}

// fieldValue returns one field as a CEL value. If it is missing, that is an error value, which the enclosing
// comparison turns into false.
func fieldValue(data, name string) any {
	encoded, ok := points.Field(data, name)
	if !ok {
		return errMissingField
	}
	if points.KindOf(encoded) != points.KindList {
		return scalarValue(encoded)
	}
	items := make([]ref.Val, 0, 4)
	for item := range points.Items(encoded) {
		items = append(items, scalarValue(item).(ref.Val))
	}
	return types.NewRefValList(types.DefaultTypeAdapter, items)
}

func scalarValue(encoded string) any {
	return points.Value[types.String, types.Double, types.Bool](encoded)
}

func allFields(data string) map[string]any {
	all := map[string]any{}
	for name, value := range points.Fields(data) {
		if points.KindOf(value) != points.KindNull {
			all[name] = points.Value[string, float64, bool](value)
		}
	}
	return all
}
