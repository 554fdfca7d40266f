package kinetic

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// drawCourse returns a random course. On a lattice its terms are small integers, so that points
// collide, touch, travel together, and change order many at a time.
func drawCourse(r *rand.Rand, dims, degree int, lattice bool) (c Course) {
	for j := range degree + 1 {
		for axis := range dims {
			c.Terms[j][axis] = r.NormFloat64() * 3 / float64(1+2*j*j)
			if lattice {
				c.Terms[j][axis] = float64(r.IntN(3)-1) * float64(1+r.IntN(2)*(1-min(j, 1)))
			}
		}
	}
	return c
}

func name(id int) string { return fmt.Sprintf("%04d", id) }

func names(ids []int) []string {
	all := []string{}
	for _, id := range ids {
		all = append(all, name(id))
	}
	return all
}

// interchangeable returns a test of whether two neighbours of a point may be in either order. They
// may while their distances are briefly within the resolution. A lasting tie must be broken by id.
func interchangeable(truth oracle.Collection, id string, now float64) func(a, b string) bool {
	return func(a, b string) bool {
		gap := func(time float64) float64 {
			distance := func(other string) float64 {
				return truth.Space.Distance(truth.Space.Rank(truth.PlaceAt(id, time), truth.PlaceAt(other, time)))
			}
			return math.Abs(distance(a) - distance(b))
		}
		return a == b || gap(now) < 2e-12 && gap(now+0.375) > 0
	}
}

func TestItMatchesBruteForceBetweenEveryTwoEvents(t *testing.T) {
	checked := 0
	for seed := range oracle.Seeds(36) {
		r := rand.New(rand.NewPCG(seed, 0))
		dims := 2 + int(seed%3/2)
		degree := 1 + r.IntN(3)
		lattice := seed%2 == 1
		k := 1 + r.IntN(4)
		space, _ := spatial.NewSpace(spatial.L2, dims)
		truth := oracle.New(space)
		courses := make([]Course, 1+r.IntN(66-18*dims))
		// draw returns a new course for a point, and records it in the oracle.
		draw := func(id int, since float64) Course {
			c := drawCourse(r, dims, degree, lattice)
			m := &spatial.Motion{Since: since}
			for j := range degree {
				m.Terms = append(m.Terms, c.Terms[j+1][:dims])
			}
			c.Since = since
			truth.Places[name(id)] = c.Terms[0][:dims]
			truth.Motions[name(id)] = m
			return c
		}
		for id := range courses {
			courses[id] = draw(id, 0)
		}
		s, err := New(Config{Dimensions: dims, K: k, Until: 2, Resolution: 1e-12}, courses)
		if err != nil {
			t.Fatal(err)
		}
		last := map[int][]int{}
		// Check once between every two events, and put or delete a point every quarter of a second.
		for write := 0.25; s.Now() < 2; {
			from, to := s.Now(), min(s.Next(), write)
			// A time of few bits keeps a lattice's ties exact.
			now := math.Round((from+0.41*(to-from))*0x1p14) / 0x1p14
			if from+1e-5 < now && now < to-1e-5 {
				changed := s.Advance(now)
				checked++
				for id := range s.points {
					q := spatial.Query{At: truth.PlaceAt(name(id), now), K: k, Self: name(id), Time: now}
					got, want := s.Nearest(id), truth.Nearest(q)
					if !slices.EqualFunc(names(got), want, interchangeable(truth, name(id), now)) {
						t.Fatalf("seed %d: at %v the nearest of %d are %v, want %v", seed, now, id, got, want)
					}
					if before, ok := last[id]; ok && !slices.Equal(got, before) && !slices.Contains(changed, id) {
						t.Fatalf("seed %d: at %v the nearest of %d changed with no event", seed, now, id)
					}
					last[id] = s.Nearest(id)
				}
				at := drawCourse(r, dims, 0, lattice).Terms[0]
				got, _ := s.Reverse(at)
				want := truth.Reverse(spatial.Query{At: at[:dims], K: k, Time: now})
				slices.Sort(want)
				if !slices.Equal(names(got), want) {
					t.Fatalf("seed %d: at %v the reverse of %v is %v, want %v", seed, now, at, got, want)
				}
			}
			for _, id := range s.Advance(to) {
				delete(last, id)
			}
			id := r.IntN(len(courses) + 3)
			if to == write {
				if r.IntN(3) == 0 {
					s.Delete(id)
					delete(truth.Places, name(id))
				} else {
					s.Put(id, draw(id, write))
				}
				write += 0.25
			}
			if s.Events > 1e6 {
				t.Fatalf("seed %d: time stands still at %v", seed, s.Now())
			}
		}
	}
	if checked < 100*int(oracle.Seeds(36)) {
		t.Errorf("only %d moments were checked", checked)
	}
}

// uniformCourses returns n points that are about a unit apart, and move about a unit a second.
func uniformCourses(n int) []Course {
	r := rand.New(rand.NewPCG(1, 1))
	courses := make([]Course, n)
	for i := range courses {
		side := math.Sqrt(float64(n))
		courses[i].Terms = [4]Vec{{r.Float64() * side, r.Float64() * side}, {r.NormFloat64(), r.NormFloat64()}}
	}
	return courses
}

// swaps counts the events that the paper's six sorted lists would have in the plane. For straight
// courses, that is the number of pairs whose order differs between the start and the end.
func swaps(courses []Course, until float64) (n int) {
	for line := range 6 {
		sin, cos := math.Sincos(float64(line) * math.Pi / 6)
		for i, a := range courses {
			for _, b := range courses[:i] {
				offset := a.relativeTo(b, 0)
				if p := offset.along(Vec{cos, sin}); p.at(0)*p.at(until) < 0 {
					n++
				}
			}
		}
	}
	return n
}

func TestEventsAndCandidatesForAPointDoNotGrowWithN(t *testing.T) {
	const k, until = 3, 0.1
	var ours []float64
	for _, n := range []int{250, 1000, 4000}[:min(3, oracle.Seeds(5))] {
		s, _ := New(Config{Dimensions: 2, K: k, Until: until, Resolution: 1e-11}, uniformCourses(n))
		s.Advance(until)
		ours = append(ours, float64(s.Events)/float64(n))
		_, candidates := s.Reverse(Vec{8, 8})
		papers := float64(swaps(uniformCourses(n), until)) / float64(n)
		t.Logf("%d points: %.1f events each, where the paper's lists have %.1f; %d candidates",
			n, ours[len(ours)-1], papers, candidates)
		if candidates > 6*k || ours[len(ours)-1] > 1.25*ours[0] {
			t.Errorf("the work for each point grows with %d points", n)
		}
	}
}

func BenchmarkEvent(b *testing.B) {
	for _, n := range []int{1000, 10_000, 100_000} {
		b.Run(strconv.Itoa(n), func(b *testing.B) {
			s, _ := New(Config{Dimensions: 2, K: 3, Until: 100, Resolution: 1e-10}, uniformCourses(n))
			for b.Loop() {
				s.Advance(s.Next())
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(s.Events), "ns/event")
		})
	}
}
