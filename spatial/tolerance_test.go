package spatial

import (
	"math"
	"math/big"
	"math/rand/v2"
	"testing"
)

// The tests in this file check the bounds that the margins are meant to keep safe, at scales from underflow upward.

const unitRoundoff = 0x1p-53

// scales are sizes of coordinates. At the first two, squares vanish or become subnormal.
var scales = []float64{1e-170, 1e-158, 1e-9, 1, 1e90}

func randomVec(r *rand.Rand, width int, scale float64) Vec {
	v := make(Vec, width)
	for i := range v {
		v[i] = (2*r.Float64() - 1) * scale
	}
	return v
}

func spaceOf(t *testing.T, metric Metric, dimensions int, scope *Scope) Space {
	t.Helper()
	space, err := NewSpace(metric, dimensions)
	if err != nil {
		t.Fatal(err)
	}
	space, err = space.Under(scope)
	if err != nil {
		t.Fatal(err)
	}
	return space
}

// precise returns x with enough bits that the rounding of later operations is negligible.
func precise(x float64) *big.Float { return big.NewFloat(x).SetPrec(256) }

func preciseSquaredDistance(a, b Vec) *big.Float {
	total := precise(0)
	for i := range a {
		d := precise(a[i])
		d.Sub(d, precise(b[i]))
		total.Add(total, d.Mul(d, d))
	}
	return total
}

func TestARankIsWithinItsDerivedErrorBound(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for range 2000 {
		a := randomVec(r, MaxDimensions, 1)
		b := randomVec(r, MaxDimensions, 1)
		got := float64(rank(a, b))
		want := preciseSquaredDistance(a, b)
		off, _ := want.Sub(want, precise(got)).Float64()
		if math.Abs(off) > 18*unitRoundoff*got {
			t.Fatalf("the rank from %v to %v is %v, which is off by %v", a, b, got, off)
		}
	}
}

func TestRadiusIsNeverShorterThanTheTrueDistance(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 0))
	for _, metric := range []Metric{L2, L1, LInf} {
		for _, scale := range scales {
			for range 200 {
				space := spaceOf(t, metric, 1+r.IntN(MaxDimensions), nil)
				a := randomVec(r, space.width, scale)
				b := randomVec(r, space.width, scale)
				radius := precise(space.Radius(space.Rank(a, b)))
				if radius.Mul(radius, radius).Cmp(preciseSquaredDistance(a, b)) < 0 {
					t.Fatalf("under %s, the radius of the rank from %v to %v is too short", metric, a, b)
				}
			}
		}
	}
}

func TestRankWithinIncludesTheRankOfThatDistance(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 0))
	for _, metric := range []Metric{Geo, L2, L1} {
		space := spaceOf(t, metric, 2, nil)
		for range 10_000 {
			rank := Rank(math.Ldexp(4*r.Float64(), -r.IntN(2)*r.IntN(1080)))
			if limit := space.RankWithin(space.Distance(rank)); limit < rank {
				t.Fatalf("under %s, the limit for the distance of rank %v is %v", metric, rank, limit)
			}
		}
	}
}

func TestBoundsOnABoxHoldForItsPoints(t *testing.T) {
	spaces := []Space{
		spaceOf(t, L2, 5, nil),
		spaceOf(t, L1, 3, nil),
		spaceOf(t, LInf, 3, nil),
		spaceOf(t, L2, 4, &Scope{Axes: []int{1, 3}}),
	}
	for wedge := 1; wedge <= Wedges; wedge++ {
		spaces = append(spaces, spaceOf(t, L2, 2, &Scope{Wedge: wedge}))
	}
	r := rand.New(rand.NewPCG(4, 0))
	for _, space := range spaces {
		for _, scale := range scales {
			for range 500 {
				q := randomVec(r, space.width, scale)
				p := randomVec(r, space.width, scale)
				// A box of one location is the hardest case, since the bounds then have no slack.
				box := Around(nil, p, 0)
				if r.IntN(2) == 0 {
					box.Grow(randomVec(r, space.width, scale))
				}
				least, rank, most := space.minRank(box, q), space.rank(q, p), space.maxRank(box, q)
				if rank < least || rank > most {
					t.Fatalf("under %+v, %v has rank %v from %v, outside %v..%v", space, p, rank, q, least, most)
				}
			}
		}
	}
}

func TestGeoBoxesContainTheirLocations(t *testing.T) {
	geo := spaceOf(t, Geo, 0, nil)
	r := rand.New(rand.NewPCG(5, 0))
	for range 20_000 {
		// Half of the locations are very near a pole, where the arcsine is least accurate.
		fromPole := math.Ldexp(90*r.Float64(), -r.IntN(2)*r.IntN(50))
		at := []float64{360*r.Float64() - 180, math.Copysign(90-fromPole, r.NormFloat64())}
		box := Around(nil, geo.Embed(nil, at), 0)
		if !geo.Occupies(box) {
			t.Fatalf("the Vec of %v is taken to be off the sphere", at)
		}
		degrees := lonLatBox(box)
		location := Bounds{Min: at, Max: at}
		if !location.meets(&geo, degrees[:]) {
			t.Fatalf("%v is outside the box of its own Vec, %v", at, degrees)
		}
	}
}

func TestDriftBoundsHowFarPointsMove(t *testing.T) {
	r := rand.New(rand.NewPCG(6, 0))
	for _, metric := range []Metric{Geo, L2} {
		space := spaceOf(t, metric, 2, nil)
		for range 1000 {
			var points []Point
			var drift Drift
			for range 1 + r.IntN(3) {
				p := randomMover(t, r, space)
				points = append(points, p)
				drift = drift.Union(space.Drift(p))
			}
			time := 100 * r.NormFloat64()
			for _, p := range points {
				moved := math.Sqrt(float64(rank(space.Embed(nil, p.At), space.VecAt(nil, p, time))))
				if bound := drift.At(time); moved > bound {
					t.Fatalf("%v with %+v has moved %v at time %v, beyond %v", p.At, p.Motion, moved, time, bound)
				}
			}
		}
	}
}

// randomMover returns a re-indexed moving point. Some are so slow that rounding is most of their movement.
func randomMover(t *testing.T, r *rand.Rand, space Space) Point {
	t.Helper()
	speed := math.Ldexp(100, -r.IntN(70))
	motion := &Motion{Since: 100 * r.NormFloat64()}
	if space.metric == Geo {
		motion.Speed = speed
		motion.Heading = 360 * r.Float64()
	} else {
		for range 1 + r.IntN(3) {
			motion.Terms = append(motion.Terms, randomVec(r, 2, speed))
		}
	}
	p, err := space.Refile(Point{At: randomVec(r, 2, 90), Motion: motion}, 100*r.NormFloat64())
	if err != nil {
		t.Fatal(err)
	}
	return p
}
