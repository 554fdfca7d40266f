package spatial

import (
	"cmp"
	"errors"
	"fmt"
)

// Scope says how a query measures distance, and where its hits may lie. Queries can share a Scope, which must then
// not be changed.
//
// A hit must lie in every region that is set. The regions are closed. They restrict only the hits of a reverse query:
// points outside them still count as competitors.
type Scope struct {
	// Metric, if set, replaces the index's metric. If the two differ, each must be L1, L2 or LInf.
	Metric Metric `json:"metric,omitempty"`
	// Axes, if set, lists the only axes that count towards distance.
	Axes []int `json:"axes,omitempty"`
	// Wedge, if it is from 1 to [Wedges], makes Nearest return the neighbours in that wedge of the k-Semi-Yao graph.
	Wedge int `json:"wedge,omitempty"`

	// Radius is the greatest distance of a hit from the query, in the metric's unit.
	Radius *float64 `json:"radius,omitempty"`
	// Box restricts hits to a box.
	Box *Bounds `json:"box,omitempty"`
	// Polygon restricts hits to a polygon.
	Polygon *Polygon `json:"polygon,omitempty"`
	// Cone restricts hits to a range of directions from the query.
	Cone *Cone `json:"cone,omitempty"`
	// Zone restricts hits to the locations that some competitors do not rule out. [Bichromatic] sets it.
	Zone *Zone `json:"zone,omitempty"`
}

// Unbounded returns a scope with the Metric and Axes of s and nothing else. It returns nil if s is nil or sets neither.
func (s *Scope) Unbounded() *Scope {
	if s == nil || (s.Metric == "" && s.Axes == nil) {
		return nil
	}
	return &Scope{Metric: s.Metric, Axes: s.Axes}
}

// needsLocation reports whether a query with this scope, which may be nil, must have a location.
// Only a box or a polygon can select points without one.
func (s *Scope) needsLocation() bool {
	return s == nil || (s.Box == nil && s.Polygon == nil) || s.Radius != nil || s.Cone != nil
}

// Under returns s with the distance function that a scope selects by its Metric, Axes and Wedge.
// It returns an error if those have no meaning in s. The scope may be nil.
func (s Space) Under(scope *Scope) (Space, error) {
	if scope == nil {
		return s, nil
	}
	_, isNorm := norms[s.metric]
	if metric := cmp.Or(scope.Metric, s.metric); metric != s.metric {
		norm, known := norms[metric]
		if !known || !isNorm {
			return s, fmt.Errorf(
				"metric %.80q has no meaning for points under %s; only l1, l2 and linf can stand in for each other",
				metric, s.metric)
		}
		s.norm = norm
		s.metric = metric
	}

	if len(scope.Axes) > 0 {
		if !isNorm {
			return s, fmt.Errorf(
				"axes have no meaning under metric %s, whose distance does not come apart by axis", s.metric)
		}
		// Ignore every axis, and then restore those that are listed. One that is already restored is a repeat.
		s.ignoredAxes = 1<<s.dims - 1
		for _, axis := range scope.Axes {
			if axis < 0 || axis >= s.dims || s.usesAxis(axis) {
				return s, fmt.Errorf("axes must be distinct, and from 0 to %d; %d is not", s.dims-1, axis)
			}
			s.ignoredAxes &^= 1 << axis
		}
	}

	if scope.Wedge != 0 {
		if s.metric != L2 || s.dims != 2 || s.ignoredAxes != 0 || scope.Wedge < 0 || scope.Wedge > Wedges {
			return s, errors.New(
				"the k-Semi-Yao graph has its wedges in the plane: it needs metric l2 and 2 dimensions")
		}
		s.norm = normWedge
		s.wedge = uint8(scope.Wedge)
	}
	return s, nil
}
