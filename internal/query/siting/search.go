package siting

import (
	"container/heap"
	"context"
	"math"
	"slices"
	"unsafe"
)

const (
	// maxQueueBytes is the memory of waiting cells beyond which the search goes depth first, which needs little more.
	maxQueueBytes = 32 << 20
	// maxEdgeAspect is the greatest ratio of the sides of a cell that an edge of the confinement may cross.
	// Such a cell is tested by its bounding circle, which says little about a thin one.
	maxEdgeAspect = 4
	// cellsPerReport is how many cells are searched between two reports of progress.
	cellsPerReport = 1024
)

// search finds the deepest place among the discs, once for each site.
type search struct {
	tree        *tree
	surface     surface
	confinement *confinement
	// resolution is that of Market.resolution. edgeResolution is the radius of the smallest cell that is split along an
	// edge of the confinement.
	resolution, edgeResolution float64
	// queueLimit is maxQueueBytes, except in tests.
	queueLimit int

	// charts has a chart for each store that had weight to lose at the start, and chartIndex finds the nearest of those.
	charts     []chart
	chartIndex *storeIndex
	// bounds has, for each store, an upper bound on what a place in its Voronoi cell can win. Customers are only ever
	// removed, so a bound from the search for one site holds for the next, and most stores are not looked at again.
	bounds []units

	queue       cellQueue
	stack       []*cell // cells that come before the queue, in depth-first order
	queuedBytes int
	bounder     bounder
	events      []event

	best   units
	bestAt vec2
}

// cell is a sector that is waiting to be searched.
type cell struct {
	chart *chart
	sector
	// centre and radius give a ball around the sector. A radius of 0 marks a whole chart that has not been opened yet.
	centre vec3
	radius float64
	// held is the weight of the discs that hold all of the sector, and upper bounds the weight of any place in it.
	held, upper units
	// crossing has the groups of customers whose circles may cross the sector, and edges those of the confinement.
	crossing []nodeID
	edges    []int32
	// splitDistance says whether halving the distances would separate more weight than halving the directions.
	splitDistance bool
}

func (c *cell) bytes() int { return int(unsafe.Sizeof(*c)) + 8 + 4*(len(c.crossing)+len(c.edges)) }

// cellQueue is a heap with the greatest upper bound first. Among equals, the cell that is closest to attaining its
// bound comes first, since a place that attains it ends the search of all the others.
type cellQueue []*cell

func (q cellQueue) Len() int      { return len(q) }
func (q cellQueue) Swap(i, j int) { q[i], q[j] = q[j], q[i] }
func (q *cellQueue) Push(c any)   { *q = append(*q, c.(*cell)) }

func (q cellQueue) Less(i, j int) bool {
	if q[i].upper != q[j].upper {
		return q[i].upper > q[j].upper
	}
	return q[i].held > q[j].held
}

func (q *cellQueue) Pop() any {
	last := len(*q) - 1
	c := (*q)[last]
	(*q)[last] = nil
	*q = (*q)[:last]
	return c
}

func newSearch(t *tree, within *confinement) (*search, error) {
	s := &search{tree: t, surface: within.surface, confinement: within, queueLimit: maxQueueBytes}
	s.bounder.search = s
	s.resolution = t.resolution(t)
	// A region that is a ten-millionth of the customers' extent wide holds a whole cell of this radius.
	extent := 2 * t.nodes[t.root].radius
	s.edgeResolution = max(s.resolution, min(1e-8*extent, 1e-6*within.size))
	if extent == 0 {
		s.edgeResolution = max(s.resolution, 1e-8*math.Sqrt(t.nodes[t.root].rank))
	}

	contested := func(store int) bool { return t.storeNodes[store] != noNode && t.nodes[t.storeNodes[store]].weight > 0 }
	for store, v := range t.storeVecs {
		if contested(store) {
			s.charts = append(s.charts, newChart(s.surface, int32(store), toVec3(v)))
		}
	}
	s.bounds = make([]units, len(t.stores))
	s.forgetBounds()
	var err error
	s.chartIndex, err = indexStores(t.space, t.stores, contested)
	return s, err
}

func (s *search) forgetBounds() {
	for i := range s.bounds {
		s.bounds[i] = noBound
	}
}

// next returns the place that wins the most. It returns no site if no place wins anything.
func (s *search) next(ctx context.Context, working func()) (choice, error) {
	s.best = 0
	for i := range s.charts {
		chart := &s.charts[i]
		if err := s.push(&cell{chart: chart, upper: s.bounds[chart.store]}); err != nil {
			return choice{}, err
		}
		s.bounds[chart.store] = 0 // retire raises it again
	}
	for searched := 1; len(s.stack)+len(s.queue) > 0; searched++ {
		if err := ctx.Err(); err != nil {
			return choice{}, err
		}
		if searched%cellsPerReport == 0 {
			working()
		}
		if err := s.expand(s.pop()); err != nil {
			return choice{}, err
		}
	}
	if s.best == 0 {
		return choice{}, nil
	}
	return s.centre(ctx)
}

func (s *search) push(c *cell) error {
	s.queuedBytes += c.bytes()
	if err := s.tree.memory.use(c.bytes()); err != nil {
		return err
	}
	// The lists are in buffers that the next cell reuses.
	c.crossing = slices.Clone(c.crossing)
	c.edges = slices.Clone(c.edges)
	if s.queuedBytes > s.queueLimit {
		s.stack = append(s.stack, c)
	} else {
		heap.Push(&s.queue, c)
	}
	return nil
}

