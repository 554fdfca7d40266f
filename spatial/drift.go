package spatial

import (
	"fmt"
	"math"
)

// The margins of moving points.
const (
	// positionMargin covers the rounding in PlaceAt and Embed, relative to the sum of the sizes of the terms that make
	// up a position. Horner's rule on a cubic errs by at most 7u of that sum, and the elapsed time by u in each of
	// three factors. On Geo, the angle, the sines and the conversion to degrees and back add some tens of u.
	// The margin is about 900u.
	positionMargin = 1e-13
	// unionMargin covers the rounding in Drift.Union, where each shift of a cubic can lose a few u.
	// It allows for a bound that has been through a million unions.
	unionMargin = 1e-9
	// maxLength is the greatest radius or drift. Its square, summed over MaxDimensions axes, is still finite.
	maxLength = 1e150
)

// Drift is an upper bound, as a function of time, on how far some moving points are from where they are indexed, which
// is their At. It is a length between Vecs and allows for rounding. The zero value describes points that do not move.
type Drift struct {
	// Time is the reference time, in seconds, at which the bound is least.
	Time float64 `json:"time"`
	// Terms holds the coefficients of a cubic: s seconds before or after Time, the bound is the sum of Terms[j]·sʲ.
	Terms [4]float64 `json:"terms"`
}

// Still reports whether no point moves.
func (d Drift) Still() bool { return d.Terms == cubic{} }

// At returns the bound at a time, as a length between Vecs.
func (d Drift) At(time float64) float64 {
	s := math.Abs(time - d.Time)
	// The cap keeps squares finite. No point is that far away at a time that passes Check.
	return min(d.Terms[0]+s*(d.Terms[1]+s*(d.Terms[2]+s*d.Terms[3])), maxLength)
}

// Speed returns an upper bound on how fast the Vecs move between two times, in length a second.
func (d Drift) Speed(from, to float64) float64 {
	// No coefficient is negative, so the derivative is greatest at the time farthest from d.Time.
	s := max(math.Abs(from-d.Time), math.Abs(to-d.Time))
	return d.Terms[1] + s*(2*d.Terms[2]+s*3*d.Terms[3])
}

// Check returns an error if time is invalid, or so far off that a point may have drifted more than [MaxCoordinate].
func (d Drift) Check(time float64) error {
	if err := CheckTime("time", time); err != nil {
		return err
	}
	if d.At(time) <= MaxCoordinate {
		return nil
	}
	return fmt.Errorf("time %v is so far off that a moving point may pass ±%v", time, MaxCoordinate)
}

// Union returns a bound that holds for the points of both d and other. Its Time is the later of the two.
func (d Drift) Union(other Drift) Drift {
	switch {
	case other.Still():
		return d
	case d.Still():
		return other
	case d.Time > other.Time:
		d, other = other, d
	}
	// Shift the earlier cubic to the later time, and take the greater of each coefficient. The result holds before
	// that time too, because |t - earlier| <= |t - later| + (later - earlier) and the cubic never falls.
	for j, term := range cubic(d.Terms).from(other.Time - d.Time) {
		other.Terms[j] = max(other.Terms[j], term)
	}
	return other
}

// Drift returns the bound on how far p moves from p.At.
func (s Space) Drift(p Point) Drift {
	if p.Motion == nil {
		return Drift{}
	}
	var line [2 * MaxDimensions]float64
	drift, _ := s.linearise(line[:], p, p.Motion.indexedAt())
	return drift
}

// linearise approximates the motion of p, which must have one, by its tangent at a time. It sets line to p's Vec and
// then its velocity. It returns bounds on p's distance from that Vec (drift), and from the tangent (deviation).
func (s *Space) linearise(line []float64, p Point, time float64) (drift, deviation Drift) {
	m := p.Motion
	course := s.CourseAt(p, time)
	copy(line, course[0][:s.width])
	copy(line[s.width:], course[1][:s.width])

	// magnitude bounds the sizes of the terms that PlaceAt adds up, as a cubic in the time from m.Since.
	// Rounding errors are proportional to it.
	magnitude := cubic{1, m.Speed / EarthRadius}
	if s.metric != Geo {
		magnitude[0] = safeLength(p.Origin())
		for j, term := range m.Terms {
			magnitude[j+1] = safeLength(term)
		}
	}
	if magnitude[1]+magnitude[2]+magnitude[3] == 0 {
		return drift, deviation // the point has a Motion, but stands still
	}

	// Both bounds start from the rounding error.
	deviation = Drift{Time: time, Terms: magnitude.from(math.Abs(time - m.Since))}
	for j := range deviation.Terms {
		deviation.Terms[j] *= positionMargin
	}
	drift = deviation

	// Every term of the course adds to the drift, and those above the linear one add to the deviation.
	for j := 1; j < len(course); j++ {
		size := safeLength(course[j][:s.width])
		if j > 1 {
			deviation.Terms[j] += size * (1 + unionMargin)
		}
		// On Geo the linear term alone bounds the drift, because a chord is no longer than its arc.
		if j == 1 || s.metric != Geo {
			drift.Terms[j] += size * (1 + unionMargin)
		}
	}
	return drift, deviation
}
