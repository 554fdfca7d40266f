package spatial

import (
	"slices"
	"strings"
)

// sourceSlot identifies a point in one of a builder's source runs.
type sourceSlot struct{ source, slot uint32 }

// builder makes a new run from selected points of other runs. Call add for each point, and then finish.
type builder struct {
	space   Space
	sources []*run
	refs    []sourceSlot
	vecs    []float64 // moved along with refs, so that each pass reads memory in order
	nodes   []node
	boxes   []float64
}

func newBuilder(space Space, sources []*run, size int) *builder {
	return &builder{
		space:   space,
		sources: sources,
		refs:    make([]sourceSlot, 0, size),
		vecs:    make([]float64, 0, size*space.width),
	}
}

func (b *builder) add(source int, slot uint32) {
	b.refs = append(b.refs, sourceSlot{source: uint32(source), slot: slot})
	b.vecs = append(b.vecs, b.sources[source].vec(slot)...)
}

// finish returns the run, or nil if it would be empty. It copies the deletes up to version; the caller must apply any
// later ones. It drops insert versions up to horizon, because no new reader can ask for a version before those.
func (b *builder) finish(version, horizon uint64) *run {
	if len(b.refs) == 0 {
		return nil
	}
	// Build the tree. This reorders refs and vecs into the order of the new run's slots.
	nodes := len(b.refs)/(leafSize/4) + 1 // an estimate that is nearly always enough
	b.nodes = make([]node, 0, nodes)
	b.boxes = make([]float64, 0, 2*nodes*b.space.width)
	b.buildSubtree(0, len(b.refs))

	// Cloning drops the unused capacity, which a long-lived run would otherwise keep.
	r := &run{nodes: slices.Clone(b.nodes), boxes: slices.Clone(b.boxes)}
	r.table = b.gatherTable()
	if r.motions != nil {
		r.motionIndex = newMotionIndex(r)
	}

	// Copy the versions between which each point is live.
	for i, from := range b.refs {
		source := b.sources[from.source]
		if insertVersion := source.insertVersion(from.slot); insertVersion > horizon {
			if r.insertedAt == nil {
				r.insertedAt = make([]uint64, len(b.refs))
			}
			r.insertedAt[i] = insertVersion
			r.lastInsert = max(r.lastInsert, insertVersion)
		}
		if deleteVersion := source.deleteVersion(from.slot); deleteVersion <= version {
			r.markDeleted(uint32(i), deleteVersion)
		}
	}
	return r
}

// gatherTable returns the table of the points in refs. It is newTable, but copies straight from column to column.
func (b *builder) gatherTable() table {
	if slices.ContainsFunc(b.sources, func(r *run) bool { return r.motions != nil }) {
		return newTable(b.space, b.vecs, func(i int) Point { return b.sources[b.refs[i].source].point(b.refs[i].slot) })
	}
	t := table{space: b.space, vecs: b.vecs, places: b.vecs, spans: make([]uint64, len(b.refs)+1)}
	if b.space.metric == Geo {
		const dims = 2
		t.places = make([]float64, dims*len(b.refs))
		for i, from := range b.refs {
			*(*[dims]float64)(t.places[dims*i:]) = [dims]float64(b.sources[from.source].places[dims*int(from.slot):])
		}
	}
	var size uint64
	for i, from := range b.refs {
		spans := b.sources[from.source].spans[from.slot:]
		t.spans[i] = size<<idBits | spans[0]&MaxIDBytes
		size += spans[1]>>idBits - spans[0]>>idBits
	}
	t.spans[len(b.refs)] = size << idBits
	var text strings.Builder
	text.Grow(int(size))
	for _, from := range b.refs {
		source := b.sources[from.source]
		text.WriteString(source.text[source.spans[from.slot]>>idBits : source.spans[from.slot+1]>>idBits])
	}
	t.text = text.String()
	return t
}

