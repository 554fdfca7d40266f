package oracle

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/catchment/catchment/spatial"
)

// Market is customers and the stores that compete for them. None of them moves.
type Market struct {
	Customers, Stores Collection
	// Weights has what each customer is worth. If it is nil, each is worth 1.
	Weights map[string]float64
	// Own has the stores whose customers count for nothing towards a site.
	Own map[string]bool
}

// Total is a number of customers, and the sum of their weights.
type Total struct {
	Count  int
	Weight float64
}

func (t Total) plus(weight float64) Total {
	return Total{Count: t.Count + 1, Weight: t.Weight + weight}
}

// customer is a customer with its nearest store.
type customer struct {
	id, store string
	vec       []float64
	rank      float64 // to its store
	weight    float64
}

// assign returns the customers in order of id. Each has its nearest store, and ties go to the lesser id.
func (m Market) assign() (customers []customer) {
	space := m.Customers.Space
	rank := m.Customers.rankFunc(nil)
	stores := slices.Sorted(maps.Keys(m.Stores.Places))
	for _, id := range slices.Sorted(maps.Keys(m.Customers.Places)) {
		c := customer{id: id, vec: space.Embed(nil, m.Customers.Places[id]), rank: math.Inf(1), weight: 1}
		if m.Weights != nil {
			c.weight = m.Weights[id]
		}
		for _, store := range stores {
			if r := rank(c.vec, space.Embed(nil, m.Stores.Places[store])); r < c.rank {
				c.store = store
				c.rank = r
			}
		}
		customers = append(customers, c)
	}
	return customers
}

// Take returns what a new store at a place wins: the total that counts, and what each store loses, own or not.
// It also returns the market without the customers that are won.
func (m Market) Take(at []float64) (won Total, losses map[string]Total, rest Market) {
	rank := m.Customers.rankFunc(nil)
	q := m.Customers.Space.Embed(nil, at)
	losses = map[string]Total{}
	rest = m
	rest.Customers = m.Customers.Clone()
	for _, c := range m.assign() {
		if rank(c.vec, q) >= c.rank {
			continue
		}
		delete(rest.Customers.Places, c.id)
		losses[c.store] = losses[c.store].plus(c.weight)
		if !m.Own[c.store] {
			won = won.plus(c.weight)
		}
	}
	return won, losses, rest
}

// WhatIf returns each store's customers now and with other stores, and those that go from one store to another.
func (m Market) WhatIf(stores Collection) (before, after map[string]Total, flows map[[2]string]Total) {
	before, after, flows = map[string]Total{}, map[string]Total{}, map[[2]string]Total{}
	now := m.assign()
	m.Stores = stores
	for i, c := range m.assign() {
		before[now[i].store] = before[now[i].store].plus(c.weight)
		after[c.store] = after[c.store].plus(c.weight)
		if pair := [2]string{now[i].store, c.store}; pair[0] != pair[1] {
			flows[pair] = flows[pair].plus(c.weight)
		}
	}
	return before, after, flows
}

// BestWeight returns the most weight that a new store wins at any place in a scope's box and polygon, on geo or in the
// plane. The scope may be nil. It looks only at places that are margin inside a customer's disc, as a length between
// Vecs, and so overlooks regions that are narrower than twice that.
//
// The best region is an intersection of discs, cut by the scope. So it has a corner where two circles cross, or where
// a circle crosses an edge of the scope, or at a corner of the scope. Or else it has a whole circle as an edge.
// BestWeight tries all of those places, in cubic time.
func (m Market) BestWeight(scope *spatial.Scope, margin float64) (best float64) {
	space := m.Customers.Space
	rank := m.Customers.rankFunc(nil)
	counted := slices.DeleteFunc(m.assign(), func(c customer) bool { return m.Own[c.store] })
	var sight spatial.Sight
	if err := sight.Aim(space, []float64{0, 0}, scope); err != nil {
		panic(err)
	}
	try := func(at []float64) {
		if space.Check(at) != nil {
			return
		}
		q := space.Embed(nil, at)
		var weight float64
		for _, c := range counted {
			if math.Sqrt(rank(c.vec, q)) < math.Sqrt(c.rank)-margin/2 {
				weight += c.weight
			}
		}
		if weight > best && !math.IsInf(float64(sight.Rank(at, q)), 1) {
			best = weight
		}
	}

	edges := edgesOf(space, scope)
	for _, e := range edges {
		for _, at := range e.around(space, 0, margin) {
			try(at)
		}
	}
	for i, c := range counted {
		radius := math.Sqrt(c.rank) - margin
		try(m.Customers.Places[c.id])
		for _, other := range counted[:i] {
			for _, at := range crossings(space, c.vec, radius, other.vec, math.Sqrt(other.rank)-margin) {
				try(at)
			}
		}
		// A circle of the same size about its store gives some place on this one.
		for _, at := range crossings(space, c.vec, radius, space.Embed(nil, m.Stores.Places[c.store]), radius) {
			try(at)
		}
		for _, e := range edges {
			outside := func(at []float64) bool { return rank(c.vec, space.Embed(nil, at)) > radius*radius }
			for _, fraction := range e.changes(space, outside) {
				for _, at := range e.around(space, fraction, margin) {
					try(at)
				}
			}
		}
	}
	return best
}

