package timeline_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// world draws points that each pass a few others in ten seconds.
// By seed, they are near a pole, near the antimeridian, on a lattice, or anywhere.
type world struct {
	*rand.Rand
	seed  uint64
	space spatial.Space
}

func newWorld(seed uint64) world {
	w := world{Rand: rand.New(rand.NewPCG(seed, 0)), seed: seed}
	metric := []spatial.Metric{spatial.L2, spatial.L2, spatial.L1, spatial.LInf}[w.IntN(4)]
	w.space, _ = spatial.NewSpace(metric, []int{1, 2, 2, 2, 3, 5}[w.IntN(6)])
	if w.onGlobe() {
		w.space, _ = spatial.NewSpace(spatial.Geo, 0)
	}
	return w
}

func (w world) onGlobe() bool { return w.seed%4 < 2 }

func (w world) vector(scale float64) (v []float64) {
	for range w.space.Dimensions() {
		x := w.NormFloat64() * scale
		if w.seed%4 == 2 {
			x = math.Round(x)
		}
		v = append(v, x)
	}
	return v
}

func (w world) place() []float64 {
	switch w.seed % 4 {
	case 0:
		return []float64{w.Float64()*360 - 180, 90 - w.Float64()/100}
	case 1:
		return []float64{math.Remainder(180+w.NormFloat64()/200, 360), w.NormFloat64() / 200}
	}
	return w.vector(8)
}

// point draws a point. One in five is still, and one in fifty is fast.
func (w world) point(id string) spatial.Point {
	p := spatial.Point{ID: id, At: w.place()}
	if w.IntN(5) == 0 {
		return p
	}
	speed := 1.
	if w.IntN(50) == 0 {
		speed = 32
	}
	p.Motion = &spatial.Motion{Since: float64(w.IntN(3))}
	if w.onGlobe() {
		p.Motion.Speed = w.Float64() * 60 * speed
		p.Motion.Heading = w.Float64() * 360
	} else {
		p.Motion.Terms = [][]float64{w.vector(speed / 2), w.vector(0.03), w.vector(0.002)}[:1+w.IntN(3)]
	}
	return p
}

// collection is some points in an index and in the oracle.
type collection struct {
	set   *spatial.Set
	truth oracle.Collection
	drift spatial.Drift
}

func (c *collection) put(t testing.TB, p spatial.Point) {
	c.truth.Places[p.ID] = p.At
	c.truth.Motions[p.ID] = p.Motion
	c.drift = c.drift.Union(c.truth.Space.Drift(p))
	if err := c.set.Put(p); err != nil {
		t.Fatal(err)
	}
}

func (w world) collection(t testing.TB, n int) *collection {
	c := &collection{set: spatial.NewSet(w.space, spatial.Options{}), truth: oracle.New(w.space)}
	for i := range n {
		c.put(t, w.point(fmt.Sprint("p", i)))
	}
	return c
}

// request draws a request with no regions, whose query may be a point of c.
func (w world) request(c *collection) timeline.Request {
	r := timeline.Request{
		Space:   w.space,
		Points:  timeline.SourceOfView(c.set.View()),
		Drift:   c.drift,
		K:       1 + w.IntN(3),
		Reverse: w.IntN(2) == 0,
		From:    spatial.Point{At: w.place()},
		Start:   -1,
		End:     9,
	}
	if w.IntN(2) == 0 {
		r.From = c.truth.Point("p0")
	}
	if dims := w.space.Dimensions(); !w.onGlobe() && w.IntN(3) == 0 {
		r.Scope = &spatial.Scope{Axes: w.Perm(dims)[:1+w.IntN(dims)]}
	}
	return r
}

func TestItMatchesBruteForceBetweenEveryTwoMoments(t *testing.T) {
	changes := 0
	for seed := range oracle.Seeds(80) {
		w := newWorld(seed)
		c := w.collection(t, 1+w.IntN(150))
		r, truth := w.request(c), c.truth
		if seed%5 == 0 {
			r.Points = timeline.SourceOfSearch(r.Space, r.Points.Search, r.Drift)
		}
		moments, err := timeline.Run(t.Context(), r)
		if err != nil || moments[0].Time != r.Start {
			t.Fatalf("seed %d: %v, %v", seed, moments, err)
		}
		for i, m := range moments {
			end := r.End
			if i+1 < len(moments) {
				end = moments[i+1].Time
				changes++
			}
			// Times of few bits keep a lattice's ties exact. The first and last are next to the moments.
			for _, share := range []float64{0, 0.23, 0.61, 1} {
				now := math.Round((m.Time+1e-4+share*(end-m.Time-2e-4))*0x1p14) / 0x1p14
				at := r.Space.PlaceAt(nil, r.From, now)
				q := spatial.Query{At: at, K: r.K, Self: r.From.ID, Time: now, Scope: r.Scope}
				want := truth.Nearest(q)
				if r.Reverse {
					want = slices.Sorted(slices.Values(truth.Reverse(q)))
				}
				if end-m.Time > 3e-4 && !slices.Equal(m.IDs, want) {
					t.Fatalf("seed %d: from %v to %v it has %v, but at %v the answer is %v",
						seed, m.Time, end, m.IDs, now, want)
				}
			}
		}
	}
	if changes < 3*int(oracle.Seeds(80)) {
		t.Errorf("only %d changes", changes)
	}
}

