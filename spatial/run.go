package spatial

import (
	"math"
	"slices"
	"sort"
	"sync/atomic"
)

const (
	// leafSize is the most points in a leaf, unless they are duplicates.
	leafSize = 32
	// never is the delete version of a point that has not been deleted.
	never = math.MaxUint64
)

// run is a compressed quadtree over a fixed set of points, which are stored in the order of the tree's leaves.
// Each node divides its points by one Cut, so in d dimensions, d levels here make one level of a classic quadtree.
//
// A point is live from its insert version up to, but not including, its delete version.
// Setting a delete version is the only change that readers can see in a run.
type run struct {
	table
	nodes []node    // in preorder, so a node's low child comes directly after it
	boxes []float64 // the bounding Box of each node's points

	motionIndex *motionIndex // nil unless the points move; a run has only moving points, or only still ones

	insertedAt []uint64                        // by slot; nil if no readable version is before any of them
	lastInsert uint64                          // the greatest of insertedAt
	deletedAt  atomic.Pointer[[]atomic.Uint64] // by slot, 0 if not deleted; nil until the first delete

	subsets subsetList // see filter_index.go

	// Once the run is published, Index.mu guards these.
	deletedCount int
	merging      *merge // the merge that is reading this run, or nil
}

// node is a quadtree node, which contains the points in the slots [from, to).
// A leaf has at most leafSize points, unless they are all at one location. Such duplicates are in order of id.
type node struct {
	cut      float64 // the least coordinate on the high side
	axis     uint32
	high     uint32 // the index of the high child, or 0 in a leaf
	from, to uint32
}

func (n *node) isLeaf() bool { return n.high == 0 }

// isDuplicates reports whether a leaf is an oversized one, whose points are all at one location.
func (n *node) isDuplicates() bool { return n.to-n.from > leafSize }

// children returns the children of node i: first the one on q's side of the cut, and then the other.
func (r *run) children(i uint32, q Vec) (near, far uint32) {
	n := &r.nodes[i]
	if q[n.axis] < n.cut {
		return i + 1, n.high
	}
	return n.high, i + 1
}

// box returns the bounding box of node i.
func (r *run) box(i uint32) Box {
	size := 2 * r.space.width
	return r.boxes[int(i)*size:][:size]
}

// leafRanks returns the Euclidean ranks from q to the points of a leaf, in buffer. The leaf must not be oversized.
func (r *run) leafRanks(buffer *[leafSize]Rank, n *node, q Vec) []Rank {
	out := buffer[:n.to-n.from]
	ranks(out, q, r.vecs[int(n.from)*len(q):int(n.to)*len(q)])
	return out
}

// insertVersion returns the version that inserted a point, or 0 if no readable version is before that.
func (r *run) insertVersion(slot uint32) uint64 {
	if r.insertedAt == nil {
		return 0
	}
	return r.insertedAt[slot]
}

// deleteVersion returns the version that deleted a point, or never.
func (r *run) deleteVersion(slot uint32) uint64 {
	if deletedAt := r.deletedAt.Load(); deletedAt != nil {
		if version := (*deletedAt)[slot].Load(); version != 0 {
			return version
		}
	}
	return never
}

// liveAt reports whether a point exists at a version.
func (r *run) liveAt(slot uint32, version uint64) bool {
	// If insertedAt is nil then lastInsert is 0, so the first test passes.
	return (version >= r.lastInsert || version >= r.insertedAt[slot]) && version < r.deleteVersion(slot)
}

// markDeleted records that a version deletes a point. Only the writer calls it.
func (r *run) markDeleted(slot uint32, version uint64) {
	if r.deletedAt.Load() == nil {
		deletedAt := make([]atomic.Uint64, r.len())
		r.deletedAt.Store(&deletedAt)
	}
	(*r.deletedAt.Load())[slot].Store(version)
	r.deletedCount++
	r.subsets.markDeleted(slot, version)
	if r.motionIndex != nil {
		for _, c := range r.motionIndex.loadCopies() {
			c.markDeleted(c.slots[slot], version)
		}
	}
}

// leafOf returns the index of the only leaf that can contain v.
func (r *run) leafOf(v Vec) (i uint32) {
	for !r.nodes[i].isLeaf() {
		i, _ = r.children(i, v)
	}
	return i
}

// find returns the slot of the point with this id and Vec that is live at version.
func (r *run) find(id string, v Vec, version uint64) (slot uint32, ok bool) {
	i := r.leafOf(v)
	n := &r.nodes[i]
	if !r.box(i).Holds(v) {
		return 0, false
	}
	slot = n.from
	if n.isDuplicates() {
		slot = r.seek(n, id)
	}
	// A run can have several versions of one point, so a match that is not live does not end the search.
	for ; slot < n.to; slot++ {
		if slices.Equal(r.vec(slot), v) && r.id(slot) == id {
			if r.liveAt(slot, version) {
				return slot, true
			}
		} else if n.isDuplicates() {
			break // past this id
		}
	}
	return 0, false
}

// seek returns the first slot in a leaf of duplicates whose id is not less than id.
func (r *run) seek(n *node, id string) uint32 {
	offset := sort.Search(int(n.to-n.from), func(i int) bool { return r.id(n.from+uint32(i)) >= id })
	return n.from + uint32(offset)
}
