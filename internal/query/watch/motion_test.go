package watch

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/cluster"
	"github.com/catchment/catchment/internal/geometry/polygon"
	"github.com/catchment/catchment/internal/geometry/zones"
	"github.com/catchment/catchment/internal/query"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// These tests start a watch in the past, so that it passes through some seconds of motion without waiting for them.

// recordedSeconds is how long a random recording lasts.
const recordedSeconds = 4

// randomRecording returns points that pass each other several times, some of them very fast, and some writes.
// Its function draws a place. On geo, places lie on both sides of the antimeridian.
func randomRecording(t *testing.T, seed uint64) (*recording, *rand.Rand, func() []float64) {
	r := rand.New(rand.NewPCG(seed, 0))
	space, _ := spatial.NewSpace([]spatial.Metric{spatial.Geo, spatial.L2, spatial.L1, spatial.LInf}[seed%4], 2)
	place := func() []float64 {
		if space.Metric() == spatial.Geo {
			return []float64{math.Remainder(180+r.NormFloat64()/1000, 360), 50 + r.NormFloat64()/1000}
		}
		return []float64{r.NormFloat64() * 100, r.NormFloat64() * 100}
	}
	start := cluster.Now() - 2*recordedSeconds
	draw := func(i int) spatial.Point {
		speed := []float64{0, 20, 20, 20, 5000}[r.IntN(5)] * r.Float64()
		p := spatial.Point{ID: fmt.Sprint("p", i), At: place()}
		p.Motion = &spatial.Motion{Since: start + r.Float64()*recordedSeconds}
		switch {
		case speed == 0:
			p.Motion = nil
		case space.Metric() == spatial.Geo:
			p.Motion.Speed, p.Motion.Heading = speed, r.Float64()*360
		default:
			p.Motion.Terms = [][]float64{{speed * r.NormFloat64(), speed * r.NormFloat64()}, {r.NormFloat64(), 0}}
		}
		return p
	}
	points := make([]spatial.Point, 60)
	for i := range points {
		points[i] = draw(i)
	}
	source := newRecording(t, space, start, points)
	for time := start + r.Float64()/2; time < start+recordedSeconds; time += r.Float64() / 2 {
		// The point p0, which queries may ask from, is written often.
		p := draw(r.IntN(len(points)) * min(1, r.IntN(4)))
		if r.IntN(4) == 0 && source.versions[len(source.versions)-1].Places[p.ID] != nil {
			p = spatial.Point{ID: p.ID}
		}
		source.write(t, time, p)
	}
	return source, r, place
}

// state is what a reader knows after an event.
type state struct {
	Position
	members map[string]bool
}

// truthFunc returns the true members at a position.
type truthFunc func(Position) []string

// checkEvents fails unless each state is the true one at its position. It returns how many differ from the last.
func (r *recording) checkEvents(t *testing.T, seed uint64, states []state, truth truthFunc) int {
	t.Helper()
	changes := 0
	for i, s := range states {
		want := slices.Sorted(slices.Values(truth(s.Position)))
		if got := slices.Sorted(maps.Keys(s.members)); !slices.Equal(got, want) {
			t.Fatalf("seed %d: at version %d, %.6f s in, it has %v; want %v",
				seed, s.Version, s.Time-r.start, got, want)
		}
		if i > 0 && !maps.Equal(s.members, states[i-1].members) {
			changes++
		}
	}
	return changes
}

// checkNothingMissed fails unless whatever is true at some moment is in the reader's state within a delay of it.
func (r *recording) checkNothingMissed(t *testing.T, seed uint64, states []state, delay float64, truth truthFunc) {
	t.Helper()
	for time := r.start + 0.001; time < r.start+recordedSeconds; time += 0.0173 {
		for len(states) > 1 && states[1].Time < time-delay {
			states = states[1:]
		}
		near := states[:1]
		for len(near) < len(states) && states[len(near)].Time <= time+delay {
			near = states[:len(near)+1]
		}
		want := truth(Position{Version: r.versionAt(time), Time: time})
		for _, member := range slices.Concat(want, slices.Collect(maps.Keys(near[0].members))) {
			agrees := func(s state) bool { return s.members[member] == slices.Contains(want, member) }
			if !slices.ContainsFunc(near, agrees) {
				t.Fatalf("seed %d: %.6f s in, the members are %v, and no event shows that of %s",
					seed, time-r.start, want, member)
			}
		}
	}
}

