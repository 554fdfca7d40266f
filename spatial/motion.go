package spatial

import (
	"errors"
	"fmt"
	"math"
)

// MaxTime is the greatest absolute value of a time, in seconds.
const MaxTime = 1e15

// Motion is a point's trajectory. It applies at all times, before Since as well as after.
// It must not be changed once the point has been stored.
type Motion struct {
	// Since is the time, in seconds, at which the point is at its origin.
	Since float64
	// Terms is 1 to 3 vectors v, a and j. After s seconds the point has moved by v·s + a·s² + j·s³.
	Terms [][]float64
	// Speed, in metres a second, and Heading, in degrees clockwise from north at the origin, take the place of Terms
	// on Geo. The point follows a great circle.
	Speed, Heading float64

	// Origin is where the point is at Since. It is nil if that is the point's At, as it is until [Space.Refile]
	// re-indexes the point.
	Origin []float64
	// Filed is the time at which a re-indexed point is at its At. It has no meaning if Origin is nil.
	Filed float64
}

// Origin returns where p is at the Since of its motion, or p.At if it has no motion.
func (p Point) Origin() []float64 {
	if p.Motion != nil && p.Motion.Origin != nil {
		return p.Motion.Origin
	}
	return p.At
}

// indexedAt returns the time at which the point is at its At.
func (m *Motion) indexedAt() float64 {
	if m.Origin == nil {
		return m.Since
	}
	return m.Filed
}

// CheckTime returns an error, which calls the value name, unless t is finite and within ±[MaxTime].
func CheckTime(name string, t float64) error {
	if !(math.Abs(t) <= MaxTime) {
		return fmt.Errorf("%s is %v; it must be finite, and within ±%v seconds", name, t, MaxTime)
	}
	return nil
}

// CheckPoint returns an error if a point's location or motion is not valid in s.
func (s Space) CheckPoint(p Point) error {
	if err := s.Check(p.At); err != nil {
		return err
	}
	if p.Motion == nil {
		return nil
	}
	if err := s.checkMotion(p); err != nil {
		return fmt.Errorf("motion: %w", err)
	}
	return nil
}

func (s *Space) checkMotion(p Point) error {
	const speedOfLight = 299_792_458
	m := p.Motion
	switch {
	case s.metric == Geodesic:
		return errors.New("it has no meaning under metric geodesic, where it would leave the boundary")
	case s.metric == Geo && len(m.Terms) > 0:
		return errors.New("on geo it takes a speed and a heading, and no terms")
	case s.metric != Geo && (len(m.Terms) < 1 || len(m.Terms) > 3 || m.Speed != 0 || m.Heading != 0):
		return fmt.Errorf("under metric %s it takes 1 to 3 terms, and no speed or heading", s.metric)
	case !(m.Speed >= 0 && m.Speed <= speedOfLight): // written so that NaN fails too
		return fmt.Errorf("speed is %v; it must be 0 to %d m/s", m.Speed, speedOfLight)
	case !(math.Abs(m.Heading) <= 360):
		return fmt.Errorf("heading is %v; it must be -360 to 360 degrees", m.Heading)
	}
	for i, term := range m.Terms {
		if err := s.checkCoordinates(term); err != nil {
			return fmt.Errorf("terms[%d]: %w", i, err)
		}
	}
	if err := errors.Join(CheckTime("since", m.Since), s.Check(p.Origin())); err != nil {
		return err
	}
	if m.Origin == nil {
		return nil
	}
	// The point has been re-indexed. Its drift is measured from At, so At must lie on its trajectory.
	var buffer [MaxDimensions]float64
	if CheckTime("", m.Filed) != nil || rank(s.PlaceAt(buffer[:0], p, m.Filed), p.At) != 0 {
		return errors.New("the re-indexed point is not where its motion puts it at that time")
	}
	return nil
}