// buildSubtree appends, in preorder, the nodes of the subtree over the slots in [from, to).
func (b *builder) buildSubtree(from, to int) {
	self := len(b.nodes)
	b.nodes = append(b.nodes, node{from: uint32(from), to: uint32(to)})
	box := b.appendBox(from, to)
	if to-from <= leafSize {
		return
	}
	cut, ok := box.Cut()
	if !ok {
		// All the points are at one location, so they form one leaf however many they are.
		b.sortDuplicates(from, to)
		return
	}
	middle := b.partition(from, to, cut)
	b.buildSubtree(from, middle)
	n := &b.nodes[self] // taken only now, since the recursion may have reallocated b.nodes
	n.cut = cut.At
	n.axis = uint32(cut.Axis)
	n.high = uint32(len(b.nodes))
	b.buildSubtree(middle, to)
}

// appendBox appends the bounding box of the slots in [from, to) to b.boxes, and returns it.
func (b *builder) appendBox(from, to int) Box {
	width := b.space.width
	vecs := b.vecs[from*width : to*width]
	if width == 3 {
		// Geo is the common case. One pass covers all three axes, with the six ends in registers.
		x0, x1 := vecs[0], vecs[0]
		y0, y1 := vecs[1], vecs[1]
		z0, z1 := vecs[2], vecs[2]
		for ; len(vecs) >= 3; vecs = vecs[3:] {
			x0, x1 = widen(x0, x1, vecs[0])
			y0, y1 = widen(y0, y1, vecs[1])
			z0, z1 = widen(z0, z1, vecs[2])
		}
		b.boxes = append(b.boxes, x0, x1, y0, y1, z0, z1)
		return b.boxes[len(b.boxes)-6:]
	}
	for axis := range width {
		lo, hi := vecs[axis], vecs[axis]
		for i := axis; i < len(vecs); i += width {
			lo, hi = widen(lo, hi, vecs[i])
		}
		b.boxes = append(b.boxes, lo, hi)
	}
	return b.boxes[len(b.boxes)-2*width:]
}

// widen extends the interval [lo, hi] to contain x.
func widen(lo, hi, x float64) (float64, float64) {
	if x < lo {
		lo = x
	}
	if x > hi {
		hi = x
	}
	return lo, hi
}

// partition moves the points on the low side of cut to the front, and returns the slot where the others start.
// The cut passes through the bounding box, so each side has a point and the inner loops need no range checks.
func (b *builder) partition(from, to int, cut Cut) int {
	width := b.space.width
	vecs := b.vecs
	for i, j := from, to-1; ; i, j = i+1, j-1 {
		for vecs[i*width+cut.Axis] < cut.At {
			i++
		}
		for vecs[j*width+cut.Axis] >= cut.At {
			j--
		}
		if i > j {
			return i
		}
		b.refs[i], b.refs[j] = b.refs[j], b.refs[i]
		for axis := range width {
			vecs[i*width+axis], vecs[j*width+axis] = vecs[j*width+axis], vecs[i*width+axis]
		}
	}
}

// sortDuplicates orders points at one location by id, so that searches can seek among them and stop early.
func (b *builder) sortDuplicates(from, to int) {
	slices.SortFunc(b.refs[from:to], func(x, y sourceSlot) int {
		return strings.Compare(b.sources[x.source].id(x.slot), b.sources[y.source].id(y.slot))
	})
	// Equal Vecs can still differ in the sign of a zero, which must come back as stored.
	for i := from; i < to; i++ {
		copy(b.vecs[i*b.space.width:], b.sources[b.refs[i].source].vec(b.refs[i].slot))
	}
}

// newUnindexedRun returns a run with no tree, of points inserted at version. It can serve only as a builder's source.
func newUnindexedRun(space Space, points []Point, version uint64) *run {
	vecs := make([]float64, 0, len(points)*space.width)
	for _, p := range points {
		vecs = space.Embed(vecs, p.At)
	}
	return &run{
		table:      newTable(space, vecs, func(i int) Point { return points[i] }),
		insertedAt: slices.Repeat([]uint64{version}, len(points)),
	}
}
