package timeline

import (
	"context"
	"math"
	"slices"

	"github.com/catchment/catchment/internal/query/kinetic"
	"github.com/catchment/catchment/spatial"
)

// queryID is the query point's id in the kinetic structure. It is the least id, so the query wins
// ties, as the definition of a reverse query requires. Point i of an interval has id i+1.
const queryID = 0

const (
	// relativeResolution is the structure's resolution as a fraction of the greatest coordinate.
	// It is a margin of about 1,000 roundings.
	relativeResolution = 1e-13
	// minResolution keeps the resolution and its square above 0 when every coordinate is 0.
	minResolution = 1e-150
)

// simulate runs the kinetic structure through an interval, and records each answer.
// The structure's time is the seconds since the start of the interval.
func (b *builder) simulate(ctx context.Context, in interval) error {
	if err := b.charge(len(in.points)+fetchCost, in.from); err != nil {
		return err
	}
	duration := in.to - in.from
	courses, maxCoordinate := b.relativeCourses(in)
	structure, err := kinetic.New(kinetic.Config{
		Dimensions: max(2, len(b.axes)),
		K:          b.K,
		Until:      duration,
		Resolution: relativeResolution*maxCoordinate + minResolution,
		Spend: func(steps int) error {
			b.steps += steps
			if err := ctx.Err(); err != nil {
				return err
			}
			return b.charge(0, in.from)
		},
	}, courses)
	if err != nil {
		return err
	}

	isHit := make([]bool, len(courses)) // by id, for a reverse query
	changed := make([]int, len(courses))
	for id := range changed {
		changed[id] = id // At the start every point counts as changed.
	}
	for {
		var answer []string
		if b.Reverse {
			answer = in.reverseAnswer(structure, changed, isHit)
		} else {
			answer = in.nearestAnswer(structure, changed)
		}
		if answer != nil {
			if err := b.record(in.from+structure.Now(), answer); err != nil {
				return err
			}
		}
		if structure.Next() >= duration {
			return nil
		}
		eventsBefore := structure.Events
		changed = structure.Advance(structure.Next())
		if structure.Err != nil {
			return structure.Err
		}
		if err := b.charge(structure.Events-eventsBefore, in.from+structure.Now()); err != nil {
			return err
		}
	}
}

// nearestAnswer returns the query point's nearest neighbours, or nil if they have not changed.
func (in *interval) nearestAnswer(structure *kinetic.Structure, changed []int) []string {
	if !slices.Contains(changed, queryID) {
		return nil
	}
	ids := []string{}
	for _, id := range structure.Nearest(queryID) {
		ids = append(ids, in.points[id-1].ID)
	}
	return ids
}

// reverseAnswer updates isHit for the changed points. It returns the hits, or nil if they have not changed.
func (in *interval) reverseAnswer(structure *kinetic.Structure, changed []int, isHit []bool) []string {
	answerChanged := structure.Now() == 0
	for _, id := range changed {
		// A point that is only a competitor may lack some of its own neighbours, so its list means nothing.
		if id == queryID || !in.candidates[in.points[id-1].ID] {
			continue
		}
		hit := slices.Contains(structure.Nearest(id), queryID)
		if hit != isHit[id] {
			isHit[id] = hit
			answerChanged = true
		}
	}
	if !answerChanged {
		return nil
	}
	ids := []string{}
	for i := range in.points {
		if isHit[i+1] {
			ids = append(ids, in.points[i].ID)
		}
	}
	return ids
}

// relativeCourses returns the courses of the query point and the interval's points, by id, and a
// bound on their coordinates during the interval. The courses are relative to the query point,
// which keeps the coordinates small and so the resolution fine.
func (b *builder) relativeCourses(in interval) (courses []kinetic.Course, maxCoordinate float64) {
	origin := b.Space.CourseAt(b.From, in.from)
	frame := [3]kinetic.Vec{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}
	if b.Space.Metric() == spatial.Geo {
		frame = eastNorthUp(b.Space.PlaceAt(nil, b.From, in.from))
	}
	courses = make([]kinetic.Course, 1+len(in.points)) // The query point's course stays zero.
	for i, p := range in.points {
		course := &courses[i+1]
		var bound float64
		for j, term := range b.Space.CourseAt(p, in.from) {
			// Take the measured axes of the relative term, and rotate them into the frame.
			for row, direction := range frame {
				for column, axis := range b.axes {
					course.Terms[j][row] += direction[column] * (term[axis] - origin[j][axis])
				}
				bound += math.Abs(course.Terms[j][row]) * math.Pow(in.to-in.from, float64(j))
			}
		}
		maxCoordinate = max(maxCoordinate, bound)
	}
	return courses, maxCoordinate
}

// eastNorthUp returns the local frame at a longitude and latitude. In that frame nearby points
// lie close to the horizontal plane, so they occupy few of the structure's cones.
func eastNorthUp(at []float64) [3]kinetic.Vec {
	sinLon, cosLon := math.Sincos(at[0] * math.Pi / 180)
	sinLat, cosLat := math.Sincos(at[1] * math.Pi / 180)
	return [3]kinetic.Vec{
		{-sinLon, cosLon, 0},
		{-sinLat * cosLon, -sinLat * sinLon, cosLat},
		{cosLat * cosLon, cosLat * sinLon, sinLat},
	}
}
