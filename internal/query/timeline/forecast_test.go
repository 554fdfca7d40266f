package timeline_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// addRegions gives a request some regions, and may make it a within query.
func (w world) addRegions(r *timeline.Request) {
	if r.Scope == nil {
		r.Scope = new(spatial.Scope)
	}
	s := r.Scope
	if w.IntN(3) == 0 {
		s.Radius = new(float64(2 + w.IntN(10)))
		if w.onGlobe() {
			*s.Radius *= 60
		}
	}
	if w.IntN(3) == 0 {
		s.Box = &spatial.Bounds{Min: w.place(), Max: w.place()}
		for axis, low := range s.Box.Min {
			if high := s.Box.Max[axis]; low > high && (!w.onGlobe() || axis > 0) {
				s.Box.Min[axis], s.Box.Max[axis] = high, low
			}
		}
	}
	if w.IntN(3) == 0 && w.space.Dimensions() == 2 {
		var ring [][2]float64
		for range 3 + w.IntN(4) {
			ring = append(ring, [2]float64(w.place()))
		}
		s.Polygon = spatial.NewPolygon([][][2]float64{ring})
		if _, err := s.Polygon.Prepare(w.space); err != nil {
			s.Polygon = nil
		}
	}
	if w.IntN(3) == 0 {
		s.Cone = &spatial.Cone{HalfAngle: []float64{20, 45, 90, 135}[w.IntN(4)]}
		if w.onGlobe() {
			s.Cone.Bearing = new(w.Float64() * 360)
		} else {
			s.Cone.Direction = w.vector(2)
			s.Cone.Direction[0] = 1
		}
	}
	if !r.Reverse && w.IntN(2) == 0 {
		r.K = []int{3, 1000}[w.IntN(2)]
		r.ByID = s.Radius == nil
	}
}

// forecastCase is a random request of any kind that a watch can have, and its oracle.
type forecastCase struct {
	timeline.Request
	points, rivals *collection
}

func newForecastCase(t *testing.T, w world) *forecastCase {
	c := &forecastCase{points: w.collection(t, 1+w.IntN(120))}
	c.Request = w.request(c.points)
	w.addRegions(&c.Request)
	if c.Reverse && w.IntN(2) == 0 {
		c.rivals = w.collection(t, 1+w.IntN(80))
		c.Rivals = new(timeline.SourceOfView(c.rivals.set.View()))
		c.KeepSelf = true
		if c.From.ID != "" {
			c.From = c.rivals.truth.Point(c.From.ID)
		}
	}
	return c
}

func (c *forecastCase) want(time float64) (ids []string) {
	q := spatial.Query{At: c.Space.PlaceAt(nil, c.From, time), K: c.K, Self: c.From.ID, Time: time, Scope: c.Scope}
	switch {
	case c.rivals != nil:
		ids = c.points.truth.Among(q, c.rivals.truth, nil)
	case c.Reverse:
		ids = c.points.truth.Reverse(q)
	case c.ByID:
		ids = c.points.truth.Within(q)
		ids = ids[:min(c.K, len(ids))]
	default:
		ids = c.points.truth.Nearest(q)
	}
	return slices.Sorted(slices.Values(ids))
}

func same(p spatial.Point) spatial.Point { return p }

// check compares a forecast with the oracle at some times between every two changes. It returns how many there are.
func (c *forecastCase) check(t *testing.T, seed uint64, f *timeline.Forecast, shares ...float64) (changes int) {
	t.Helper()
	for from := f.From; from < f.To; changes++ {
		to := min(f.NextChange(from), f.To)
		for _, share := range shares {
			if to-from < 3e-4 {
				break
			}
			// Times of few bits keep a lattice's ties exact.
			now := math.Round((from+1e-4+share*(to-from-2e-4))*0x1p14) / 0x1p14
			answer, err := f.Answer(now)
			var got []string
			for _, h := range answer.Hits {
				got = append(got, h.ID)
			}
			slices.Sort(got)
			if want := c.want(now); err != nil || !slices.Equal(got, want) || !answer.Foreseen {
				t.Fatalf("seed %d: at %v, between changes at %v and %v, it has %v (foreseen: %v) and %v; want %v",
					seed, now, from, to, got, answer.Foreseen, err, want)
			}
		}
		from = to
	}
	return changes - 1
}

func TestAForecastHasEveryChange(t *testing.T) {
	changes := 0
	for seed := range oracle.Seeds(160) {
		c := newForecastCase(t, newWorld(seed))
		var pace timeline.Pace
		for c.End = 5; c.Start < c.End; {
			f, err := timeline.NewForecast(t.Context(), c.Request, pace, same)
			if err != nil {
				t.Fatalf("seed %d: %v", seed, err)
			}
			changes += c.check(t, seed, f, 0, 0.43, 1)
			c.Start, pace = f.To, f.Pace
		}
	}
	if changes < 2*int(oracle.Seeds(160)) {
		t.Errorf("only %d changes", changes)
	}
}

func TestAForecastOutlastsTheWritesOutsideItsSearches(t *testing.T) {
	harmless := 0
	for seed := range oracle.Seeds(80) {
		w := newWorld(seed)
		c := newForecastCase(t, w)
		c.End = 1
		f, err := timeline.NewForecast(t.Context(), c.Request, timeline.Pace{}, same)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		matters := func(p spatial.Point) bool {
			alone, _ := spatial.Load(w.space, spatial.Options{}, 1, []spatial.Point{p})
			return f.Relied[p.ID] || p.ID == c.From.ID || slices.ContainsFunc(f.Searches, func(q spatial.Query) bool {
				q.K = 1
				hits, _ := alone.Latest().Passing(nil, q, f.To)
				return len(hits) > 0
			})
		}
		for i := range 60 {
			written := c.points
			if c.rivals != nil && i%2 == 0 {
				written = c.rivals
			}
			p := w.point(fmt.Sprint("p", i))
			if written.truth.Places[p.ID] != nil && matters(written.truth.Point(p.ID)) {
				continue
			}
			delete(written.truth.Places, p.ID)
			if !matters(p) {
				written.put(t, p)
				harmless++
			}
		}
		c.check(t, seed, f, 0.43)
	}
	if harmless < 10*int(oracle.Seeds(80)) {
		t.Errorf("only %d writes were outside the searches", harmless)
	}
}

func TestALookFallsInsideAShortVisit(t *testing.T) {
	line, _ := spatial.NewSpace(spatial.L2, 1)
	c := &collection{set: spatial.NewSet(line, spatial.Options{}), truth: oracle.New(line)}
	// It is within the radius for 20 µs around time 1.
	c.put(t, spatial.Point{ID: "bullet", At: []float64{-1e5}, Motion: &spatial.Motion{Terms: [][]float64{{1e5}}}})
	f, err := timeline.NewForecast(t.Context(), timeline.Request{
		Space: line, Points: timeline.SourceOfView(c.set.View()), From: spatial.Point{At: []float64{0}}, K: 10,
		Scope: &spatial.Scope{Radius: new(1.)}, End: 2,
	}, timeline.Pace{}, same)
	if err != nil {
		t.Fatal(err)
	}
	var seen []int
	for look := f.NextLook(0, 0.1); look < f.To; look = f.NextLook(look, 0.1) {
		answer, _ := f.Answer(look)
		seen = append(seen, len(answer.Hits))
	}
	if !slices.Equal(seen, []int{1, 0}) {
		t.Errorf("the looks saw %v hits, want 1 and then 0", seen)
	}
}