// PlaceAt appends to dst the coordinates of p at a time. It gives the same bits on every platform,
// and a query at that time sees p exactly as it would see a point stored there.
func (s Space) PlaceAt(dst []float64, p Point, time float64) []float64 {
	m := p.Motion
	origin := p.Origin()
	if m == nil || time == m.Since || (s.metric == Geo && m.Speed == 0) {
		return append(dst, origin...)
	}
	if s.metric == Geo {
		v, _ := m.arc(origin, time)
		lon, lat := lonLatOf(v)
		return append(dst, lon, lat)
	}
	elapsed := time - m.Since
	for axis, x := range origin {
		// Horner's rule, with each product rounded by itself.
		var moved float64
		for i := len(m.Terms) - 1; i >= 0; i-- {
			moved = float64((moved + m.Terms[i][axis]) * elapsed)
		}
		dst = append(dst, x+moved)
	}
	return dst
}

// arc returns, for a motion on Geo, the point's unit vector at a time and the unit vector in its direction of travel.
func (m *Motion) arc(origin []float64, time float64) (v, ahead [3]float64) {
	degrees := float64(m.Speed * (time - m.Since) * (180 / math.Pi / EarthRadius))
	if math.Abs(degrees) > 180 {
		degrees = math.Remainder(degrees, 360) // exact, and brings the angle into the range of sincos
	}
	sin, cos := sincos(degrees)
	// The great circle lies in the plane of these two perpendicular unit vectors. Rotate both by the angle travelled.
	from := unitVector(origin)
	towards := bearingVector(origin, m.Heading)
	for i := range v {
		v[i] = float64(from[i]*cos) + float64(towards[i]*sin)
		ahead[i] = float64(towards[i]*cos) - float64(from[i]*sin)
	}
	return v, ahead
}

// Refile re-indexes a moving point: it returns p on the same trajectory, but with At set to where p is at a time.
// Storing the result in place of p changes no answer, and speeds up queries near that time, since the point has
// drifted less.
func (s Space) Refile(p Point, time float64) (Point, error) {
	if p.Motion != nil {
		m := *p.Motion
		m.Origin = p.Origin()
		m.Filed = time
		p.At = s.PlaceAt(nil, p, time)
		p.Motion = &m
	}
	return p, s.CheckPoint(p)
}

// Course is the trajectory of a Vec as a cubic: after s seconds, coordinate i is the sum over j of Course[j][i]·sʲ.
type Course [4][MaxDimensions]float64

// VecAt appends to dst the Vec of where p is at a time.
func (s Space) VecAt(dst Vec, p Point, time float64) Vec {
	var buffer [MaxDimensions]float64
	return s.Embed(dst, s.PlaceAt(buffer[:0], p, time))
}

// CourseAt returns the Taylor expansion of p's Vec about a time. For a polynomial motion it is complete.
// On Geo it is off by at most θ⁴/24 after the point has travelled θ radians.
func (s Space) CourseAt(p Point, time float64) (c Course) {
	s.VecAt(c[0][:0], p, time)
	m := p.Motion
	if m == nil {
		return c
	}
	if s.metric == Geo {
		v, ahead := m.arc(p.Origin(), time)
		// The Vec is v·cos θ + ahead·sin θ, where θ = rate·s. These are the series of the two, up to θ³.
		rate := m.Speed / EarthRadius
		for i := range 3 {
			c[1][i] = rate * ahead[i]
			c[2][i] = -rate * rate / 2 * v[i]
			c[3][i] = -rate * rate * rate / 6 * ahead[i]
		}
		return c
	}
	for axis := range s.dims {
		var terms cubic
		for j, term := range m.Terms {
			terms[j+1] = term[axis]
		}
		terms = terms.from(time - m.Since)
		c[1][axis] = terms[1]
		c[2][axis] = terms[2]
		c[3][axis] = terms[3]
	}
	return c
}

// cubic is a polynomial in one variable. Element j is the coefficient of the j-th power.
type cubic [4]float64

// from returns the cubic whose value at s is that of c at start+s.
func (c cubic) from(start float64) cubic {
	// This is a Taylor shift by repeated synthetic division. Each pass fixes one more coefficient, lowest first.
	for least := range 3 {
		for j := 2; j >= least; j-- {
			c[j] += float64(start * c[j+1])
		}
	}
	return c
}