func TestASpanWithTooManyEventsIsRefused(t *testing.T) {
	geo, _ := spatial.NewSpace(spatial.Geo, 0)
	set := spatial.NewSet(geo, spatial.Options{})
	p := spatial.Point{ID: "a", At: []float64{0, 0}, Motion: &spatial.Motion{Speed: 300}}
	if err := set.Put(p); err != nil {
		t.Fatal(err)
	}
	_, err := timeline.Run(t.Context(), timeline.Request{
		Space:  geo,
		Points: timeline.SourceOfView(set.View()),
		Drift:  geo.Drift(p),
		From:   spatial.Point{At: p.At},
		K:      1,
		End:    1e12,
	})
	if !errors.Is(err, timeline.ErrTooLong) {
		t.Error(err)
	}
}

func TestCancellationStopsWorkOnManyDuplicates(t *testing.T) {
	space, _ := spatial.NewSpace(spatial.L2, 2)
	set := spatial.NewSet(space, spatial.Options{})
	var pile []spatial.Point
	for i := range 15_000 {
		pile = append(pile, spatial.Point{ID: fmt.Sprint(i), At: []float64{1, 1}})
	}
	_ = set.Put(pile...)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	request := timeline.Request{
		Space:  space,
		Points: timeline.SourceOfView(set.View()),
		From:   spatial.Point{At: []float64{0, 0}},
		K:      100,
		End:    1,
	}
	if _, err := timeline.Run(ctx, request); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}

// counted returns a source that adds the points it returns to a total.
func counted(source timeline.Source, total *int) timeline.Source {
	count := func(answers [][]spatial.Hit, err error) ([][]spatial.Hit, error) {
		*total += len(slices.Concat(answers...))
		return answers, err
	}
	return timeline.Source{
		Search: func(q []spatial.Query) ([][]spatial.Hit, error) { return count(source.Search(q)) },
		Passing: func(q []spatial.Query, until float64) ([][]spatial.Hit, error) {
			return count(source.Passing(q, until))
		},
	}
}

func TestOnlyNearbyPointsAreFetched(t *testing.T) {
	plane, _ := spatial.NewSpace(spatial.L2, 2)
	r := rand.New(rand.NewPCG(1, 1))
	// The points are a unit apart. There is also a dense cluster close by, and a fast point far away.
	var points []spatial.Point
	for i := range 10_000 {
		at := []float64{r.Float64()*70 - 35, r.Float64()*70 - 35}
		if i%2 == 0 {
			at = []float64{25 + r.NormFloat64(), r.NormFloat64()}
		}
		motion := &spatial.Motion{Terms: [][]float64{{r.NormFloat64() / 4, r.NormFloat64() / 4}}}
		points = append(points, spatial.Point{ID: fmt.Sprint(i), At: at, Motion: motion})
	}
	fast := spatial.Point{ID: "fast", At: []float64{1e5, 0}, Motion: &spatial.Motion{Terms: [][]float64{{0, 1000}}}}
	index, err := spatial.Load(plane, spatial.Options{}, 1, append(points, fast))
	if err != nil {
		t.Fatal(err)
	}
	for reverse, most := range map[bool]int{false: 100, true: 1500} {
		fetched := 0
		moments, err := timeline.Run(t.Context(), timeline.Request{
			Space: plane, Points: counted(timeline.SourceOfView(index.Latest()), &fetched), Drift: plane.Drift(fast),
			From: spatial.Point{At: []float64{0, 0}}, K: 3, Reverse: reverse, End: 10,
		})
		if err != nil || len(moments) < 5 || fetched > most {
			t.Errorf("reverse %v: %d moments from %d points, and %v; want at most %d points",
				reverse, len(moments), fetched, err, most)
		}
	}
}

// Points that leave one place together are all level at the start, which leaves a horizon no room.
func TestPointsThatLeaveADepotTogether(t *testing.T) {
	plane, _ := spatial.NewSpace(spatial.L2, 2)
	c := &collection{set: spatial.NewSet(plane, spatial.Options{}), truth: oracle.New(plane)}
	r := rand.New(rand.NewPCG(1, 1))
	for i := range 600 {
		motion := &spatial.Motion{Terms: [][]float64{{r.NormFloat64(), r.NormFloat64()}}}
		c.put(t, spatial.Point{ID: fmt.Sprint(i), At: []float64{0, 0}, Motion: motion})
	}
	for _, reverse := range []bool{false, true} {
		moments, err := timeline.Run(t.Context(), timeline.Request{
			Space: plane, Points: timeline.SourceOfView(c.set.View()), Drift: c.drift,
			From: spatial.Point{At: []float64{0, 0}}, K: 2, Reverse: reverse, End: 100,
		})
		if err != nil {
			t.Fatal(err)
		}
		q := spatial.Query{At: []float64{0, 0}, K: 2, Time: 100}
		want := c.truth.Nearest(q)
		if reverse {
			want = slices.Sorted(slices.Values(c.truth.Reverse(q)))
		}
		if got := moments[len(moments)-1].IDs; len(moments) > 2 || !slices.Equal(got, want) {
			t.Errorf("reverse %v: the last of %d moments has %v, want %v", reverse, len(moments), got, want)
		}
	}
}
