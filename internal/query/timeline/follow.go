package timeline

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/catchment/catchment/internal/query/kinetic"
	"github.com/catchment/catchment/spatial"
)

// asker is the query's id in the structure. Being the least, it wins ties.
const asker = 0

// follow notes the answers in a stretch.
func (r *run) follow(ctx context.Context, s stretch) error {
	if err := r.spend(len(s.points)+queryEvents, s.from); err != nil {
		return err
	}
	courses, size := r.courses(s)
	structure, err := kinetic.New(kinetic.Config{
		Dimensions: max(2, len(r.axes)), K: r.K, Until: s.to - s.from, Resolution: 1e-13*size + 1e-150,
		Spend: func(steps int) error {
			r.steps += steps
			return cmp.Or(ctx.Err(), r.spend(0, s.from))
		},
	}, courses)
	if err != nil {
		return err
	}
	won := make([]bool, len(courses))
	changed := make([]int, len(courses))
	for id := range changed {
		changed[id] = id
	}
	for {
		var ids []string
		if r.Reverse {
			ids = s.reverse(structure, changed, won)
		} else if slices.Contains(changed, asker) {
			ids = []string{}
			for _, id := range structure.Nearest(asker) {
				ids = append(ids, s.points[id-1].ID)
			}
		}
		if ids != nil {
			err = r.note(s.from+structure.Now(), ids)
		}
		if err != nil || structure.Next() >= s.to-s.from {
			return err
		}
		before := structure.Events
		changed = structure.Advance(structure.Next())
		if err := cmp.Or(structure.Err, r.spend(structure.Events-before, s.from+structure.Now())); err != nil {
			return err
		}
	}
}

// reverse updates which points are won. It returns those, or nil if that is as before.
func (s *stretch) reverse(structure *kinetic.Structure, changed []int, won []bool) (ids []string) {
	if structure.Now() == 0 {
		ids = []string{}
	}
	for _, id := range changed {
		if id != asker && s.contenders[s.points[id-1].ID] && won[id] != slices.Contains(structure.Nearest(id), asker) {
			won[id], ids = !won[id], []string{}
		}
	}
	for id := 1; id < len(won) && ids != nil; id++ {
		if won[id] {
			ids = append(ids, s.points[id-1].ID)
		}
	}
	return ids
}

// courses returns those of the query and the points, as the query sees them, from time 0.
// It also returns a bound on their coordinates.
func (r *run) courses(s stretch) (courses []kinetic.Course, size float64) {
	origin, frame := r.Space.CourseAt(r.From, s.from), [3]kinetic.Vec{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}}
	if r.Space.Metric() == spatial.Geo {
		frame = level(r.Space.PlaceAt(nil, r.From, s.from))
	}
	courses = make([]kinetic.Course, 1+len(s.points))
	for i, p := range s.points {
		var reach float64
		for j, term := range r.Space.CourseAt(p, s.from) {
			for row, direction := range frame {
				for column, axis := range r.axes {
					courses[i+1].Terms[j][row] += direction[column] * (term[axis] - origin[j][axis])
				}
				reach += math.Abs(courses[i+1].Terms[j][row]) * math.Pow(s.to-s.from, float64(j))
			}
		}
		size = max(size, reach)
	}
	return courses, size
}

// level returns east, north and up at a place. In that frame nearby points lie in few of the cones.
func level(at []float64) [3]kinetic.Vec {
	sinLon, cosLon := math.Sincos(at[0] * math.Pi / 180)
	sinLat, cosLat := math.Sincos(at[1] * math.Pi / 180)
	return [3]kinetic.Vec{{-sinLon, cosLon, 0}, {-sinLat * cosLon, -sinLat * sinLon, cosLat}, {cosLat * cosLon, cosLat * sinLon, sinLat}}
}
