package polygon

import (
	"math"
	"math/rand/v2"
	"testing"
)

func pathLength(s *Simple, a, b Point) float64 { return max(distance(a, b), s.Detour(a, b)) }

// drawInside returns a point of a lattice polygon. Most are on a finer lattice, and so often on a side or in line with
// two corners. The rest are anywhere, or one float away from the lattice.
func drawInside(r *rand.Rand, s *Simple) Point {
	for {
		p := Point{float64(r.IntN(37)) / 4, float64(r.IntN(37)) / 4}
		switch r.IntN(4) {
		case 0:
			p = Point{9 * r.Float64(), 9 * r.Float64()}
		case 1:
			p[0] = math.Nextafter(p[0], float64(r.IntN(2)*10))
		}
		if s.Holds(p) {
			return p
		}
	}
}

// drawAround returns a rectangle that contains p, perhaps on its edge.
func drawAround(r *rand.Rand, p Point) Rect {
	reach := func() float64 { return float64(r.IntN(3)) * r.Float64() }
	return Rect{Min: Point{p[0] - reach(), p[1] - reach()}, Max: Point{p[0] + reach(), p[1] + reach()}}
}

func TestAWavefrontMeasuresEachPointOnce(t *testing.T) {
	for seed := range uint64(200) {
		r := rand.New(rand.NewPCG(seed, 1))
		s, _ := latticePolygon(r)
		source := drawInside(r, s)
		w := s.NewWavefront(source)
		w.EnterAll()
		for range 60 {
			p := drawInside(r, s)
			want := pathLength(s, source, p)
			owners := 0
			for c := range Cell(len(w.cells)) {
				length, belongs := w.Measure(c, p)
				if !belongs {
					continue
				}
				owners++
				floor, meets := w.FloorIn(c, drawAround(r, p))
				if math.Abs(length-want) > w.Slack()/100 || !meets || floor > want || w.Floor(c) > want {
					t.Fatalf("seed %d: from %v to %v is %v, above %v; want %v", seed, source, p, length, floor, want)
				}
			}
			if owners != 1 {
				t.Fatalf("seed %d: %v belongs to %d cells", seed, p, owners)
			}
		}
		w.Release()
	}
}

func TestAConfinedWavefrontFindsExactlyTheZone(t *testing.T) {
	outside, pruned := 0, 0
	for seed := range uint64(600) {
		r := rand.New(rand.NewPCG(seed, 2))
		s, _ := latticePolygon(r)
		source := drawInside(r, s)
		k := 1 + r.IntN(3)
		var witnesses []float64
		for range r.IntN(25) {
			p := drawInside(r, s)
			witnesses = append(witnesses, p[:]...)
		}
		w := s.NewWavefront(source)
		// Use up the room for witnesses in some runs, so that the paths for large searches are taken too.
		switch seed % 20 {
		case 0:
			w.trails = make([]witness, maxWitnessSteps-5)
			w.Confine(k, witnesses)
		case 1:
			w.Confine(k, witnesses)
			w.lists = make([]witness, maxWitnessSteps-5)
		default:
			w.Confine(k, witnesses)
		}
		w.EnterAll()
		for range 60 {
			p := drawInside(r, s)
			isCloser := func(witness Point) bool { return pathLength(s, witness, p) < pathLength(s, source, p) }
			closer := 0
			for i := 0; i < len(witnesses); i += 2 {
				if isCloser(Point(witnesses[i:])) {
					closer++
				}
			}
			want := closer < k
			got, known := false, true
			for c := range Cell(len(w.cells)) {
				length, belongs := w.Measure(c, p)
				if belongs && w.cells[c].entered && w.Focus(c, drawAround(r, p)) {
					got, known = w.InZone(p, length, isCloser)
				}
			}
			if (known && got != want) || (want && !w.ZoneMeets(drawAround(r, p))) {
				t.Fatalf("seed %d: %v has %d closer than %v, and k = %d; in the zone: %v", seed, p, closer, source, k, got)
			}
			if !want {
				outside++
				if !w.ZoneMeets(Rect{Min: p, Max: p}) {
					pruned++
				}
			}
		}
	}
	if pruned < outside*8/10 || outside == 0 {
		t.Errorf("only %d of the %d points outside the zone were pruned", pruned, outside)
	}
}
