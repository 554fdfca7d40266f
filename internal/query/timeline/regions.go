package timeline

import (
	"math"

	"github.com/catchment/catchment/internal/geometry/polygon"
	"github.com/catchment/catchment/internal/query/kinetic"
	"github.com/catchment/catchment/spatial"
)

// stepsPerTest is the cost of testing a point against a scope at one time.
const stepsPerTest = 20

// inRegions returns, for each point, the seconds of an interval at which it is in all the query's regions.
//
// It finds every time at which the point may cross a border. Between two of those, the test that a query itself uses
// says whether the point is inside. So a border that is no real one costs a test, and changes nothing.
func (p *planner) inRegions(in *interval, points []spatial.Point) ([]kinetic.Spans, error) {
	scene := p.scene(in)
	spans := make([]kinetic.Spans, len(points))
	s := p.Scope
	if s == nil || (s.Radius == nil && s.Box == nil && s.Polygon == nil && s.Cone == nil) {
		for i := range spans {
			spans[i] = scene.Always()
		}
		return spans, nil
	}
	var sight spatial.Sight
	if err := sight.Aim(p.Space, p.placeAt(in.from), s); err != nil {
		return nil, err
	}
	var cuts []float64
	for i, point := range points {
		cuts = cuts[:0]
		if point.Motion != nil || p.From.Motion != nil {
			cuts = p.appendBorderCrossings(cuts, scene, point, in.from)
		}
		if err := p.spend(stepsPerTest * (1 + len(cuts))); err != nil {
			return nil, err
		}
		spans[i] = scene.Where(cuts, func(seconds float64) bool {
			time := in.from + seconds
			if p.From.Motion != nil && sight.Aim(p.Space, p.placeAt(time), s) != nil {
				return false // The query has left the range of coordinates.
			}
			at := p.Space.PlaceAt(nil, point, time)
			return !math.IsInf(float64(sight.Rank(at, p.Space.Embed(nil, at))), 1)
		})
	}
	return spans, nil
}

// appendBorderCrossings appends the seconds after from at which a point may enter or leave a region of the query.
func (p *planner) appendBorderCrossings(
	cuts []float64, scene kinetic.Scene, point spatial.Point, from float64,
) []float64 {
	s := p.Scope
	if s.Radius != nil {
		distance := scene.AppendDistance(nil, p.path(point, from).AppendOffset(nil, p.path(p.From, from)))
		border := kinetic.Constant(float64(p.rank(p.lengthOfRadius(*s.Radius))))
		cuts = scene.AppendCrossings(cuts, border, distance)
	}
	if s.Cone != nil {
		cuts = p.appendConeCrossings(cuts, scene, point, from)
	}
	if point.Motion == nil || (s.Box == nil && s.Polygon == nil) {
		return cuts
	}
	for _, leg := range legsOnMap(p.Space, point, from, scene.Until) {
		cuts = append(cuts, leg.from)
		if s.Box != nil {
			cuts = leg.appendBoxCrossings(cuts, s.Box.Normalized(p.Space), p.onGlobe())
		}
		if s.Polygon != nil {
			region, _ := s.Polygon.Prepare(p.Space) // inRegions has checked it.
			cuts = leg.appendEdgeCrossings(cuts, region.VisitEdges, p.onGlobe())
		}
	}
	return cuts
}

func (p *planner) appendConeCrossings(
	cuts []float64, scene kinetic.Scene, point spatial.Point, from float64,
) []float64 {
	// A cone has all the axes, whichever of them count towards distance.
	axes := allAxes(p.Space)
	apex := pathOn(p.Space, axes, p.From, from)
	offset := pathOn(p.Space, axes, point, from).AppendOffset(nil, apex)
	cone := p.Scope.Cone
	if !p.onGlobe() {
		return scene.AppendConeCrossings(cuts, offset, unit(cone.Direction), cone.HalfAngle*radians)
	}

	// On the globe a cone is a sector of the plane that touches the apex. North turns as the apex moves.
	at := p.placeAt(from)
	inPlane := func(seconds float64) (place, tolerance polygon.Point) {
		if cubicLifetime(p.Space, p.From) < math.Inf(1) {
			lonLat := lonLatAt(apex, seconds)
			at = lonLat[:]
		}
		east, north := eastAndNorth(at)
		place = polygon.Point{offset.Along(east).At(seconds), offset.Along(north).At(seconds)}
		// The rounding of the apex turns the plane, by more the nearer it is to a pole. That moves far points most.
		margin := fitTolerance * (1 + math.Hypot(place[0], place[1])/math.Cos(at[1]*radians))
		return place, polygon.Point{margin, margin}
	}
	for _, leg := range fitLegs(nil, inPlane, 0, scene.Until, false) {
		cuts = append(cuts, leg.from)
		// The third line is across the axis, for a point that goes through the apex along a side.
		for _, turn := range [...]float64{-cone.HalfAngle, cone.HalfAngle, 90} {
			sin, cos := math.Sincos((*cone.Bearing + turn) * radians)
			cuts = leg.appendRoots(cuts, leg.path.Along([]float64{cos, -sin}), 0)
		}
	}
	return cuts
}

// unit returns a vector, which must not be zero, scaled to length 1.
func unit(v []float64) []float64 {
	// Dividing by the greatest coordinate first keeps the squares from underflowing.
	scaled := append([]float64(nil), v...)
	for _, norm := range [...]kinetic.Norm{kinetic.LInf, kinetic.L2} {
		length := norm.Length(scaled)
		for i := range scaled {
			scaled[i] /= length
		}
	}
	return scaled
}
