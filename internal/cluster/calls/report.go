package calls

import (
	"slices"

	"github.com/catchment/catchment/internal/problem"
)

// Has reports whether the node has a problem of a kind.
func (r Report) Has(kind problem.Kind) bool {
	return slices.ContainsFunc(r.Problems, func(p problem.Problem) bool { return p.Kind == kind })
}

// CanStore reports whether the node is running and its disk takes log entries.
func (r Report) CanStore() bool {
	return r.Ready && !r.Stopping && !r.Has(problem.DiskStalled) && !r.Has(problem.DiskFull)
}
