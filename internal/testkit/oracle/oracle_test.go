package oracle_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/internal/testkit/oracle"
	"github.com/catchment/catchment/spatial"
)

// Every other test of exactness trusts the oracle, so these answers are worked out from the definitions.

func collection(t *testing.T, metric spatial.Metric, dims int, places map[string][]float64) oracle.Collection {
	t.Helper()
	space, err := spatial.NewSpace(metric, dims)
	if err != nil {
		t.Fatal(err)
	}
	c := oracle.New(space)
	c.Places = places
	return c
}

// line returns the points a, b, c and d at 0, 2, 3 and 7. Their nearest neighbours are 2, 1, 1 and 4 away.
func line(t *testing.T) oracle.Collection {
	return collection(t, spatial.L2, 1, map[string][]float64{"a": {0}, "b": {2}, "c": {3}, "d": {7}})
}

func at(x ...float64) []float64 { return x }

func allBut(excluded string) func(id, data string, v spatial.Vec) bool {
	return func(id, _ string, _ spatial.Vec) bool { return id != excluded }
}

func check(t *testing.T, name string, got []string, want string) {
	t.Helper()
	if !slices.Equal(got, strings.Fields(want)) {
		t.Errorf("%s: got %v, want [%s]", name, got, want)
	}
}

func TestNearestAndWithin(t *testing.T) {
	c := line(t)
	check(t, "a tie goes by id", c.Nearest(spatial.Query{At: at(5), K: 3}), "c d b")
	check(t, "k above the size", c.Nearest(spatial.Query{At: at(9), K: 9}), "d c b a")
	check(t, "from a point", c.Nearest(spatial.Query{At: at(2), K: 2, Self: "b"}), "c a")
	check(t, "filtered", c.Nearest(spatial.Query{At: at(5), K: 2, Keep: allBut("c")}), "d b")
	check(t, "a closed radius", c.Within(spatial.Query{At: at(5), Scope: &spatial.Scope{Radius: new(3.)}}), "b c d")

	c.Motions["a"] = &spatial.Motion{Since: 1, Terms: [][]float64{{2}}}
	check(t, "a has moved to 6", c.Nearest(spatial.Query{At: at(5), K: 2, Time: 4}), "a c")
}

func TestEachMetricHasItsOwnOrder(t *testing.T) {
	// From the origin, p is 6, 4.2 and 3 away under l1, l2 and linf. q is 5.5, 4.3 and 4,
	// s is 7, 4.9 and 3.5, and r is always 5.
	c := collection(t, spatial.L2, 2, map[string][]float64{"p": {3, 3}, "q": {4, 1.5}, "r": {0, 5}, "s": {3.5, 3.5}})
	nearest := func(scope spatial.Scope) []string {
		return c.Nearest(spatial.Query{At: at(0, 0), K: 4, Scope: &scope})
	}
	check(t, "l1", nearest(spatial.Scope{Metric: spatial.L1}), "r q p s")
	check(t, "l2", nearest(spatial.Scope{}), "p q s r")
	check(t, "linf", nearest(spatial.Scope{Metric: spatial.LInf}), "p s q r")
	check(t, "x alone", nearest(spatial.Scope{Axes: []int{0}}), "r p s q")

	geo := collection(t, spatial.Geo, 0, map[string][]float64{"east": {170, 0}, "west": {-179, 0}})
	check(t, "across the antimeridian", geo.Nearest(spatial.Query{At: at(179, 0), K: 1}), "west")
}

func TestReverse(t *testing.T) {
	c := line(t)
	check(t, "the query wins a tie", c.Reverse(spatial.Query{At: at(4), K: 1}), "c d")
	check(t, "k = 2", c.Reverse(spatial.Query{At: at(4), K: 2}), "c b d")
	check(t, "far away", c.Reverse(spatial.Query{At: at(20), K: 1}), "")
	check(t, "from a point", c.Reverse(spatial.Query{At: at(2), K: 1, Self: "b"}), "c a")
	check(t, "a filter removes competitors", c.Reverse(spatial.Query{At: at(4), K: 1, Keep: allBut("c")}), "b d")

	// The box leaves out c, which is still closer to b than the query is.
	box := &spatial.Scope{Box: &spatial.Bounds{Min: at(-1), Max: at(2.5)}}
	check(t, "a region keeps competitors", c.Reverse(spatial.Query{At: at(4), K: 1, Scope: box}), "")
	check(t, "a region limits hits", c.Reverse(spatial.Query{At: at(4), K: 2, Scope: box}), "b")
}

func TestAmong(t *testing.T) {
	customers := line(t)
	stores := collection(t, spatial.L2, 1, map[string][]float64{"a": {1}, "z": {8}})
	check(t, "a new store", customers.Among(spatial.Query{At: at(4), K: 1}, stores, nil), "c")
	check(t, "filtered stores", customers.Among(spatial.Query{At: at(4), K: 1}, stores, allBut("z")), "c d")
	check(t, "Self is a store", customers.Among(spatial.Query{At: at(1), K: 1, Self: "a"}, stores, nil), "a b c")
}
