package spatial

import (
	"fmt"
	"math"
)

// Drift bounds how far the Vecs of some points are, at any time, from those of
// their At. It allows for rounding. The zero value is that of points with no motion.
type Drift struct {
	Time float64 `json:"time"`
	// Terms is the bound as a cubic in the seconds before or after Time.
	Terms [4]float64 `json:"terms"`
}

// Still reports whether no point moves.
func (d Drift) Still() bool { return d.Terms == cubic{} }

// At returns the bound at a time, as a length.
func (d Drift) At(time float64) float64 {
	s := math.Abs(time - d.Time)
	// The cap keeps squares finite. No point is that far at a time that passes Check.
	return min(d.Terms[0]+s*(d.Terms[1]+s*(d.Terms[2]+s*d.Terms[3])), 1e150)
}

// Speed bounds how fast the Vecs move between two times.
func (d Drift) Speed(from, to float64) float64 {
	s := max(math.Abs(from-d.Time), math.Abs(to-d.Time))
	return d.Terms[1] + s*(2*d.Terms[2]+s*3*d.Terms[3])
}

// Check refuses a time at which a point may be past the greatest coordinate.
func (d Drift) Check(time float64) error {
	if err := CheckTime("time", time); err != nil || d.At(time) <= MaxCoordinate {
		return err
	}
	return fmt.Errorf("time %v is so far off that a moving point may pass ±%v", time, MaxCoordinate)
}

// Union returns a bound for the points of both. It is tightest from the later Time on.
func (d Drift) Union(other Drift) Drift {
	switch {
	case other.Still():
		return d
	case d.Still():
		return other
	case d.Time > other.Time:
		d, other = other, d
	}
	for j, term := range cubic(d.Terms).from(other.Time - d.Time) {
		other.Terms[j] = max(other.Terms[j], term)
	}
	return other
}

// Drift returns that of one point.
func (s Space) Drift(p Point) Drift {
	drift, _, _ := s.tangent(p)
	return drift
}

// tangent also returns the point's velocity when it is at its At, and how far it strays from that straight line.
func (s *Space) tangent(p Point) (drift, bend Drift, velocity [MaxDimensions]float64) {
	const rounding = 1e-9 // of a bound that has been through a million unions
	m := p.Motion
	if m == nil {
		return drift, bend, velocity
	}
	course, noise := s.CourseAt(p, m.filed()), cubic{1, m.Speed / EarthRadius}
	if s.metric != Geo {
		noise[0] = length(p.Origin())
		for j, term := range m.Terms {
			noise[j+1] = length(term)
		}
	}
	if noise[1]+noise[2]+noise[3] == 0 {
		return drift, bend, velocity
	}
	bend = Drift{m.filed(), noise.from(math.Abs(m.filed() - m.Since))}
	for j := range bend.Terms {
		bend.Terms[j] *= 1e-13
	}
	drift = bend
	for j := 1; j < len(course); j++ {
		size := length(course[j][:s.width])
		if j > 1 {
			bend.Terms[j] += size * (1 + rounding)
		}
		if j == 1 || s.metric != Geo { // a chord is no longer than its arc
			drift.Terms[j] += size * (1 + rounding)
		}
	}
	return drift, bend, course[1]
}

// length is never too short, though squares vanish.
func length(v []float64) float64 {
	var longest float64
	for _, x := range v {
		longest = max(longest, math.Abs(x))
	}
	if longest < 1e-150 {
		return longest * MaxDimensions
	}
	return math.Sqrt(dot(v, v))
}

// traffic is what a run knows of its moving points.
type traffic struct {
	drifts []Drift   // of each node
	lines  []float64 // for each slot, when it is at its Vec, and then its velocity
	bend   Drift     // how far any point strays from its line
}

func newTraffic(r *run) *traffic {
	stride := r.space.width + 1
	t := &traffic{drifts: make([]Drift, len(r.nodes)), lines: make([]float64, stride*r.len())}
	for i := len(r.nodes) - 1; i >= 0; i-- {
		n := &r.nodes[i]
		if !n.leaf() {
			t.drifts[i] = t.drifts[i+1].Union(t.drifts[n.high])
			continue
		}
		for slot := n.from; slot < n.to; slot++ {
			drift, bend, velocity := r.space.tangent(r.point(slot))
			t.drifts[i], t.bend = t.drifts[i].Union(drift), t.bend.Union(bend)
			line := t.lines[int(slot)*stride:][:stride]
			line[0] = drift.Time
			copy(line[1:], velocity[:])
		}
	}
	return t
}

// onLine appends to dst about where the point in a slot is at a time.
func (r *run) onLine(dst Vec, slot uint32, time float64) Vec {
	v := r.vec(slot)
	line := r.traffic.lines[int(slot)*(len(v)+1):][:len(v)+1]
	for i, x := range v {
		dst = append(dst, x+line[i+1]*(time-line[0]))
	}
	return dst
}
