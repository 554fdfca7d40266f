package spatial

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestEmbeddingIsAccurate(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 100_000 {
		degrees := r.Float64()*360 - 180
		sin, cos := sincos(degrees)
		wantSin, wantCos := math.Sincos(degrees * math.Pi / 180)
		if math.Abs(sin-wantSin) > 1e-15 || math.Abs(cos-wantCos) > 1e-15 {
			t.Fatalf("sincos(%v) = %v, %v; want %v, %v", degrees, sin, cos, wantSin, wantCos)
		}
		if got := atan2(wantSin, wantCos); math.Abs(got-math.Atan2(wantSin, wantCos)) > 1e-15 {
			t.Fatalf("atan2 of %v degrees is %v", degrees, got)
		}
		x := r.Float64() / 64
		if math.Abs(asin(x)-math.Asin(x)) > 1e-15*x {
			t.Fatalf("asin(%v) = %v, want %v", x, asin(x), math.Asin(x))
		}
	}
}

// These bits decided which shard holds each stored point, so they must never change.
func TestEmbeddingNeverChanges(t *testing.T) {
	geo, _ := NewSpace(Geo, 0)
	r := rand.New(rand.NewPCG(2, 2))
	var digest uint64
	for range 10_000 {
		at := []float64{float64(r.IntN(36e6)-18e6) / 1e5, float64(r.IntN(18e6)-9e6) / 1e5}
		for _, x := range geo.Embed(nil, at) {
			digest = digest*31 + math.Float64bits(x)
		}
	}
	if digest != 0xfcc4325805fe7618 {
		t.Errorf("digest %#x", digest)
	}
}

func TestPolesAndAntimeridianAreOnePlace(t *testing.T) {
	geo, _ := NewSpace(Geo, 0)
	for _, pair := range [][2][]float64{{{180, 12.3}, {-180, 12.3}}, {{0, 90}, {77.7, 90}}, {{-5, -90}, {180, -90}}} {
		if a, b := geo.Embed(nil, pair[0]), geo.Embed(nil, pair[1]); !slices.Equal(a, b) {
			t.Errorf("%v is %v but %v is %v", pair[0], a, pair[1], b)
		}
	}
	quarter := geo.Distance(geo.Rank(geo.Embed(nil, []float64{33, 0}), geo.Embed(nil, []float64{0, 90})))
	if want := EarthRadius * math.Pi / 2; math.Abs(quarter-want) > 1e-6 {
		t.Errorf("equator to pole is %v m, want %v", quarter, want)
	}
}

func TestCheckNamesTheCause(t *testing.T) {
	geo, _ := NewSpace(Geo, 0)
	for want, at := range map[string][]float64{
		"expected 2 coordinates, got 3": {1, 2, 3},
		"coordinate 1 is NaN":           {0, math.NaN()},
		"coordinate 0 is -Inf":          {math.Inf(-1), 0},
		"the limit is ±1e+100":          {2e100, 0},
		"latitude 122.4":                {37, 122.4},
		"longitude -180.5":              {-180.5, 0},
	} {
		if err := geo.Check(at); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v gave %v, want %q", at, err, want)
		}
	}
}

func TestCutIsTheCoarsestPlaneOfTheGrid(t *testing.T) {
	for _, c := range []struct {
		box  Box
		want Cut
	}{
		{box: Box{1, 3, 5, 9}, want: Cut{Axis: 1, At: 8}},
		{box: Box{5, 7, 5, 7}, want: Cut{Axis: 0, At: 6}},
		{box: Box{1, 1e9, -1, 0}, want: Cut{Axis: 1, At: 0}},
		{box: Box{0, 0, 0.3, 0.4}, want: Cut{Axis: 1, At: 0.375}},
		{box: Box{-9, -5, 1, 7}, want: Cut{Axis: 0, At: math.Nextafter(-8, 0)}},
		{box: Box{0, 5e-324}, want: Cut{Axis: 0, At: 5e-324}},
	} {
		if got, ok := c.box.Cut(); !ok || got != c.want {
			t.Errorf("%v is cut at %v, want %v", c.box, got, c.want)
		}
	}
	if _, ok := (Box{2, 2, math.Copysign(0, -1), 0}).Cut(); ok {
		t.Error("a single place was cut")
	}
}
