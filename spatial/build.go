package spatial

import (
	"slices"
	"strings"
)

// ref names a point in one of a builder's sources.
type ref struct{ source, slot uint32 }

// builder makes one run out of chosen points of others.
type builder struct {
	space   Space
	sources []*run
	refs    []ref
	vecs    []float64 // moved along with refs, so that each pass reads memory in order
	nodes   []node
	boxes   []float64
}

func newBuilder(space Space, sources []*run, size int) *builder {
	return &builder{space: space, sources: sources, refs: make([]ref, 0, size), vecs: make([]float64, 0, size*space.width)}
}

func (b *builder) add(source int, slot uint32) {
	b.refs = append(b.refs, ref{uint32(source), slot})
	b.vecs = append(b.vecs, b.sources[source].vec(slot)...)
}

// finish returns the run, or nil if it would be empty. It carries over deaths
// up to version, and births after horizon.
func (b *builder) finish(version, horizon uint64) *run {
	if len(b.refs) == 0 {
		return nil
	}
	nodes := len(b.refs)/(leafSize/4) + 1 // which is nearly always enough
	b.nodes, b.boxes = make([]node, 0, nodes), make([]float64, 0, 2*nodes*b.space.width)
	b.grow(0, len(b.refs))
	r := &run{nodes: slices.Clone(b.nodes), boxes: slices.Clone(b.boxes)}
	r.table = newTable(b.space, b.vecs, func(i int) Point { return b.sources[b.refs[i].source].point(b.refs[i].slot) })
	if r.motions != nil {
		r.traffic = newTraffic(r)
	}
	for i, from := range b.refs {
		source := b.sources[from.source]
		if birth := source.birth(from.slot); birth > horizon {
			if r.births == nil {
				r.births = make([]uint64, len(b.refs))
			}
			r.births[i], r.lastBirth = birth, max(r.lastBirth, birth)
		}
		if death := source.death(from.slot); death <= version {
			r.kill(uint32(i), death)
		}
	}
	return r
}

// grow appends the subtree over slots from..to.
func (b *builder) grow(from, to int) {
	self := len(b.nodes)
	b.nodes = append(b.nodes, node{from: uint32(from), to: uint32(to)})
	box := b.bound(from, to)
	if to-from <= leafSize {
		return
	}
	cut, ok := box.Cut()
	if !ok {
		b.sortStack(from, to)
		return
	}
	middle := b.part(from, to, cut)
	b.grow(from, middle)
	n := &b.nodes[self]
	n.cut, n.axis, n.high = cut.At, uint32(cut.Axis), uint32(len(b.nodes))
	b.grow(middle, to)
}

// bound appends the tight box of slots from..to, and returns it.
func (b *builder) bound(from, to int) Box {
	width := b.space.width
	vecs := b.vecs[from*width : to*width]
	if width == 3 { // one pass, with the ends in registers
		x0, x1, y0, y1, z0, z1 := vecs[0], vecs[0], vecs[1], vecs[1], vecs[2], vecs[2]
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

func widen(lo, hi, x float64) (float64, float64) {
	if x < lo {
		lo = x
	}
	if x > hi {
		hi = x
	}
	return lo, hi
}

// part moves the points on the low side of cut to the front, and returns where
// the others start. Each side has at least one.
func (b *builder) part(from, to int, cut Cut) int {
	width, vecs := b.space.width, b.vecs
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

func (b *builder) sortStack(from, to int) {
	slices.SortFunc(b.refs[from:to], func(x, y ref) int {
		return strings.Compare(b.sources[x.source].id(x.slot), b.sources[y.source].id(y.slot))
	})
	// Equal Vecs can still differ in the sign of a zero, which must come back as stored.
	for i := from; i < to; i++ {
		copy(b.vecs[i*b.space.width:], b.sources[b.refs[i].source].vec(b.refs[i].slot))
	}
}

// newborn returns points born at version as a source for a builder: a run with no tree.
func newborn(space Space, points []Point, version uint64) *run {
	vecs := make([]float64, 0, len(points)*space.width)
	for _, p := range points {
		vecs = space.Embed(vecs, p.At)
	}
	return &run{
		table:  newTable(space, vecs, func(i int) Point { return points[i] }),
		births: slices.Repeat([]uint64{version}, len(points)),
	}
}
