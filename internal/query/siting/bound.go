package siting

import "math"

// splitNodeShare decides when a group of customers is too coarse for a cell. It is split if the uncertainty about its
// discs exceeds this share of how much one disc's inequality varies over the cell. It affects only speed.
const splitNodeShare = 0.25

// bounder sorts groups of customers into those that hold a cell, those that miss it, and those that may cross it.
//
// Let a group have its centre at g and its store at t. For a customer c, the gain |c-t|² - |c-p|² of a place p is
// linear in c. So it is within 2·radius·|p-t| of the gain of a customer at g, whose disc stands for the group. That
// slack vanishes at the store, just where the circles crowd together.
//
// The customers of a mixed group are at least as close to their own stores as to t. So the same bound can show that
// such a group misses a cell, but not that it holds it.
type bounder struct {
	*search
	cell      *cell
	distances distances
	// crossing collects the groups that may cross the cell, and crossingWeight is their weight.
	crossing       []nodeID
	crossingWeight units
	// radialWeight is the part of that weight whose inequalities vary more with distance than with direction.
	radialWeight units
	// In the cell, the length from a place at distance d to the store lastStore is at most fixed + perDistance·d, once
	// it is scaled as the chart's inequalities are. Groups come store by store, so this is seldom computed.
	lastStore          int32
	fixed, perDistance float64
}

// bound adds the groups that hold a cell to its held weight, and sets its list, upper bound and axis to split.
// The cell's list is valid until the next call.
func (b *bounder) bound(c *cell, groups []nodeID) error {
	b.cell = c
	b.distances = distances{d0: c.d0, d1: c.d1, inverse0: 1 / c.d0, inverse1: 1 / c.d1}
	b.crossing = b.crossing[:0]
	b.crossingWeight = 0
	b.radialWeight = 0
	b.lastStore = noStore
	for _, id := range groups {
		if err := b.visit(id); err != nil {
			return err
		}
	}
	c.crossing = b.crossing
	c.upper = min(c.upper, c.held+b.crossingWeight)
	c.splitDistance = b.radialWeight > b.crossingWeight-b.radialWeight
	return nil
}

// aimAt bounds the length from the cell to a store.
func (b *bounder) aimAt(store int32) {
	c := b.cell
	at := toVec3(b.tree.storeVecs[store])
	b.lastStore = store
	// The way round by the chart's origin gives the better bound for that store itself, and for one close to it.
	b.fixed = at.minus(c.chart.origin).length()
	b.perDistance = math.Sqrt(c.chart.stretch(c.d1))
	if direct := at.minus(c.centre).length() + c.radius; direct < b.fixed+(c.d0+c.d1)/2 && store != c.chart.store {
		b.fixed = direct
		b.perDistance = 0
	}
}

func (b *bounder) visit(id nodeID) error {
	n := &b.tree.nodes[id]
	c := b.cell
	if n.weight == 0 {
		return nil
	}
	q := c.chart.disc(n.centre, n.rank)
	least, most := c.directionRange(q.b)
	curvature := float64(c.chart.surface) / 4

	// outer and inner are added to k for the tests of missing and of holding, and slack widens the left side.
	var outer, inner, slack float64
	isDisc := n.radius == 0 && !n.mixed
	if isDisc {
		outer = 2 * b.resolution * math.Sqrt(n.rank) // this takes the resolution off its radius
	} else {
		if n.store != b.lastStore {
			b.aimAt(n.store)
		}
		inner = 2 * n.radius * b.fixed
		// Its discs lose the resolution too. Otherwise two tight groups whose circles only touch would seem to
		// overlap, in every cell along that contact.
		outer = 2*b.resolution*math.Sqrt(float64(n.minRank)) - inner
		slack = 2 * n.radius * b.perDistance
	}
	if low, _ := b.distances.valueRange(q.a+curvature*outer, q.k+outer); most+slack <= low {
		return nil
	}
	low, high := b.distances.valueRange(q.a+curvature*inner, q.k+inner)
	if least-slack > high && !n.mixed {
		c.held += n.weight
		return nil
	}

	if !isDisc {
		// The term k/d has no useful range in a cell that reaches the origin, so take its slope at the far end.
		inverse := b.distances.inverse1
		variation := most - least + (math.Abs(q.a)+math.Abs(q.k)*inverse*inverse)*(c.d1-c.d0)
		uncertainty := slack + inner*(inverse+curvature*c.d1)
		if uncertainty > splitNodeShare*variation || n.radius == 0 {
			return b.visitChildren(id)
		}
	}
	b.crossing = append(b.crossing, id)
	b.crossingWeight += n.weight
	if high-low > most-least {
		b.radialWeight += n.weight
	}
	return nil
}

func (b *bounder) visitChildren(id nodeID) error {
	left, right, err := b.tree.children(id)
	if err != nil {
		return err
	}
	if err := b.visit(left); err != nil {
		return err
	}
	return b.visit(right)
}