func (s *search) pop() (c *cell) {
	if last := len(s.stack) - 1; last >= 0 {
		c = s.stack[last]
		s.stack = slices.Delete(s.stack, last, last+1)
	} else {
		c = heap.Pop(&s.queue).(*cell)
	}
	s.queuedBytes -= c.bytes()
	s.tree.memory.release(c.bytes())
	return c
}

// retire records the bound of a cell that is searched no further.
func (s *search) retire(c *cell) {
	s.bounds[c.chart.store] = max(s.bounds[c.chart.store], c.upper)
}

// expand solves a cell, or replaces it with its parts.
func (s *search) expand(c *cell) error {
	if c.upper <= s.best {
		s.retire(c)
		return nil
	}
	if c.radius == 0 {
		return s.open(c)
	}
	// Every disc that a cell this small does not miss holds its centre.
	smallest := c.radius < s.resolution/2 || (len(c.edges) > 0 && c.radius < s.edgeResolution)
	swept := s.canSweep(c)
	var err error
	if swept {
		err = s.sweep(c)
	} else if smallest {
		err = s.offer(s.surface.coordinates(c.centre), c.upper)
	}
	if err != nil {
		return err
	}
	// After a sweep, the bound is still above the best if the cell's deepest place is outside the confinement. The only
	// other cause is a cell so thin that rounding takes its places out of a disc that holds it, and no part would differ.
	along, across := c.chart.sides(&c.sector)
	if c.upper <= s.best || smallest || (swept && len(c.edges) == 0 && min(along, across) < s.resolution) {
		s.retire(c)
		return nil
	}
	first, second := s.halves(c, swept)
	if err := s.addPart(c, first); err != nil {
		return err
	}
	return s.addPart(c, second)
}

// open replaces a whole chart with its four quadrants, which reach as far as any disc does.
func (s *search) open(c *cell) error {
	root := &s.tree.nodes[s.tree.root]
	reach := root.centre.minus(c.chart.origin).length() + root.radius + math.Sqrt(float64(root.maxRank))
	c.crossing = []nodeID{s.tree.root}
	c.edges = s.confinement.allEdges
	toNeighbour, err := s.chartIndex.spacing(s.tree.stores[c.chart.store].At)
	if err != nil {
		return err
	}
	c.chart.clearance = math.Sqrt(float64(toNeighbour)) / 2
	u := planar{x: 0.96, y: 0.28} // at an odd angle, so that no side of a cell runs along an edge of a box
	for range 4 {
		quadrant := sector{u0: u, u1: u.left(), d0: s.resolution, d1: c.chart.distanceOf(reach + 2*s.resolution)}
		if err := s.addPart(c, quadrant); err != nil {
			return err
		}
		u = u.left()
	}
	return nil
}

// halves splits a cell by distance or by direction.
func (s *search) halves(c *cell, swept bool) (first, second sector) {
	along, across := c.chart.sides(&c.sector)
	byDistance := c.splitDistance
	tooThin := len(c.edges) > 0 && max(along, across) > maxEdgeAspect*min(along, across)
	if swept || tooThin || min(along, across) < s.resolution/4 {
		byDistance = along > across
	}
	u, d := c.chart.middle(&c.sector)
	first, second = c.sector, c.sector
	if byDistance {
		first.d1 = d
		second.d0 = d
	} else {
		first.u1 = u
		second.u0 = u
	}
	return first, second
}

// addPart bounds a part of a cell, and queues it unless it cannot hold a better place.
func (s *search) addPart(parent *cell, part sector) error {
	chart := parent.chart
	left, err := s.trim(chart, &part)
	if !left {
		return err
	}
	c := &cell{chart: chart, sector: part, held: parent.held, upper: parent.upper}
	c.centre = chart.place(chart.middle(&part))
	along, across := chart.sides(&part)
	c.radius = (along + across) / 2
	if len(parent.edges) > 0 || parent.radius == 0 {
		var allowed bool
		c.edges, allowed = s.confinement.clip(parent.edges, s.surface.coordinates(c.centre), c.radius+s.resolution)
		if !allowed {
			return nil
		}
	}

	if err := s.bounder.bound(c, parent.crossing); err != nil {
		return err
	}
	if c.upper <= s.best {
		s.retire(c)
		return nil
	}
	return s.push(c)
}

// trim cuts off the far end of a sector where all of it is closer to another store, and so is left to that store's
// chart. It reports whether any of the sector is left.
func (s *search) trim(c *chart, part *sector) (left bool, err error) {
	for part.d1 > c.clearance {
		u, _ := c.middle(part)
		farEnd := s.surface.coordinates(c.place(u, part.d1))
		nearest, _, err := s.chartIndex.nearest(farEnd[:])
		if err != nil {
			return false, err
		}
		limit := c.bisector(part, toVec3(s.tree.storeVecs[nearest]))
		if limit >= part.d1 {
			break
		}
		if limit <= part.d0 {
			return false, nil
		}
		part.d1 = limit
	}
	return true, nil
}

// offer counts what a place wins, and keeps it if it is the best so far. The count is skipped if the
// weight that the geometry expects there is no better.
func (s *search) offer(at vec2, expected units) error {
	if expected <= s.best || !s.confinement.holds(at[:]) {
		return nil
	}
	won, err := s.weightAt(at)
	if err != nil {
		return err
	}
	if won > s.best {
		s.best = won
		s.bestAt = at
	}
	return nil
}

// embed returns the Vec of a place.
func (s *search) embed(at vec2) vec3 {
	var buffer [3]float64
	return toVec3(s.tree.space.Embed(buffer[:0], at[:]))
}

func (s *search) weightAt(at vec2) (units, error) {
	return s.tree.weightAt(s.tree.root, s.tree.space.Embed(nil, at[:]))
}
