package summary

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"testing"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/spatial"
)

func liveHeap() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestATableReservesWhatItTakes(t *testing.T) {
	plane, _ := spatial.NewSpace(spatial.L2, 2)
	// Numbers of very different sizes each add a term to an exact sum.
	for _, terms := range []int{1, 16} {
		reserved := 0
		spec := Spec{By: "key", Sum: []string{"a", "b"}, Reserve: func(bytes int) error {
			reserved += bytes
			return nil
		}}
		before := liveHeap()
		table := NewTable(spec)
		for i := range 5000 * terms {
			x := math.Ldexp(1, -60*(i%terms))
			fields, _ := structpb.NewStruct(map[string]any{"key": fmt.Sprint(i / terms), "a": x, "b": x})
			p, err := points.Stored(plane, &api.Point{Id: "p", At: []float64{0, 0}, Fields: fields})
			if err = errors.Join(err, table.Add(plane, p, 0)); err != nil {
				t.Fatal(err)
			}
		}
		if taken := liveHeap() - before; reserved+reserveStep < taken*9/10 || reserved > 2*taken {
			t.Errorf("with %d terms, it takes %d bytes and reserved %d", terms, taken, reserved)
		}
		encoded := table.Encode()
		if len(encoded) > table.EncodedBound() {
			t.Errorf("with %d terms, %d encoded bytes exceed the bound, %d", terms, len(encoded), table.EncodedBound())
		}

		refusal := errors.New("no memory")
		spec.Reserve = func(int) error { return refusal }
		merged := NewTable(spec)
		if err := merged.Merge(encoded); !errors.Is(err, refusal) || merged.Len() > table.Len()/4 {
			t.Errorf("with %d terms and no memory, it merged %d groups: %v", terms, merged.Len(), err)
		}
	}
}
