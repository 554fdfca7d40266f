package spatial_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/geometry/polygon"
	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

func cornersOf(xy ...float64) (corners [][2]float64) {
	for pair := range slices.Chunk(xy, 2) {
		corners = append(corners, [2]float64(pair))
	}
	return corners
}

func TestTheRuleForRingsOnGeo(t *testing.T) {
	world := cornersOf(-180, -90, 180, -90, 180, 90, -180, 90)
	for name, c := range map[string]struct {
		rings    polygon.Rings
		in, out  [][2]float64
		warning  string
		extended bool
	}{
		"a band": {
			rings: polygon.Rings{cornersOf(-180, 10, 180, 10, 180, 20, -180, 20)},
			in:    cornersOf(0, 15, 180, 15, -180, 10), out: cornersOf(0, 25, 180, 5, 0, 90),
		},
		"a band with one more corner": {
			rings: polygon.Rings{cornersOf(-180, 10, 180, 10, 180, 20, 0, 20, -180, 20)},
			in:    cornersOf(0, 15, 180, 15), out: cornersOf(0, 25, 0, 5, 0, 90), extended: true,
		},
		"a band with a corner far from the middle": {
			rings: polygon.Rings{cornersOf(-180, 10, 180, 10, 180, 20, 100, 20, -180, 20)},
			in:    cornersOf(0, 15, 150, 15), out: cornersOf(0, 25, 0, 5), extended: true,
		},
		"a drawn cap of most of the globe": {
			rings: polygon.Rings{cornersOf(-180, -90, 180, -90, 180, 60, 90, 60, 0, 60, -90, 60, -180, 60)},
			in:    cornersOf(5, -90, 0, 59), out: cornersOf(0, 61, 0, 90), extended: true,
		},
		"Antarctica": {
			rings: polygon.Rings{cornersOf(-180, -90, 180, -90, 180, -80, 0, -70, -180, -80)},
			in:    cornersOf(5, -90, 0, -71), out: cornersOf(0, -69),
		},
		"Antarctica as a ring along the pole, and then its coast": {
			rings: polygon.Rings{
				cornersOf(-180, -90, 60, -90, -60, -90), cornersOf(-180, -80, -60, -70, 60, -70),
				cornersOf(0, -80, 9, -80, 9, -85),
			},
			in: cornersOf(5, -90, 0, -71, 180, -85), out: cornersOf(0, -69, 0, 90, 8, -81),
			warning: "the south one", extended: true,
		},
		"a parallel from -180 to 180": {
			rings: polygon.Rings{cornersOf(-180, 70, 0, 70, 180, 70)},
			in:    cornersOf(33, 90, 180, 80, 90, 70), out: cornersOf(0, 69), warning: "the north one",
		},
		"a cap whose corners crowd on the other side": {
			rings: polygon.Rings{cornersOf(0, 10, 1, 10, 2, 10, 3, 10, 4, 10, 5, 10, 120, -25, -120, -25)},
			in:    cornersOf(0, -90, 2, 9), out: cornersOf(0, 90, 2, 11), warning: "the south one", extended: true,
		},
		"a box with corners on both sides of the antimeridian": {
			rings: polygon.Rings{cornersOf(170, 0, 180, 0, -180, 0, -170, 0, -170, 9, -180, 9, 180, 9, 170, 9)},
			in:    cornersOf(175, 5, -175, 5, 180, 5), out: cornersOf(0, 5),
		},
		"corners just past the limits": {
			rings: polygon.Rings{cornersOf(170, 0, 180.00000000000006, 0, 179.9999999999, 90.0000000001)},
			in:    cornersOf(-180, 5, 0, 90), out: cornersOf(-179.999, 5),
		},
		"a drawn cap as a hole": {
			rings: polygon.Rings{world, cornersOf(-180, -90, 180, -90, 180, -60, -180, -60)},
			in:    cornersOf(0, -60, 180, -60, 0, 90), out: cornersOf(0, -70, 180, -70, -180, -70, 0, -90),
		},
		"a hole over the edge of its shell": {
			rings: polygon.Rings{cornersOf(0, 0, 9, 0, 9, 9, 0, 9), cornersOf(-1, 4, 10, 4, 10, 5, -1, 5)},
			in:    cornersOf(3, 3), out: cornersOf(3, 4.5, -0.5, 4.5), warning: "partly outside",
		},
	} {
		p := spatial.NewPolygon(c.rings)
		region, truth := must(p.Prepare(geo)), oracle.InPolygon(geo, p)
		for i, at := range slices.Concat(c.in, c.out) {
			if want := i < len(c.in); region.Holds(at) != want || truth(at[:]) != want {
				t.Errorf("%s: %v is inside: %v, and by the oracle %v", name, at, region.Holds(at), truth(at[:]))
			}
		}
		warnings := strings.Join(region.Warnings(), "; ")
		if !strings.Contains(warnings, c.warning) || (warnings == "") != (c.warning == "") {
			t.Errorf("%s: warned %q, want %q", name, warnings, c.warning)
		}
		if region.Extended() != c.extended {
			t.Errorf("%s: Extended is not %v", name, c.extended)
		}
	}
}

