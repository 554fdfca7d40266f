package spatial

import (
	"errors"
	"fmt"
	"math"
)

// The margins of cones.
const (
	// coneEdgeMargin, in radians, is added to every half angle. A computed angle is off by a few times 1e-15
	// (see atan2), so without it a point exactly on the edge could fall on either side. It is part of what Cone means.
	coneEdgeMargin = 1e-12
	// antipodeMargin is the horizontal share of an offset below which a location on Geo counts as the apex's antipode.
	// There the share would be 0, but for the rounding of two unit vectors, which is about 1e-16.
	antipodeMargin = 1e-12
	// coneBoxMargin, in radians, covers the arcsine in resolvedCone.meets. An error e in an argument near 1 moves the
	// result by √(2e), which is 3e-8 for e = 4u.
	coneBoxMargin = 1e-7
)

// Cone is the region within an angle of a direction, as seen from the query's location. It includes that location.
// A point that misses by under 1e-12 radians is inside, so that the diagonals of a lattice lie in a cone of 45°.
type Cone struct {
	// Direction is the cone's axis, with one number for each dimension. It is not used on Geo.
	Direction []float64 `json:"direction,omitempty"`
	// Bearing is the cone's axis on Geo, in degrees clockwise from north.
	Bearing *float64 `json:"bearing,omitempty"`
	// HalfAngle is the angle between the axis and the edge, from 0 to 180 degrees.
	HalfAngle float64 `json:"half_angle"`
}

// resolvedCone is a Cone that has been validated and converted to the coordinates of Vecs.
type resolvedCone struct {
	ahead     [MaxDimensions]float64 // the unit vector along the axis
	right     [3]float64             // on Geo, the unit tangent 90° clockwise from ahead
	geo       bool
	halfAngle float64 // in radians, including coneEdgeMargin
}

// init validates a cone, which may be nil, and sets c to it with its apex at the given location.
func (c *resolvedCone) init(space Space, at []float64, cone *Cone) error {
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
	*c = resolvedCone{
		geo:       space.metric == Geo,
		halfAngle: float64(cone.HalfAngle*(math.Pi/180)) + coneEdgeMargin,
	}
	if c.geo {
		if !(math.Abs(*cone.Bearing) <= 360) {
			return fmt.Errorf("cone: bearing is %v; it must be -360 to 360 degrees", *cone.Bearing)
		}
		ahead := bearingVector(at, *cone.Bearing)
		copy(c.ahead[:], ahead[:])
		c.right = bearingVector(at, *cone.Bearing+90)
		return nil
	}
	if err := space.checkCoordinates(cone.Direction); err != nil {
		return fmt.Errorf("cone: direction: %w", err)
	}
	n := copy(c.ahead[:], cone.Direction)
	nonZero := normalise(c.ahead[:n])
	if !nonZero {
		return errors.New("cone: its direction is zero")
	}
	return nil
}

// angle returns the angle at apex between the cone's axis and the direction to v. On Geo that is measured in the
// tangent plane, and horizontal is the share of the chord from apex to v that lies in that plane. Elsewhere horizontal
// is 1. Both results are 0 if v is the apex.
func (c *resolvedCone) angle(apex, v Vec) (angle, horizontal float64) {
	var buffer [MaxDimensions]float64
	offset := buffer[:len(v)]
	for i, x := range v {
		offset[i] = x - apex[i]
	}
	nonZero := normalise(offset)
	if !nonZero {
		return 0, 0
	}
	ahead := dot(offset, c.ahead[:])
	if c.geo {
		right := dot(offset, c.right[:])
		return atan2(math.Abs(right), ahead), math.Sqrt(float64(ahead*ahead) + float64(right*right))
	}
	// Remove the part along the axis, which leaves the perpendicular part.
	// An arctangent of the two is accurate at every angle, whereas an arccosine is not near 0.
	for i := range offset {
		offset[i] -= float64(ahead * c.ahead[i])
	}
	return atan2(math.Sqrt(dot(offset, offset)), ahead), 1
}

// holds reports whether v lies in the cone. On Geo the antipode always does, since every bearing leads there.
func (c *resolvedCone) holds(apex, v Vec) bool {
	angle, horizontal := c.angle(apex, v)
	return angle <= c.halfAngle || horizontal < antipodeMargin
}

// meets reports whether the cone may intersect b. It tests the ball that encloses b, so it can err towards true.
func (c *resolvedCone) meets(apex Vec, b Box) bool {
	var buffer [MaxDimensions]float64
	centre := b.centre(buffer[:0])
	angle, horizontal := c.angle(apex, centre)
	distance := math.Sqrt(float64(rank(apex, centre)))
	// The margin covers the rounding of the offset from the apex, which is relative to the distance.
	radius := math.Sqrt(float64(b.maxRank(centre))) + geometryMargin*distance + underflowLength
	if radius >= horizontal*distance {
		return true // the ball surrounds the apex, or on Geo the vertical through it, so it lies in every direction
	}
	// From the apex, the ball extends this angle to each side of its centre.
	spread := math.Asin(radius / (horizontal * distance))
	return angle-spread <= c.halfAngle+coneBoxMargin
}
