package resp

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/catchment/catchment/internal/limits"
)

func TestEveryKeyHasACollectionOfItsOwn(t *testing.T) {
	for key, want := range map[string]string{
		"cities": "cities", "a.b_c-d": "a.b_c-d", "drivers:nyc": "_.drivers.nyc", "": "_.", "_.x": "_.___2ex",
		"drivers:{nyc}/1": "_.drivers._7bnyc_7d_2f1", "-1": "_.-1", strings.Repeat("a", 63): strings.Repeat("a", 63),
	} {
		if got, err := collectionOf(key); got != want || err != nil {
			t.Errorf("%q is in %q, %v; want %q", key, got, err, want)
		}
	}
	random := rand.New(rand.NewPCG(1, 1))
	for range 20_000 {
		const alphabet = "a2e_.:-{\xff"
		var text []byte
		for range random.IntN(8) {
			text = append(text, alphabet[random.IntN(len(alphabet))])
		}
		name, err := collectionOf(string(text))
		if key, ok := keyOf(name); err != nil || limits.CheckName("", name) != nil || !ok || key != string(text) {
			t.Fatalf("%q is in %q, whose key is %q: %v", text, name, key, err)
		}
		if key, ok := keyOf(escapedPrefix + string(text)); ok {
			if name, _ := collectionOf(key); name != escapedPrefix+string(text) {
				t.Fatalf("the key of _.%s is %q, which is in %q", text, key, name)
			}
		}
	}
}

func TestCommandsMayArriveAByteAtATime(t *testing.T) {
	const input = "*2\r\n$4\r\nECHO\r\n$4\r\na\r\nb\r\n\r\n*0\r\nset 'it\\'s\\n' \"\\x41\\n\"\n*1\r\n$0\r\n\r\n"
	r := reader{source: iotest.OneByteReader(strings.NewReader(input)), limit: maxCommandBytes}
	var got []string
	for r.fill() == nil {
		args, _, err := r.next()
		if err != nil {
			t.Fatal(err)
		}
		got = append(got, args...)
	}
	if want := []string{"ECHO", "a\r\nb", "set", `it's\n`, "A\n", ""}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestARectangleLiesWithinItsBounds(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 2))
	inside := 0
	for range 50_000 {
		degrees := math.Pow(10, 2.4-6*random.Float64())
		metres := degrees * 111_000
		r := rectangle{halfWidth: metres * random.Float64(), halfHeight: metres * random.Float64()}
		centre := []float64{360*random.Float64() - 180, 170*random.Float64() - 85}
		at := []float64{
			math.Remainder(centre[0]+degrees*random.NormFloat64(), 360),
			max(-90, min(90, centre[1]+degrees*random.NormFloat64()/2)),
		}
		if !r.contains(centre, at) {
			continue
		}
		inside++
		box := r.bounds(centre)
		eastward := math.Mod(at[0]-box.GetMin()[0]+720, 360)
		if eastward > box.GetMax()[0]-box.GetMin()[0] || at[1] < box.GetMin()[1] || at[1] > box.GetMax()[1] ||
			metresBetween(centre, at) > r.radius() {
			t.Fatalf("%+v around %v holds %v, and its bounds %v do not", r, centre, at, box)
		}
	}
	if inside < 5000 {
		t.Errorf("only %d places were inside", inside)
	}
}
