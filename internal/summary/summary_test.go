package summary

import (
	"errors"
	"math"
	"math/big"
	"math/rand/v2"
	"reflect"
	"testing"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/spatial"
)

func add(t *testing.T, table *Table, fields map[string]any) error {
	t.Helper()
	space, _ := spatial.NewSpace(spatial.L2, 1)
	encoded, err := structpb.NewStruct(fields)
	if err != nil {
		t.Fatal(err)
	}
	p, err := points.Stored(space, &api.Point{Id: "p", At: []float64{0}, Fields: encoded})
	if err != nil {
		t.Fatal(err)
	}
	return table.Add(space, p, 0)
}

func TestSumsAreExactHoweverThePointsAreDivided(t *testing.T) {
	spec := Spec{Sum: []string{"x"}}
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		// Exponents come from a window of any width, anywhere from the subnormals to the largest numbers.
		top := min(1024, random.IntN(2400)-1070)
		width := 1 + random.IntN(1<<random.IntN(12))
		parts := []*Table{NewTable(spec), NewTable(spec), NewTable(spec)}
		exact := new(big.Rat)
		var numbers []float64
		for range 40 {
			x := math.Ldexp(2*random.Float64()-1, top-random.IntN(width))
			if len(numbers) > 0 && random.IntN(3) == 0 {
				x = -numbers[random.IntN(len(numbers))]
			}
			numbers = append(numbers, x)
			exact.Add(exact, new(big.Rat).SetFloat64(x))
			if err := add(t, parts[random.IntN(len(parts))], map[string]any{"x": x}); err != nil {
				t.Fatal(err)
			}
		}
		merged := NewTable(spec)
		for _, part := range parts {
			if err := merged.Merge(part.Encode()); err != nil {
				t.Fatal(err)
			}
		}
		want, _ := exact.Float64()
		groups, err := merged.Groups()
		if math.IsInf(want, 0) != (err != nil) || (err == nil && groups[0].Sums[0] != want) {
			t.Fatalf("seed %d: got %v and %v, want %v", seed, groups, err, want)
		}
	}
}

func TestKeysOfMixedTypesHaveOneOrder(t *testing.T) {
	want := []any{
		nil, false, true, -1.0, 0.0, 2.0, 10.0, "", "10", "2", "Z", "a",
		[]any{}, []any{true}, []any{0.0}, []any{0.0, "a"}, []any{"a"},
	}
	table := NewTable(Spec{By: "k"})
	negativeZero := math.Copysign(0, -1)
	keys := append([]any{negativeZero, []any{negativeZero}}, want...)
	for _, key := range keys {
		if err := add(t, table, map[string]any{"k": key}); err != nil {
			t.Fatal(err)
		}
	}
	groups, err := table.Groups()
	var got []any
	var total uint64
	for _, group := range groups {
		got = append(got, group.Key)
		total += group.Count
	}
	if err != nil || !reflect.DeepEqual(got, want) || int(total) != len(keys) {
		t.Errorf("got %d points under %v, and %v; want %d under %v", total, got, err, len(keys), want)
	}
}

func TestGroupsAreBounded(t *testing.T) {
	table := NewTable(Spec{By: "k"})
	for i := range MaxGroups {
		if err := add(t, table, map[string]any{"k": i}); err != nil {
			t.Fatal(err)
		}
	}
	if err := add(t, table, map[string]any{"k": 0}); err != nil {
		t.Errorf("a known key is refused: %v", err)
	}
	other := NewTable(Spec{By: "k"})
	if err := add(t, other, map[string]any{"k": "new"}); err != nil {
		t.Fatal(err)
	}
	if err := table.Merge(other.Encode()); !errors.Is(err, ErrTooManyGroups) {
		t.Errorf("one group too many gives %v", err)
	}
}
