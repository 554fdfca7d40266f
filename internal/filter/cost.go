package filter

import (
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/cost"

	"github.com/catchment/catchment/internal/limits"
)

// worstCaseSizes tells CEL's cost estimator that every value is as large as can be stored.
type worstCaseSizes struct {
	// lists has the ids of the fields that macros range over.
	lists map[int64]bool
}

func newWorstCaseSizes(root ast.Expr) worstCaseSizes {
	sizes := worstCaseSizes{lists: map[int64]bool{}}
	visit(root, func(e ast.Expr) {
		if e.Kind() != ast.ComprehensionKind {
			return
		}
		list := e.AsComprehension().IterRange()
		if _, isField := storedField(list); isField || isFieldVariable(list) {
			sizes.lists[list.ID()] = true
		}
	})
	return sizes
}

// EstimateCallCost leaves the cost of each function to CEL's defaults.
func (worstCaseSizes) EstimateCallCost(string, string, *cost.AstNode, []cost.AstNode) *cost.CallEstimate {
	return nil
}

func (s worstCaseSizes) EstimateSize(node cost.AstNode) *cost.SizeEstimate {
	e := node.Expr()
	switch {
	case e == nil:
	case e.AsIdent() == idVariable || e.AsIdent() == fieldsVariable:
		return &cost.SizeEstimate{Max: max(limits.IDBytes, limits.Fields)}
	case s.lists[e.ID()]:
		// The items of a list share the point's bytes. The estimator multiplies by the longest list,
		// so the mean size of its items gives the right total for any work that is linear in an item's size.
		item := &cost.SizeEstimate{Max: limits.FieldBytes / limits.ListItems}
		return &cost.SizeEstimate{Max: limits.ListItems, Elem: item}
	}
	return &cost.SizeEstimate{Max: limits.FieldBytes}
}
