package spatial

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Cone is the places within an angle of a direction from the query's place, and
// that place itself. One that misses by under 1e-12 radians is in, so that the
// diagonals of a lattice lie in a cone of 45°.
type Cone struct {
	// Direction has a number for each dimension. Geo has a Bearing in its place, in degrees clockwise from north.
	Direction []float64 `json:"direction,omitempty"`
	Bearing   *float64  `json:"bearing,omitempty"`
	// HalfAngle is from 0 to 180 degrees.
	HalfAngle float64 `json:"half_angle"`
}

// aimedCone is a Cone among Vecs.
type aimedCone struct {
	ahead    [MaxDimensions]float64 // a unit vector
	aside    [3]float64             // on Geo, the one to its right
	geo      bool
	halfTurn float64 // in radians
}

func (c *aimedCone) aim(space Space, at []float64, cone *Cone) error {
	switch {
	case cone == nil:
		return nil
	case !(cone.HalfAngle >= 0 && cone.HalfAngle <= 180):
		return fmt.Errorf("cone: half_angle is %v; it must be 0 to 180 degrees", cone.HalfAngle)
	case space.metric == Geo && (cone.Bearing == nil || len(cone.Direction) > 0):
		return errors.New("cone: on geo it takes a bearing, and no direction")
	case space.metric != Geo && cone.Bearing != nil:
		return fmt.Errorf("cone: a bearing has no meaning under metric %s; give a direction", space.metric)
	}
	*c = aimedCone{geo: space.metric == Geo, halfTurn: float64(cone.HalfAngle*(math.Pi/180)) + 1e-12}
	if c.geo {
		if !(math.Abs(*cone.Bearing) <= 360) {
			return fmt.Errorf("cone: bearing is %v; it must be -360 to 360 degrees", *cone.Bearing)
		}
		ahead := heading(at, *cone.Bearing)
		copy(c.ahead[:], ahead[:])
		c.aside = heading(at, *cone.Bearing+90)
		return nil
	}
	if err := space.checkCoordinates(cone.Direction); err != nil {
		return fmt.Errorf("cone: direction: %w", err)
	}
	ahead := c.ahead[:copy(c.ahead[:], cone.Direction)]
	if !normalise(ahead) {
		return errors.New("cone: its direction is zero")
	}
	return nil
}

func dot(a, b []float64) (total float64) {
	for i, x := range a {
		total += float64(x * b[i])
	}
	return total
}

// normalise scales v to length 1, however short it is, unless it is zero.
func normalise(v []float64) bool {
	longest := max(slices.Max(v), -slices.Min(v))
	if longest == 0 {
		return false
	}
	for i := range v {
		v[i] /= longest
	}
	length := math.Sqrt(dot(v, v))
	for i := range v {
		v[i] /= length
	}
	return true
}

// angle returns how far off the cone's direction v lies from apex, and what share
// of their distance is level with the ground, which is all of it except on Geo.
func (c *aimedCone) angle(apex, v Vec) (angle, level float64) {
	var buffer [MaxDimensions]float64
	offset := buffer[:len(v)]
	for i, x := range v {
		offset[i] = x - apex[i]
	}
	if !normalise(offset) {
		return 0, 0
	}
	ahead := dot(offset, c.ahead[:])
	if c.geo {
		aside := dot(offset, c.aside[:])
		return atan2(math.Abs(aside), ahead), math.Sqrt(float64(ahead*ahead) + float64(aside*aside))
	}
	for i := range offset {
		offset[i] -= float64(ahead * c.ahead[i])
	}
	return atan2(math.Sqrt(dot(offset, offset)), ahead), 1
}

func (c *aimedCone) holds(apex, v Vec) bool {
	angle, level := c.angle(apex, v)
	return angle <= c.halfTurn || level < 1e-12 // every bearing leads to the antipode
}

// meets tests the ball around b.
func (c *aimedCone) meets(apex Vec, b Box) bool {
	var buffer [MaxDimensions]float64
	centre := b.centre(buffer[:0])
	angle, level := c.angle(apex, centre)
	distance := math.Sqrt(float64(rank(apex, centre)))
	radius := math.Sqrt(float64(b.farRank(centre))) + 1e-9*distance + 1e-150
	return radius >= level*distance || angle-math.Asin(radius/(level*distance)) <= c.halfTurn+1e-7
}
