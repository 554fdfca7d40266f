package kinetic

// box is an axis-aligned box of places, or of offsets between places.
type box struct{ low, high Vec }

func pointBox(at Vec) box { return box{low: at, high: at} }

func (b box) union(other box) box {
	for axis := range b.low {
		b.low[axis] = min(b.low[axis], other.low[axis])
		b.high[axis] = max(b.high[axis], other.high[axis])
	}
	return b
}

// relativeTo returns the box of all offsets from a place in origin to a place in b.
func (b box) relativeTo(origin box) box {
	for axis := range b.low {
		b.low[axis] -= origin.high[axis]
		b.high[axis] -= origin.low[axis]
	}
	return b
}

// maxAlong returns the greatest dot product of a direction with a vector in b.
func (b *box) maxAlong(direction Vec) float64 {
	var sum float64
	for axis, x := range direction {
		if x > 0 {
			sum += x * b.high[axis]
		} else {
			sum += x * b.low[axis]
		}
	}
	return sum
}

// sumOfSides measures a box's size. Unlike the volume, it is not 0 for a flat box.
func (b box) sumOfSides() float64 {
	return b.high[0] - b.low[0] + b.high[1] - b.low[1] + b.high[2] - b.low[2]
}
