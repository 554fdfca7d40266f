package spatial

import (
	"math"
	"slices"
	"sort"
	"sync/atomic"
)

const (
	leafSize = 32
	never    = math.MaxUint64
)

// run is a compressed quadtree over a fixed set of points in key order. Each
// node parts its points by one Cut, so d levels here make one level of a
// quadtree in d dimensions. Nothing in a run changes but its marks of death.
type run struct {
	table
	nodes []node    // in preorder: a node's low child follows it
	boxes []float64 // the tight Box of each node

	traffic *traffic // nil if no point moves

	births    []uint64 // nil if all were born before any version that can be read
	lastBirth uint64
	deaths    atomic.Pointer[[]atomic.Uint64] // nil until the first; 0 for the living

	// The rest belongs to the writer.
	dead    int
	merging *merging
}

// node holds the points in slots from..to. A leaf has at most leafSize of them,
// unless it is a stack: points at one place, in order of id.
type node struct {
	cut      float64
	axis     uint32
	high     uint32 // 0 in a leaf
	from, to uint32
}

func (n *node) leaf() bool  { return n.high == 0 }
func (n *node) stack() bool { return n.to-n.from > leafSize }

// sides returns the children of node i, first the one on q's side of the cut.
func (r *run) sides(i uint32, q Vec) (near, far uint32) {
	n := &r.nodes[i]
	if q[n.axis] < n.cut {
		return i + 1, n.high
	}
	return n.high, i + 1
}

func (r *run) box(i uint32) Box {
	size := 2 * r.space.width
	return r.boxes[int(i)*size:][:size]
}

// leafRanks ranks the points of a leaf that is no stack, using buffer.
func (r *run) leafRanks(buffer *[leafSize]Rank, n *node, q Vec) []Rank {
	out := buffer[:n.to-n.from]
	ranks(out, q, r.vecs[int(n.from)*len(q):int(n.to)*len(q)])
	return out
}

func (r *run) birth(slot uint32) uint64 {
	if r.births == nil {
		return 0
	}
	return r.births[slot]
}

func (r *run) death(slot uint32) uint64 {
	if deaths := r.deaths.Load(); deaths != nil {
		if version := (*deaths)[slot].Load(); version != 0 {
			return version
		}
	}
	return never
}

func (r *run) alive(slot uint32, version uint64) bool {
	return (version >= r.lastBirth || version >= r.births[slot]) && version < r.death(slot)
}

func (r *run) kill(slot uint32, version uint64) {
	if r.deaths.Load() == nil {
		deaths := make([]atomic.Uint64, r.len())
		r.deaths.Store(&deaths)
	}
	(*r.deaths.Load())[slot].Store(version)
	r.dead++
}

// leafOf returns the one leaf that can hold v.
func (r *run) leafOf(v Vec) (i uint32) {
	for !r.nodes[i].leaf() {
		i, _ = r.sides(i, v)
	}
	return i
}

// find returns the slot of the point with this id and Vec that is alive at version.
func (r *run) find(id string, v Vec, version uint64) (slot uint32, ok bool) {
	i := r.leafOf(v)
	n := &r.nodes[i]
	if !r.box(i).Holds(v) {
		return 0, false
	}
	slot = n.from
	if n.stack() {
		slot = r.seek(n, id)
	}
	for ; slot < n.to; slot++ {
		if slices.Equal(r.vec(slot), v) && r.id(slot) == id {
			if r.alive(slot, version) {
				return slot, true
			}
		} else if n.stack() {
			break
		}
	}
	return 0, false
}

// seek returns the first slot of a stack whose id is not before id.
func (r *run) seek(n *node, id string) uint32 {
	return n.from + uint32(sort.Search(int(n.to-n.from), func(i int) bool { return r.id(n.from+uint32(i)) >= id }))
}