// crossings returns the places where two circles cross. Their centres are Vecs, and their radii lengths between Vecs.
func crossings(space spatial.Space, a []float64, radiusA float64, b []float64, radiusB float64) (places [][]float64) {
	if radiusA > radiusB {
		return crossings(space, b, radiusB, a, radiusA)
	}
	// Work in the plane of the first circle. It has a centre, a radius and a normal.
	geo := space.Metric() == spatial.Geo
	var centre, toB [3]float64
	normal := [3]float64{0, 0, 1}
	radius := radiusA
	copy(centre[:], a)
	copy(toB[:], b)
	if geo {
		normal = centre
		centre = combine(1-radiusA*radiusA/2, centre, 0, centre)
		radius = radiusA * math.Sqrt(1-radiusA*radiusA/4)
	}
	toB = combine(1, toB, -1, centre)
	across := cross(normal, toB)
	gap := math.Sqrt(dot(across, across))
	// The crossings are this far towards b, by the law of cosines. If there are none, aside is NaN.
	ahead := (radius*radius + dot(toB, toB) - radiusB*radiusB) / (2 * gap)
	aside := math.Sqrt(radius*radius - ahead*ahead)
	if radiusA <= 0 || math.IsNaN(aside) {
		return nil
	}
	for _, side := range []float64{-aside, aside} {
		p := combine(1, centre, 1/gap, combine(ahead, cross(across, normal), side, across))
		at := []float64{p[0], p[1]}
		if geo {
			at = []float64{math.Atan2(p[1], p[0]) * 180 / math.Pi, math.Atan2(p[2], math.Hypot(p[0], p[1])) * 180 / math.Pi}
		}
		places = append(places, at)
	}
	return places
}

func dot(a, b [3]float64) float64 { return a[0]*b[0] + a[1]*b[1] + a[2]*b[2] }

func cross(a, b [3]float64) [3]float64 {
	return [3]float64{a[1]*b[2] - a[2]*b[1], a[2]*b[0] - a[0]*b[2], a[0]*b[1] - a[1]*b[0]}
}

// combine returns x·a + y·b.
func combine(x float64, a [3]float64, y float64, b [3]float64) [3]float64 {
	return [3]float64{x*a[0] + y*b[0], x*a[1] + y*b[1], x*a[2] + y*b[2]}
}

// segment is an edge of a scope, straight in the user's coordinates.
type segment struct{ from, to [2]float64 }

// edgesOf returns the edges of a scope's box and polygon. On geo, a polygon's edge takes the shorter way round.
func edgesOf(space spatial.Space, scope *spatial.Scope) (edges []segment) {
	scope = cmp.Or(scope, new(spatial.Scope))
	if box := scope.Box; box != nil {
		west, south, east, north := box.Min[0], box.Min[1], box.Max[0], box.Max[1]
		if east < west {
			east += 360
		}
		corners := [][2]float64{{west, south}, {east, south}, {east, north}, {west, north}}
		for i, from := range corners {
			edges = append(edges, segment{from: from, to: corners[(i+1)%len(corners)]})
		}
	}
	if scope.Polygon == nil {
		return edges
	}
	for _, ring := range slices.Concat(scope.Polygon.Rings, slices.Concat(scope.Polygon.Others...)) {
		for i, from := range ring {
			to := ring[(i+1)%len(ring)]
			if space.Metric() == spatial.Geo {
				to[0] = from[0] + math.Remainder(to[0]-from[0], 360)
			}
			edges = append(edges, segment{from: from, to: to})
		}
	}
	return edges
}

// at returns the place that is a fraction of the way along, moved by dx and dy.
func (s segment) at(space spatial.Space, fraction, dx, dy float64) []float64 {
	at := []float64{s.from[0] + fraction*(s.to[0]-s.from[0]) + dx, s.from[1] + fraction*(s.to[1]-s.from[1]) + dy}
	if space.Metric() == spatial.Geo {
		at[0] = math.Remainder(at[0], 360)
	}
	return at
}

// around returns a place on the edge, and some far less than margin from it, of which one is on its inner side.
func (s segment) around(space spatial.Space, fraction, margin float64) [][]float64 {
	d := margin / 8
	return [][]float64{
		s.at(space, fraction, 0, 0),
		s.at(space, fraction, d, 0), s.at(space, fraction, -d, 0),
		s.at(space, fraction, 0, d), s.at(space, fraction, 0, -d),
	}
}

// changes returns the fractions along the edge at which a test changes its answer. It bisects each of many equal parts.
func (s segment) changes(space spatial.Space, test func(at []float64) bool) (fractions []float64) {
	const parts = 64
	testAt := func(fraction float64) bool { return test(s.at(space, fraction, 0, 0)) }
	for i := range parts {
		low, high := float64(i)/parts, float64(i+1)/parts
		start := testAt(low)
		if testAt(high) == start {
			continue
		}
		for range 50 {
			if middle := (low + high) / 2; testAt(middle) == start {
				low = middle
			} else {
				high = middle
			}
		}
		fractions = append(fractions, low)
	}
	return fractions
}
