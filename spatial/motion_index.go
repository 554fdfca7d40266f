package spatial

// motionIndex holds what a search needs to bound the positions of a run's moving points.
type motionIndex struct {
	drifts    []Drift   // for each node, how far its points can be from its box
	lines     []float64 // for each slot, the time at which the point is at its Vec, and then its velocity
	deviation Drift     // how far any point can be from the straight line that lines gives it
}

func newMotionIndex(r *run) *motionIndex {
	stride := r.space.width + 1
	t := &motionIndex{drifts: make([]Drift, len(r.nodes)), lines: make([]float64, stride*r.len())}
	// Nodes are in preorder, so going backwards handles children before their parent.
	for i := len(r.nodes) - 1; i >= 0; i-- {
		n := &r.nodes[i]
		if !n.isLeaf() {
			t.drifts[i] = t.drifts[i+1].Union(t.drifts[n.high])
			continue
		}
		for slot := n.from; slot < n.to; slot++ {
			drift, deviation, velocity := r.space.linearise(r.point(slot))
			t.drifts[i] = t.drifts[i].Union(drift)
			t.deviation = t.deviation.Union(deviation)
			line := t.lines[int(slot)*stride:][:stride]
			line[0] = drift.Time
			copy(line[1:], velocity[:])
		}
	}
	return t
}

// linearPosition appends to dst where the point in a slot would be at a time, if it kept a constant velocity.
// Its true Vec is within motionIndex.deviation of that.
func (r *run) linearPosition(dst Vec, slot uint32, time float64) Vec {
	v := r.vec(slot)
	line := r.motionIndex.lines[int(slot)*(len(v)+1):][:len(v)+1]
	for i, x := range v {
		dst = append(dst, x+line[i+1]*(time-line[0]))
	}
	return dst
}
