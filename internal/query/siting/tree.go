package siting

import (
	"cmp"
	"math"
	"slices"
	"unsafe"

	"github.com/catchment/catchment/spatial"
)

// units is a weight in fixed point. Sums of units are exact, so equal sets of customers always tie.
type units int64

// noBound is above any sum of units.
const noBound = units(math.MaxInt64)

// tree is a k-d tree over the customers that can still be won. Its upper levels group whole stores, and below those
// each node has customers of one store. Such a node is split only when a search needs its children, by reordering the
// store's records in place. Most of a large market is therefore never sorted.
type tree struct {
	*Market
	scale float64 // units for each 1 of weight; a power of two
	nodes []node
	boxes []float64 // the spatial.Box of each node's customers
	root  nodeID    // noNode if there is no weight to win
	// storeNodes has the node of all of each store's customers, or noNode. Own stores have one, outside the tree.
	storeNodes []nodeID
}

type nodeID int32

const noNode nodeID = -1

// node is a group of customers.
type node struct {
	// centre and radius give a ball around the customers, and rank is the rank from its centre to the store.
	// A radius of 0 means that all are at one place, so the node is a single disc.
	// These are set only for Vecs of 2 or 3 coordinates, and only the search for free sites uses them.
	centre       vec3
	radius, rank float64
	weight       units
	// minRank and maxRank bound the ranks from the customers to their stores.
	minRank, maxRank spatial.Rank
	// store is the customers' store. If mixed is set they have several, and it is the first of those.
	store int32
	mixed bool
	// begin and end delimit the customers in the store's records, unless mixed is set.
	begin, end  int
	left, right nodeID // noNode until the node is split
}

// bruteForceSize is the number of customers up to which weightAt tests each and does not split their node.
const bruteForceSize = 48

// rebuild makes the tree anew from the market's present customers, and reuses its memory.
func (t *tree) rebuild() error {
	t.nodes = t.nodes[:0]
	t.boxes = t.boxes[:0]
	t.storeNodes = t.storeNodes[:0]
	var contested []nodeID
	for store, list := range t.customers {
		id := noNode
		if len(list) > 0 {
			if err := t.makeRoom(1); err != nil {
				return err
			}
			id = t.addGroup(int32(store), 0, len(list))
			if t.nodes[id].weight > 0 {
				contested = append(contested, id)
			}
		}
		t.storeNodes = append(t.storeNodes, id)
	}
	t.root = noNode
	if len(contested) == 0 {
		return nil
	}
	if err := t.makeRoom(len(contested)); err != nil {
		return err
	}
	t.root = t.join(contested)
	return nil
}

// makeRoom reserves the memory of n more nodes.
func (t *tree) makeRoom(n int) (err error) {
	t.nodes, err = grow(&t.memory, t.nodes, n, int(unsafe.Sizeof(node{})))
	if err != nil {
		return err
	}
	t.boxes, err = grow(&t.memory, t.boxes, n*2*t.width, 8)
	return err
}

func (t *tree) box(id nodeID) spatial.Box {
	size := 2 * t.width
	return t.boxes[int(id)*size:][:size:size]
}

// toUnits rounds a weight up, so that a customer with any weight at all is worth winning.
func (t *tree) toUnits(weight float64) units { return units(math.Ceil(weight * t.scale)) }

// addGroup adds the node of some records of one store.
func (t *tree) addGroup(store int32, begin, end int) nodeID {
	n := node{store: store, begin: begin, end: end, left: noNode, right: noNode}
	list := t.customers[store][begin:end]
	stride := t.stride()
	// One pass for each column keeps its extremes in registers.
	for axis := range t.width {
		low, high := columnRange(list[axis:], stride)
		t.boxes = append(t.boxes, low, high)
	}
	low, high := columnRange(list[t.width:], stride)
	n.minRank = spatial.Rank(low)
	n.maxRank = spatial.Rank(high)
	if !t.stores[store].Own {
		for i := stride - 1; i < len(list); i += stride {
			n.weight += t.toUnits(list[i])
		}
	}
	id := t.add(n)
	if added := &t.nodes[id]; added.radius > 0 {
		// The customers seldom reach the corners of their box, least of all on the sphere.
		var farthest float64
		for i := 0; i < len(list); i += stride {
			if rank := toVec3(spatial.Vec(list[i : i+t.width])).minus(added.centre).squared(); rank > farthest {
				farthest = rank
			}
		}
		added.radius = math.Sqrt(farthest)
	}
	return id
}

// columnRange returns the least and the greatest of every stride-th value.
func columnRange(values []float64, stride int) (low, high float64) {
	low, high = values[0], values[0]
	for i := stride; i < len(values); i += stride {
		if values[i] < low {
			low = values[i]
		}
		if values[i] > high {
			high = values[i]
		}
	}
	return low, high
}

// add appends a node whose box has just been appended, and derives its ball from that box.
func (t *tree) add(n node) nodeID {
	id := nodeID(len(t.nodes))
	if t.width == 2 || t.width == 3 {
		var box [6]float64
		copy(box[:], t.box(id))
		low := vec3{x: box[0], y: box[2], z: box[4]}
		half := vec3{x: box[1], y: box[3], z: box[5]}.minus(low).times(0.5)
		n.centre = low.plus(half)
		n.radius = half.length()
		n.rank = n.centre.minus(toVec3(t.storeVecs[n.store])).squared()
	}
	t.nodes = append(t.nodes, n)
	return id
}

