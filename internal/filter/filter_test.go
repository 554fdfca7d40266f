package filter_test

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/points"
	"github.com/catchment/catchment/internal/filter"
	"github.com/catchment/catchment/spatial"
)

func TestFiltersOnOnePoint(t *testing.T) {
	fields, _ := structpb.NewStruct(map[string]any{
		"population": 5000, "country": "IS", "type": "cafe", "open": true, "shut": false,
		"a b": 0, "": "", "note": strings.Repeat("é", 200),
	})
	geo, _ := spatial.NewSpace(spatial.Geo, 0)
	p, err := points.Stored(geo, &api.Point{Id: "p1", At: []float64{0, 0}, Fields: fields, TtlSeconds: new(5.)})
	if err != nil {
		t.Fatal(err)
	}
	for want, texts := range map[bool][]string{
		true: {
			`population >= 5000 && country in ["IS", "NZ"]`,
			`population == 5000`,
			`population in [1, 5000]`,
			`population / (2 * 1000) == 2.5`,
			`int(population) % 2 == 0`,
			`country != 5`,
			`type == "cafe"`,
			`open && !shut`,
			`id == "p1"`,
			`fields["a b"] == 0`,
			`has(fields.open) && !has(fields.absent)`,
			`size(note) == 200`,
			`!(absent > 1)`,
			`!(absent == 1)`,
			`!(absent in [1])`,
			`!(country > 1)`,
			`!absent.startsWith("x")`,
			`absent > 1 || open`,
			`!(fields.absent < 3)`,
			`["N", "I"].exists(c, country.startsWith(c))`,
			`country.matches("^I.$")`,
			`type(population) == double`,
			`(absent > 1 ? 1 : 2) == 2`,
		},
		false: {
			`population > 5000`,
			`absent > 1`,
			`absent != 1`,
			`absent == absent`,
			`absent`,
			`country`,
			`shut`,
			`country < 5`,
			`absent + 1 > 0`,
			`country == 5`,
		},
	} {
		for _, text := range texts {
			keep, err := filter.Keep(text)
			if err != nil || keep(p.ID, p.Data, nil) != want {
				t.Errorf("%s is not %v: %v", text, want, err)
			}
		}
	}
}

func TestInvalidFiltersAreRefusedWithTheReason(t *testing.T) {
	for text, want := range map[string]string{
		`population >`:                "at character 13: Syntax error",
		`1 + 1`:                       "not true or false",
		`lower(name) == "x"`:          "undeclared reference to 'lower'",
		`population % 2 == 0`:         "write int(field)",
		`name.matches("(")`:           "invalid matches argument",
		`a.all(x, b.all(y, x == y))`:  "steps a point",
		strings.Repeat("a || ", 9999): "bytes; the limit",
	} {
		if _, err := filter.Keep(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s gave %v, want %q", text, err, want)
		}
	}
}
