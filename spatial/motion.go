package spatial

import (
	"errors"
	"fmt"
	"math"
)

// MaxTime is the greatest size of a time, in seconds.
const MaxTime = 1e15

// Motion is a point's course, at all times before Since as well as after. It must
// not change once it has been stored.
type Motion struct {
	// Since is when the point is at its origin.
	Since float64
	// Terms is 1 to 3 vectors v, a and j. After s seconds the point has gone v·s + a·s² + j·s³.
	Terms [][]float64
	// Speed, in metres a second, and Heading, in degrees clockwise from north at the
	// origin, take the place of Terms on Geo. The point follows a great circle.
	Speed, Heading float64

	// Origin is nil if that is the point's At. Refile sets it, and Filed to when the point is at At.
	Origin []float64
	Filed  float64
}

// Origin returns where p is when its motion starts, or where it stays.
func (p Point) Origin() []float64 {
	if p.Motion != nil && p.Motion.Origin != nil {
		return p.Motion.Origin
	}
	return p.At
}

func (m *Motion) filed() float64 {
	if m.Origin == nil {
		return m.Since
	}
	return m.Filed
}

// CheckTime says what is wrong with a time, or returns nil.
func CheckTime(name string, t float64) error {
	if !(math.Abs(t) <= MaxTime) {
		return fmt.Errorf("%s is %v; it must be finite, and within ±%v seconds", name, t, MaxTime)
	}
	return nil
}

// CheckPoint says what is wrong with a point's place or motion, or returns nil.
func (s Space) CheckPoint(p Point) error {
	if err := s.Check(p.At); err != nil || p.Motion == nil {
		return err
	}
	if err := s.checkMotion(p); err != nil {
		return fmt.Errorf("motion: %w", err)
	}
	return nil
}

func (s *Space) checkMotion(p Point) error {
	const light = 299_792_458
	switch m := p.Motion; {
	case s.metric == Geodesic:
		return errors.New("it has no meaning under metric geodesic, where it would leave the boundary")
	case s.metric == Geo && len(m.Terms) > 0:
		return errors.New("on geo it takes a speed and a heading, and no terms")
	case s.metric != Geo && (len(m.Terms) < 1 || len(m.Terms) > 3 || m.Speed != 0 || m.Heading != 0):
		return fmt.Errorf("under metric %s it takes 1 to 3 terms, and no speed or heading", s.metric)
	case !(m.Speed >= 0 && m.Speed <= light):
		return fmt.Errorf("speed is %v; it must be 0 to %d m/s", m.Speed, light)
	case !(math.Abs(m.Heading) <= 360):
		return fmt.Errorf("heading is %v; it must be -360 to 360 degrees", m.Heading)
	}
	for i, term := range p.Motion.Terms {
		if err := s.checkCoordinates(term); err != nil {
			return fmt.Errorf("terms[%d]: %w", i, err)
		}
	}
	if err := errors.Join(CheckTime("since", p.Motion.Since), s.Check(p.Origin())); err != nil || p.Motion.Origin == nil {
		return err
	}
	var buffer [MaxDimensions]float64
	if CheckTime("", p.Motion.Filed) != nil || rank(s.PlaceAt(buffer[:0], p, p.Motion.Filed), p.At) != 0 {
		return errors.New("the point is filed off its course")
	}
	return nil
}

// PlaceAt appends to dst where p is at a time. It gives the same bits on every
// platform, and a query at that time sees p exactly as it would a point stored there.
func (s Space) PlaceAt(dst []float64, p Point, time float64) []float64 {
	m, origin := p.Motion, p.Origin()
	if m == nil || time == m.Since || s.metric == Geo && m.Speed == 0 {
		return append(dst, origin...)
	}
	if s.metric == Geo {
		v, _ := m.arc(origin, time)
		lon, lat := placeOf(v)
		return append(dst, lon, lat)
	}
	elapsed := time - m.Since
	for axis, x := range origin {
		var gone float64
		for i := len(m.Terms) - 1; i >= 0; i-- {
			gone = float64((gone + m.Terms[i][axis]) * elapsed)
		}
		dst = append(dst, x+gone)
	}
	return dst
}

// arc returns the unit vectors to a point on Geo, and in its direction of travel.
func (m *Motion) arc(origin []float64, time float64) (v, ahead [3]float64) {
	degrees := float64(m.Speed * (time - m.Since) * (180 / math.Pi / EarthRadius))
	if math.Abs(degrees) > 180 {
		degrees = math.Remainder(degrees, 360)
	}
	sin, cos := sincos(degrees)
	from, towards := unitVector(origin), heading(origin, m.Heading)
	for i := range v {
		v[i], ahead[i] = float64(from[i]*cos)+float64(towards[i]*sin), float64(towards[i]*cos)-float64(from[i]*sin)
	}
	return v, ahead
}

// Refile returns p with the same motion, but with At where it is at a time.
// Searches about then are quicker for it, and their answers are the same.
func (s Space) Refile(p Point, time float64) (Point, error) {
	if p.Motion != nil {
		m := *p.Motion
		m.Origin, m.Filed = p.Origin(), time
		p.At, p.Motion = s.PlaceAt(nil, p, time), &m
	}
	return p, s.CheckPoint(p)
}

// Course is a cubic: after s seconds, each axis of a Vec is the sum of Course[j]·sʲ.
type Course [4][MaxDimensions]float64

// VecAt appends to dst the Vec of where p is at a time.
func (s Space) VecAt(dst Vec, p Point, time float64) Vec {
	var buffer [MaxDimensions]float64
	return s.Embed(dst, s.PlaceAt(buffer[:0], p, time))
}

// CourseAt returns the course of p's Vec from a time on. It is the whole of a
// polynomial motion. On Geo it strays by θ⁴/24 after θ radians.
func (s Space) CourseAt(p Point, time float64) (c Course) {
	s.VecAt(c[0][:0], p, time)
	m := p.Motion
	if m == nil {
		return c
	}
	if s.metric == Geo {
		v, ahead := m.arc(p.Origin(), time)
		for i, rate := 0, m.Speed/EarthRadius; i < 3; i++ {
			c[1][i], c[2][i], c[3][i] = rate*ahead[i], -rate*rate/2*v[i], -rate*rate*rate/6*ahead[i]
		}
		return c
	}
	for axis := range s.dims {
		var terms cubic
		for j, term := range m.Terms {
			terms[j+1] = term[axis]
		}
		terms = terms.from(time - m.Since)
		c[1][axis], c[2][axis], c[3][axis] = terms[1], terms[2], terms[3]
	}
	return c
}

// cubic has the coefficient of each power.
type cubic [4]float64

// from returns the cubic whose value at s is that of c at start+s.
func (c cubic) from(start float64) cubic {
	for least := range 3 {
		for j := 2; j >= least; j-- {
			c[j] += float64(start * c[j+1])
		}
	}
	return c
}