// follow runs a watch from the start of the recording until a time.
func (r *recording) follow(t *testing.T, q query.Query, until float64) (states []state) {
	hub := Hub[query.Query]{Source: r, Forecasts: r.forecasts}
	w := &Watch[query.Query]{Query: q, Position: Position{Version: 1, Time: r.start}, FollowsClock: true}
	if err := hub.Open(t.Context(), w, false); err != nil {
		t.Fatal(err)
	}
	defer w.End(context.Canceled)
	members := map[string]bool{}
	for len(states) == 0 || states[len(states)-1].Time < until {
		events, err := w.Next(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		for _, e := range events {
			for _, h := range e.Entered {
				members[h.ID] = true
			}
			for _, id := range e.Left {
				delete(members, id)
			}
			states = append(states, state{Position: e.Position, members: maps.Clone(members)})
		}
	}
	return states
}

// endWithEvent adds a last version that changes every answer near a place, so that a reader need not wait for a
// heartbeat to know that the recording is over. It returns that version's time.
func (r *recording) endWithEvent(t *testing.T, id string, at []float64) float64 {
	time := r.start + recordedSeconds + 1
	r.write(t, time, spatial.Point{ID: "p0", At: at})
	r.write(t, time, spatial.Point{ID: id, At: at})
	return time
}

func TestAWatchMissesNoVisit(t *testing.T) {
	changes := 0
	for seed := range oracle.Seeds(36) {
		source, r, place := randomRecording(t, seed)
		at := place()
		q := query.Query{Kind: query.Kind(seed % 3), At: at, K: 1 + r.IntN(4)}
		if q.Kind == query.KindWithin {
			half := 40.
			if source.space.Metric() == spatial.Geo {
				half = 0.0004
			}
			q.K = 100
			q.Scope = &spatial.Scope{Box: &spatial.Bounds{
				Min: []float64{at[0] - half, at[1] - half}, Max: []float64{at[0] + half, at[1] + half},
			}}
		} else if r.IntN(2) == 0 {
			q.At, q.Self = nil, "p0"
		}
		// A watch that polls misses short visits, but its events must be as true.
		source.noPlans = seed%7 == 6
		states := source.follow(t, q, source.endWithEvent(t, "last", at)-Tick.Seconds())
		truth := func(at Position) []string { return source.bruteForce(q, at) }
		changes += source.checkEvents(t, seed, states, truth)
		if !source.noPlans {
			source.checkNothingMissed(t, seed, states, 3*minDelay, truth)
		}
	}
	if changes < 5*int(oracle.Seeds(36)) {
		t.Errorf("only %d changes", changes)
	}
}

func TestAWatchReadsLittleWhileNothingChanges(t *testing.T) {
	plane, _ := spatial.NewSpace(spatial.L2, 2)
	start := cluster.Now() - 600
	points := []spatial.Point{{ID: "far", At: []float64{1e6, 0}}}
	points[0].Motion = &spatial.Motion{Since: start, Terms: [][]float64{{0, 300}}}
	for i := range 100 {
		at := []float64{float64(i%10) - 4.5, float64(i/10) - 4.5}
		points = append(points, spatial.Point{ID: fmt.Sprint(i), At: at})
	}
	for _, kind := range []query.Kind{query.KindNearest, query.KindReverse} {
		source := newRecording(t, plane, start, points)
		source.write(t, start+599, spatial.Point{ID: "last", At: []float64{0, 0}})
		states := source.follow(t, query.Query{Kind: kind, At: []float64{0, 0}, K: 1}, start+599)
		// A poll at every tick would read 6,000 times.
		if reads := source.reads.Load(); reads > 12 || !states[len(states)-1].members["last"] {
			t.Errorf("%v: ten quiet minutes took %d reads, and ended with %v", kind, reads, states[len(states)-1])
		}
	}
}

func TestAZoneWatchMissesNoVisit(t *testing.T) {
	changes := 0
	for seed := range oracle.Seeds(16) {
		source, r, place := randomRecording(t, seed)
		var list []polygon.Zone
		for i := range 1 + r.IntN(4) {
			ring := []polygon.Point{polygon.Point(place()), polygon.Point(place()), polygon.Point(place())}
			list = append(list, polygon.Zone{ID: fmt.Sprint("z", i), Polygons: []polygon.Rings{{ring}}})
		}
		set, err := zones.NewSet(source.space, list)
		if err != nil {
			t.Fatal(err)
		}
		end := source.endWithEvent(t, "last", list[0].Polygons[0][0][0][:])

		var states []state
		members := map[string]bool{}
		finished := errors.New("finished")
		w := ZoneWatch{
			Source: source, Zones: set, Position: Position{Version: 1, Time: source.start}, FollowsClock: true,
			Reserve: func(int) error { return nil },
			Send: func(e ZoneEvent) error {
				for _, c := range e.Entered {
					members[c.Point.ID+" in "+c.Zone] = true
				}
				for _, c := range e.Left {
					delete(members, c.Point.ID+" in "+c.Zone)
				}
				states = append(states, state{Position: e.Position, members: maps.Clone(members)})
				if e.Time >= end {
					return finished
				}
				return nil
			},
		}
		if err := w.Run(t.Context(), false); !errors.Is(err, finished) {
			t.Fatal(err)
		}
		truth := func(at Position) (all []string) {
			for _, zone := range list {
				scope := &spatial.Scope{Polygon: spatial.NewPolygon(zone.Polygons...)}
				for _, id := range source.versions[at.Version].Within(spatial.Query{Time: at.Time, Scope: scope}) {
					all = append(all, id+" in "+zone.ID)
				}
			}
			return all
		}
		changes += source.checkEvents(t, seed, states, truth)
		source.checkNothingMissed(t, seed, states, zoneLookPeriod+2*crossingMargin, truth)
	}
	if changes < 5*int(oracle.Seeds(16)) {
		t.Errorf("only %d changes", changes)
	}
}