func TestInvalidPolygonsAreRefused(t *testing.T) {
	square := cornersOf(0, 0, 9, 0, 9, 9, 0, 9)
	const outside = "is a hole outside its shell"
	for _, c := range []struct {
		rings polygon.Rings
		want  string
	}{
		{rings: polygon.Rings{square, cornersOf(20, 0, 30, 0, 30, 9)}, want: outside},
		{rings: polygon.Rings{square, cornersOf(9, 0, 18, 0, 18, 9, 9, 9)}, want: outside},
		{rings: polygon.Rings{cornersOf(2, 2, 3, 2, 3, 3), square}, want: outside},
		{rings: polygon.Rings{cornersOf(0, 0, 180.00001, 0, 9, 9)}, want: "longitude 180.00001 is outside"},
		{rings: polygon.Rings{cornersOf(0, 0, math.NaN(), 0, 9, 9)}, want: "must be finite"},
		{rings: polygon.Rings{square, cornersOf(1, 1)}, want: "fewer than 3 corners"},
		{rings: polygon.Rings{make([][2]float64, spatial.MaxPolygonCorners+2)}, want: "500001 corners"},
	} {
		if _, err := spatial.NewPolygon(c.rings).Prepare(geo); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

// drawRing draws a ring on a coarse lattice, so that the middles of its edges are exact. It is a band or a cap as a
// map draws them, a ring round the globe, or anything at all.
func drawRing(r *rand.Rand) (ring [][2]float64) {
	latitude := func() float64 { return float64(r.IntN(13)-6) * 15 }
	switch r.IntN(4) {
	case 0:
		base := latitude()
		ring = cornersOf(180, base, -180, base)
		fallthrough
	case 1:
		for lon := -180.; lon < 180; lon += float64(30 * (1 + r.IntN(5))) {
			ring = append(ring, [2]float64{lon, latitude()})
		}
		if r.IntN(3) > 0 {
			ring = append(ring, [2]float64{180, latitude()})
		}
	default:
		for range 3 + r.IntN(5) {
			ring = append(ring, [2]float64{float64(r.IntN(13)-6) * 30, latitude()})
		}
	}
	return ring
}

// isReadAsDrawn reports whether a ring's long edges run across the map: whether it is simple there, and they all
// run from -180 to 180.
func isReadAsDrawn(ring [][2]float64) bool {
	for i, a := range ring {
		if span := math.Abs(a[0] - ring[(i+1)%len(ring)][0]); span > 180 && span < 360 {
			return false
		}
	}
	_, err := polygon.NewSimple(ring)
	return err == nil
}

// redraw returns the same ring with a corner added on an edge, from another first corner, and perhaps reversed.
func redraw(r *rand.Rand, ring [][2]float64) [][2]float64 {
	i := r.IntN(len(ring))
	a, b := ring[i], ring[(i+1)%len(ring)]
	span := b[0] - a[0]
	wraps := math.Abs(span) > 180 && !isReadAsDrawn(ring)
	if wraps {
		span -= math.Copysign(360, span)
	}
	share := float64(1+r.IntN(7)) / 8
	added := [2]float64{math.Remainder(a[0]+share*span, 360), a[1] + share*(b[1]-a[1])}
	// On an edge that crosses the antimeridian, a corner exactly on it can give a new flat drawing that is simple.
	// The rule then reads the ring as drawn, so that one corner is left out.
	if !wraps || math.Abs(added[0]) != 180 {
		ring = slices.Insert(slices.Clone(ring), i+1, added)
	}
	first := r.IntN(len(ring))
	ring = slices.Concat(ring[first:], ring[:first])
	if r.IntN(2) == 0 {
		slices.Reverse(ring)
	}
	if r.IntN(2) == 0 {
		ring = append(ring, ring[0])
	}
	return ring
}

func TestRedrawingARingNeverChangesAnAnswer(t *testing.T) {
	for seed := range oracle.Seeds(1500) {
		r := rand.New(rand.NewPCG(seed, 0))
		rings := polygon.Rings{drawRing(r)}
		if r.IntN(3) == 0 {
			rings = append(rings, drawRing(r))
		}
		var redrawn polygon.Rings
		for _, ring := range rings {
			redrawn = append(redrawn, redraw(r, ring))
		}
		original, err := spatial.NewPolygon(rings).Prepare(geo)
		changed, errChanged := spatial.NewPolygon(redrawn).Prepare(geo)
		if (err == nil) != (errChanged == nil) {
			t.Fatalf("seed %d: %v gave %v, and %v gave %v", seed, rings, err, redrawn, errChanged)
		}
		if err != nil {
			continue
		}
		truth := oracle.InPolygon(geo, spatial.NewPolygon(rings))
		for range 60 {
			at := [2]float64{float64(r.IntN(25)-12) * 15, float64(r.IntN(25)-12) * 7.5}
			if r.IntN(2) == 0 {
				at = [2]float64{r.Float64()*360 - 180, r.Float64()*180 - 90}
			}
			want := truth(at[:])
			if original.Holds(at) != want || changed.Holds(at) != want {
				t.Fatalf("seed %d: %v is inside by the oracle: %v; by %v: %v; by %v: %v",
					seed, at, want, rings, original.Holds(at), redrawn, changed.Holds(at))
			}
			around := polygon.Rect{Min: [2]float64{at[0] - float64(r.IntN(3)), at[1] - float64(r.IntN(3))}, Max: at}
			if want && !original.Meets(around) {
				t.Fatalf("seed %d: %v holds %v, but does not meet %v", seed, rings, at, around)
			}
		}
	}
}

// coast returns a ring round a middle whose radius varies at every scale, as a coastline's does.
func coast(corners int, middle [2]float64, radius float64) [][2]float64 {
	ring := make([][2]float64, corners)
	for i := range ring {
		angle := 2 * math.Pi * float64(i) / float64(corners)
		scale := 1.0
		for waves := 3.0; waves < float64(corners); waves *= 3 {
			scale += math.Sin(waves*angle) / waves
		}
		ring[i] = [2]float64{
			math.Remainder(middle[0]+radius*scale*math.Cos(angle), 360),
			middle[1] + radius*scale*math.Sin(angle),
		}
	}
	return ring
}

func TestLargeOutlinesAgreeWithTheOracle(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for _, space := range []spatial.Space{geo, plane} {
		parts := []polygon.Rings{{coast(3000, [2]float64{170, 0}, 30), coast(500, [2]float64{175, 0}, 8)}}
		for range 40 {
			parts = append(parts, polygon.Rings{coast(12, [2]float64{r.Float64() * 360, r.Float64()*100 - 50}, 5)})
		}
		p := spatial.NewPolygon(parts...)
		region, truth := must(p.Prepare(space)), oracle.InPolygon(space, p)
		held := 0
		for i := range 1500 {
			at := [2]float64{math.Remainder(120+r.Float64()*100, 360), r.Float64()*100 - 50}
			if i%10 == 0 {
				at = parts[0][i/10%2][r.IntN(500)]
			}
			want := truth(at[:])
			if region.Holds(at) != want {
				t.Fatalf("%s: %v is inside: want %v", space.Metric(), at, want)
			}
			if want {
				held++
			}
		}
		if held < 200 || held > 1300 {
			t.Errorf("%s: %d of the places are inside", space.Metric(), held)
		}
	}
}

func TestABoxFromAPannedMapHoldsTheSamePlaces(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 0))
	for range 2000 {
		west, width := float64(r.IntN(145)-72)*15, float64(r.IntN(30))*15
		box := &spatial.Bounds{Min: []float64{west, -90.0000000001}, Max: []float64{west + width, 10}}
		var sight spatial.Sight
		must(0, sight.Aim(geo, nil, &spatial.Scope{Box: box}))
		at := []float64{float64(r.IntN(49)-24) * 7.5, 0}
		want := math.Mod(at[0]-west+3600, 360) <= width
		got := !math.IsInf(float64(sight.Rank(at, geo.Embed(nil, at))), 1)
		if got != want || oracle.InBox(geo, box, at) != want {
			t.Fatalf("%v holds %v: got %v, want %v", box, at, got, want)
		}
	}
}

func BenchmarkOutline(b *testing.B) {
	rings := polygon.Rings{coast(spatial.MaxPolygonCorners, [2]float64{20, 0}, 30)}
	b.Run("prepare", func(b *testing.B) {
		for b.Loop() {
			must(spatial.NewPolygon(rings).Prepare(geo))
		}
	})
	b.Run("holds", func(b *testing.B) {
		region := must(spatial.NewPolygon(rings).Prepare(geo))
		r := rand.New(rand.NewPCG(1, 0))
		for b.Loop() {
			region.Holds([2]float64{r.Float64()*80 - 20, r.Float64()*80 - 40})
		}
	})
}
