package spatial

import (
	"cmp"
	"errors"
	"fmt"
)

// Scope says how a query measures, and where its hits may lie. Queries can share
// one, which must then not change. All of its regions are closed, and a hit lies in
// each that is set. They do not hide the rivals of a reverse query.
type Scope struct {
	// Metric is L1, L2 or LInf in place of the index's own, which must be one of those too.
	Metric Metric `json:"metric,omitempty"`
	// Axes, if set, are the only ones that distance counts.
	Axes []int `json:"axes,omitempty"`
	// Wedge, from 1 to Wedges, makes Nearest return that list of the k-Semi-Yao graph.
	Wedge int `json:"wedge,omitempty"`

	// Radius is the greatest distance of a hit.
	Radius  *float64 `json:"radius,omitempty"`
	Box     *Bounds  `json:"box,omitempty"`
	Polygon *Polygon `json:"polygon,omitempty"`
	Cone    *Cone    `json:"cone,omitempty"`
	Zone    *Zone    `json:"zone,omitempty"`
}

// Unbounded returns a scope that measures as s does, and has no region. Either may be nil.
func (s *Scope) Unbounded() *Scope {
	if s == nil || s.Metric == "" && s.Axes == nil {
		return nil
	}
	return &Scope{Metric: s.Metric, Axes: s.Axes}
}

// Under returns s as a scope measures it. The scope may be nil.
func (s Space) Under(scope *Scope) (Space, error) {
	if scope == nil {
		return s, nil
	}
	_, isNorm := norms[s.metric]
	if metric := cmp.Or(scope.Metric, s.metric); metric != s.metric {
		var known bool
		if s.norm, known = norms[metric]; !known || !isNorm {
			return s, fmt.Errorf("metric %.80q has no meaning for points under %s; only l1, l2 and linf can stand in for each other", metric, s.metric)
		}
		s.metric = metric
	}
	if len(scope.Axes) > 0 && !isNorm {
		return s, fmt.Errorf("axes have no meaning under metric %s, whose distance does not come apart by axis", s.metric)
	} else if len(scope.Axes) > 0 {
		s.skipped = 1<<s.dims - 1
	}
	for _, axis := range scope.Axes {
		if axis < 0 || axis >= s.dims || s.measures(axis) {
			return s, fmt.Errorf("axes must be distinct, and from 0 to %d; %d is not", s.dims-1, axis)
		}
		s.skipped &^= 1 << axis
	}
	if scope.Wedge != 0 {
		if s.metric != L2 || s.dims != 2 || s.skipped != 0 || scope.Wedge < 0 || scope.Wedge > Wedges {
			return s, errors.New("the k-Semi-Yao graph has its wedges in the plane: it needs metric l2 and 2 dimensions")
		}
		s.norm, s.wedge = wedges, uint8(scope.Wedge)
	}
	return s, nil
}

// Sight is a space as one query sees it: from its place, and within its scope.
type Sight struct {
	// Space is as the scope measures it.
	Space  Space
	scope  *Scope
	placed bool
	from   [MaxDimensions]float64
	limit  Rank
	area   *area
	cone   aimedCone
}

// Aim readies the sight for a query, or says what is wrong with that. The scope
// may be nil. So may the place, if the scope has a Box or a Polygon and nothing that
// needs a place; all ranks are then 0.
func (t *Sight) Aim(space Space, at []float64, scope *Scope) (err error) {
	t.scope, t.placed, t.limit, t.area = scope, true, unbounded, nil
	if t.Space, err = space.Under(scope); err != nil {
		return err
	}
	if len(at) == 0 && scope != nil && (scope.Box != nil || scope.Polygon != nil) && scope.Radius == nil && scope.Cone == nil {
		t.placed = false
	} else if err := space.Check(at); err != nil {
		return err
	} else {
		space.Embed(t.from[:0], at)
	}
	if scope == nil {
		return nil
	}
	if r := scope.Radius; r != nil {
		if !(*r >= 0 && *r <= 1e150) {
			return fmt.Errorf("radius is %v; it must be 0 to 1e150", *r)
		}
		t.limit = t.Space.RankWithin(*r)
	}
	if scope.Polygon != nil {
		if t.area, err = scope.Polygon.prepare(space); err != nil {
			return err
		}
	}
	return cmp.Or(scope.Box.check(space), t.cone.aim(space, at, scope.Cone), scope.Zone.check(space))
}

// From returns the Vec of the query's place.
func (t *Sight) From() Vec { return t.from[:t.Space.width] }

// Rank returns that of a place with its Vec. It is infinite outside the scope.
func (t *Sight) Rank(at []float64, v Vec) (r Rank) {
	if t.placed {
		r = t.Space.rank(t.From(), v)
	}
	if t.scope != nil && !t.holds(at, v, r) {
		return nowhere
	}
	return r
}

func (t *Sight) holds(at []float64, v Vec, r Rank) bool {
	s := t.scope
	return r <= t.limit && (s.Radius == nil || t.Space.distance(r) <= *s.Radius) &&
		(s.Box == nil || s.Box.holds(&t.Space, at)) && (s.Cone == nil || t.cone.holds(t.From(), v)) &&
		(t.area == nil || t.area.holds(at)) && (s.Zone == nil || s.Zone.holds(&t.Space, v))
}

// Floor returns a rank that nothing in the finite box b is nearer than. It is
// infinite if b is known to lie outside the scope.
func (t *Sight) Floor(b Box) (r Rank) {
	if t.placed {
		r = t.Space.floor(b, t.From())
	}
	if r > t.limit || t.scope != nil && !t.meets(b) {
		return nowhere
	}
	return r
}

func (t *Sight) meets(b Box) bool {
	s := t.scope
	if s.Box != nil || t.area != nil {
		places := b
		if t.Space.metric == Geo {
			degrees := degreesOf(b)
			places = degrees[:]
		}
		if s.Box != nil && !s.Box.meets(&t.Space, places) || t.area != nil && !t.area.meets(places) {
			return false
		}
	}
	return (s.Cone == nil || t.cone.meets(t.From(), b)) && (s.Zone == nil || s.Zone.meets(&t.Space, b))
}
