package kinetic

import (
	"cmp"
	"slices"
)

// selection is a kinetic data structure that keeps the first k of some curves, by value and then index.
//
// The curves are kept in an array. Its first k positions are a kinetic sorted list, or a kinetic max-heap if their
// order does not matter. The other positions are a kinetic min-heap, whose root must stay behind the last of the k.
// Each position but the first has one certificate, that it is in order with one earlier position. When that fails,
// the two are swapped, and at most five certificates are renewed. An event therefore costs O(log m) for m curves.
type selection struct {
	Scene
	curves []Curve
	k      int
	sorted bool
	now    float64

	items    []int    // the index of the curve at each position
	children [][2]int // for each position in a heap or the list, the later positions that are compared with it, or 0
	events   eventQueue
}

func (s Scene) newSelection(curves []Curve, k int, sorted bool) *selection {
	m := len(curves)
	t := &selection{
		Scene: s, curves: curves, k: min(k, m), sorted: sorted,
		items: make([]int, m), children: make([][2]int, m), events: newEventQueue(m),
	}
	for i := range t.items {
		t.items[i] = i
	}
	slices.SortFunc(t.items, func(a, b int) int {
		return cmp.Or(cmp.Compare(curves[a][0].polynomial[0], curves[b][0].polynomial[0]), a-b)
	})
	if !sorted {
		slices.Reverse(t.items[:t.k]) // A list in descending order is a max-heap.
	}
	for position := 1; position < m; position++ {
		t.certify(position)
		if position == t.k {
			continue // renew finds this certificate itself, since the root of a heap may have two children already
		}
		children := &t.children[t.parent(position)]
		children[slices.Index(children[:], 0)] = position
	}
	return t
}

// parent returns the earlier position that a position is compared with.
func (t *selection) parent(position int) int {
	switch {
	case position > t.k:
		return t.k + (position-t.k-1)/2
	case t.sorted:
		return position - 1
	case position == t.k:
		return 0
	}
	return (position - 1) / 2
}

// certify schedules the failure of a position's certificate.
func (t *selection) certify(position int) {
	first, second := t.items[t.parent(position)], t.items[position]
	if !t.sorted && position < t.k {
		first, second = second, first
	}
	t.events.schedule(position, t.failure(t.curves[first], t.curves[second], first < second, t.now))
}

// renew schedules again the certificates that compare a position with later ones, other than that of except.
func (t *selection) renew(position, except int) {
	for _, child := range t.children[position] {
		if child != 0 && child != except {
			t.certify(child)
		}
	}
	if t.k < len(t.items) && t.k != except && position == t.parent(t.k) {
		t.certify(t.k)
	}
}

// run processes all events in order. After each it calls swapped with the later of the two positions, and whether
// that was the last event of its moment. It stops early if swapped returns false.
func (t *selection) run(swapped func(position int, settled bool) bool) error {
	const certificatesPerEvent = 5
	if err := t.Spend(stepsPerRoot * len(t.items)); err != nil {
		return err
	}
	position, time := t.events.next()
	for time < t.Until {
		if err := t.Spend(stepsPerRoot * certificatesPerEvent); err != nil {
			return err
		}
		t.now = time
		parent := t.parent(position)
		t.items[parent], t.items[position] = t.items[position], t.items[parent]
		t.certify(position)
		if parent > 0 {
			t.certify(parent)
		}
		t.renew(position, 0)
		t.renew(parent, position)

		done := position
		position, time = t.events.next()
		if !swapped(done, time > t.now) {
			break
		}
	}
	return nil
}

// Order calls visit with the indexes of the first k curves, least first: at time 0, and then whenever they may have
// changed. It may call it twice for time 0, if curves start level. It stops if visit returns false.
// The slice is valid during the call.
func (s Scene) Order(curves []Curve, k int, visit func(time float64, first []int) bool) error {
	t := s.newSelection(curves, k, true)
	if !visit(0, t.items[:t.k]) {
		return nil
	}
	changed := false
	return t.run(func(position int, settled bool) bool {
		changed = changed || position <= t.k
		if !changed || !settled {
			return true
		}
		changed = false
		return visit(t.now, t.items[:t.k])
	})
}

// First returns, for each curve, the times at which it is among the first k of those that are present.
// Curve i is present at the times in present[i].
func (s Scene) First(curves []Curve, present []Spans, k int) ([]Spans, error) {
	if len(curves) <= k {
		return present, nil
	}
	clipped := make([]Curve, len(curves))
	for i, c := range curves {
		clipped[i] = s.during(c, present[i])
	}
	t := s.newSelection(clipped, k, false)
	spans := make([]Spans, len(curves))
	since := make([]float64, len(curves)) // when each of the first k joined them
	err := t.run(func(position int, _ bool) bool {
		if position == t.k {
			left, joined := t.items[t.k], t.items[0]
			spans[left] = spans[left].with(Span{From: since[left], To: t.now})
			since[joined] = t.now
		}
		return true
	})
	for _, i := range t.items[:t.k] {
		spans[i] = spans[i].with(Span{From: since[i], To: s.Until})
	}
	// While fewer than k curves are present, absent ones fill the other positions.
	for i := range spans {
		spans[i] = spans[i].Intersect(present[i])
	}
	return spans, err
}

// eventQueue holds one time for each of n certificates, and finds the earliest. It is a tournament tree:
// the leaves are at n to 2n-1, and node i has the earlier of nodes 2i and 2i+1.
type eventQueue []event

type event struct {
	time        float64
	certificate int
}

func newEventQueue(n int) eventQueue { return slices.Repeat(eventQueue{{time: never}}, 2*max(n, 1)) }

func (q eventQueue) schedule(certificate int, time float64) {
	i := len(q)/2 + certificate
	q[i] = event{time: time, certificate: certificate}
	for ; i > 1; i /= 2 {
		earlier := q[i]
		if q[i^1].time < earlier.time {
			earlier = q[i^1]
		}
		if q[i/2] == earlier {
			return
		}
		q[i/2] = earlier
	}
}

func (q eventQueue) next() (certificate int, time float64) { return q[1].certificate, q[1].time }