// join builds the upper levels over the nodes of whole stores, and returns their root.
func (t *tree) join(groups []nodeID) nodeID {
	if len(groups) == 1 {
		return groups[0]
	}
	box := spatial.Nowhere(t.width)
	for _, id := range groups {
		box = box.Union(t.box(id))
	}
	axis := longestAxis(box)
	slices.SortFunc(groups, func(a, b nodeID) int {
		return cmp.Or(cmp.Compare(t.box(a)[2*axis], t.box(b)[2*axis]), cmp.Compare(a, b))
	})
	left := t.join(groups[:len(groups)/2])
	right := t.join(groups[len(groups)/2:])
	l, r := &t.nodes[left], &t.nodes[right]
	t.boxes = append(t.boxes, box...)
	return t.add(node{
		weight:  l.weight + r.weight,
		minRank: min(l.minRank, r.minRank),
		maxRank: max(l.maxRank, r.maxRank),
		store:   min(l.store, r.store),
		mixed:   true,
		left:    left,
		right:   right,
	})
}

func longestAxis(box spatial.Box) (longest int) {
	for axis := range len(box) / 2 {
		if box[2*axis+1]-box[2*axis] > box[2*longest+1]-box[2*longest] {
			longest = axis
		}
	}
	return longest
}

// children returns the children of a node, and first makes them if need be. Its customers must not all be at one place.
func (t *tree) children(id nodeID) (left, right nodeID, err error) {
	if n := &t.nodes[id]; n.left != noNode {
		return n.left, n.right, nil
	}
	if err := t.makeRoom(2); err != nil {
		return noNode, noNode, err
	}
	n := &t.nodes[id] // makeRoom has ensured that adding the children does not move it
	box := t.box(id)
	axis := longestAxis(box)
	low, high := box[2*axis], box[2*axis+1]
	// If the two ends are adjacent floats, their mean may round to the low one, which would leave the left side empty.
	cut := low + (high-low)/2
	if cut == low {
		cut = high
	}
	middle := n.begin + partition(t.customers[n.store][n.begin:n.end], t.stride(), axis, cut)
	n.left = t.addGroup(n.store, n.begin, middle)
	n.right = t.addGroup(n.store, middle, n.end)
	return n.left, n.right, nil
}

// partition moves the records that are below cut on an axis to the front, and returns where the others begin.
func partition(list records, stride, axis int, cut float64) int {
	front, back := 0, len(list)-stride
	for {
		for front <= back && list[front+axis] < cut {
			front += stride
		}
		for front <= back && list[back+axis] >= cut {
			back -= stride
		}
		if front > back {
			return front
		}
		a, b := list[front:front+stride], list[back:back+stride]
		for i := range a {
			a[i], b[i] = b[i], a[i]
		}
	}
}

// mayLose reports whether a store may lose a customer to a new store at q. If it returns false, it loses none.
func (t *tree) mayLose(store int, q spatial.Vec) bool {
	id := t.storeNodes[store]
	return id != noNode && t.space.Floor(t.box(id), q) < t.nodes[id].maxRank
}

// weightAt returns exactly the weight that a new store at q wins of a node's customers, under any metric.
func (t *tree) weightAt(id nodeID, q spatial.Vec) (units, error) {
	n := &t.nodes[id]
	box := t.box(id)
	if n.weight == 0 || t.space.Floor(box, q) >= n.maxRank {
		return 0, nil
	}
	if t.winsAll(box, n.minRank, q) {
		return n.weight, nil
	}
	axis := longestAxis(box)
	onePlace := box[2*axis] == box[2*axis+1]
	if stride := t.stride(); !n.mixed && (onePlace || n.end-n.begin <= bruteForceSize*stride) {
		var won units
		for i := n.begin; i < n.end; i += stride {
			if customer := record(t.customers[n.store][i : i+stride]); t.wins(q, customer) {
				won += t.toUnits(customer.weight())
			}
		}
		return won, nil
	}
	left, right, err := t.children(id)
	if err != nil {
		return 0, err
	}
	wonLeft, err := t.weightAt(left, q)
	if err != nil {
		return 0, err
	}
	wonRight, err := t.weightAt(right, q)
	return wonLeft + wonRight, err
}

// winsAll reports whether the rank from q to everywhere in a box is certainly below limit. Rounding is monotone, so
// under a norm no rank exceeds that of the farthest corner. A geodesic path has no such bound.
func (t *tree) winsAll(box spatial.Box, limit spatial.Rank, q spatial.Vec) bool {
	if t.space.Metric() == spatial.Geodesic {
		return false
	}
	var corner [spatial.MaxDimensions]float64
	for axis, x := range q {
		corner[axis] = box[2*axis]
		if box[2*axis+1]-x > x-box[2*axis] {
			corner[axis] = box[2*axis+1]
		}
	}
	return t.space.Rank(corner[:len(q)], q) < limit
}
