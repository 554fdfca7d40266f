package spatial

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/geometry/arrangement"
)

// discs is a set of balls after projection.
type discs struct {
	balls   []projectedBall      // in order of id
	circles []arrangement.Circle // the distinct edges of the balls that may cross the window
}

type projectedBall struct {
	id     string
	weight float64
	// circle is the index of the ball's edge, or wholeWindow. If outside is set, the ball is that circle's exterior.
	circle  int
	outside bool
}

// wholeWindow is the circle of a ball that contains the whole window.
const wholeWindow = -1

// projectBalls projects balls whose centres are taken at the given time. If weigh is nil, each is worth 1.
func (proj *projection) projectBalls(balls []Ball, time float64, weigh func(Point) float64) (d discs, err error) {
	// The projected window is about 1 across and centred on the origin, so it lies well within this radius.
	const windowRadius = 2
	slices.SortFunc(balls, func(a, b Ball) int { return strings.Compare(a.ID, b.ID) })
	seen := map[arrangement.Circle]int{}
	for _, b := range balls {
		circle, outside := proj.circle(proj.space.VecAt(nil, b.Point, time), b.Radius)
		toCentre := math.Hypot(circle.Centre[0], circle.Centre[1])
		encloses := toCentre+windowRadius < circle.Radius
		misses := toCentre > circle.Radius+windowRadius
		crosses := !encloses && !misses
		if !crosses && encloses == outside {
			continue // the ball contains none of the window
		}
		ball := projectedBall{id: b.ID, weight: 1, circle: wholeWindow}
		if weigh != nil {
			ball.weight = weigh(b.Point)
		}
		if !(math.Abs(ball.weight) <= MaxCoordinate) {
			return d, fmt.Errorf("the weight of %.80q is %v; the limit is ±%v", b.ID, ball.weight, MaxCoordinate)
		}
		if crosses {
			// Duplicate points have the same ball, and share one circle.
			if _, ok := seen[circle]; !ok {
				seen[circle] = len(d.circles)
				d.circles = append(d.circles, circle)
			}
			ball.circle = seen[circle]
			ball.outside = outside
		}
		d.balls = append(d.balls, ball)
	}
	return d, nil
}

// circleWeights returns the weight that is gained by entering each circle. The weights are in fixed point, so that
// their sums along a curve do not drift, and are scaled so that the greatest sum is below 2⁶¹.
func (d *discs) circleWeights() []int64 {
	var total float64
	for _, b := range d.balls {
		total += math.Abs(b.weight)
	}
	_, exponent := math.Frexp(total)
	weights := make([]int64, len(d.circles))
	for _, b := range d.balls {
		weight := int64(math.Ldexp(b.weight, 61-exponent))
		if b.outside {
			weight = -weight
		}
		if b.circle != wholeWindow {
			weights[b.circle] += weight
		}
	}
	return weights
}

// region returns the region of a face, without its place.
func (d *discs) region(face arrangement.Face) Region {
	inside := make([]bool, len(d.circles))
	for _, i := range face.Inside {
		inside[i] = true
	}
	region := Region{IDs: []string{}, Rings: face.Rings}
	for _, b := range d.balls {
		if b.circle == wholeWindow || inside[b.circle] != b.outside {
			region.IDs = append(region.IDs, b.id)
			region.Weight += b.weight
		}
	}
	return region
}
