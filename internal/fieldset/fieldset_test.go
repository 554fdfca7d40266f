package fieldset

import (
	"fmt"
	"testing"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/points"
)

func add(t *testing.T, s *Set, fields map[string]any) {
	t.Helper()
	encoded, err := structpb.NewStruct(fields)
	if err != nil {
		t.Fatal(err)
	}
	data, err := points.Patch(&api.Point{Fields: encoded})
	if err != nil {
		t.Fatal(err)
	}
	s.Add(data)
}

func TestASetDescribesFieldsAndSuggestsTheNearest(t *testing.T) {
	var s Set
	add(t, &s, map[string]any{"population": 5, "Country": "IS", "name": "a", "zip": 1})
	add(t, &s, map[string]any{"zip": "00501", "skills": []any{}})
	for _, want := range []Field{
		{Name: "population", Kinds: points.KindNumber},
		{Name: "zip", Kinds: points.KindNumber | points.KindText},
		{Name: "skills", Kinds: points.KindList},
		{Name: "populaton", Nearest: "population"},
		{Name: "pop", Nearest: "population"},
		{Name: "country", Nearest: "Country"},
		{Name: "nmae", Nearest: "name"},
		{Name: "revenue"},
	} {
		if got := s.Describe(want.Name); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}

func TestASetStaysSmallAndNeverDeniesAField(t *testing.T) {
	const names = 5000
	var s Set
	for i := range names {
		add(t, &s, map[string]any{fmt.Sprint("present", i): true})
	}
	if len(s.kinds) > maxNames || s.nameBytes > maxNameBytes {
		t.Errorf("it lists %d names of %d bytes", len(s.kinds), s.nameBytes)
	}
	ruledOut := 0
	for i := range names {
		if s.Kinds(fmt.Sprint("present", i))&points.KindBoolean == 0 {
			t.Fatalf("field %d is denied", i)
		}
		if s.Kinds(fmt.Sprint("absent", i)) == 0 {
			ruledOut++
		}
	}
	if ruledOut < names*8/10 {
		t.Errorf("only %d absent names are ruled out", ruledOut)
	}
}
