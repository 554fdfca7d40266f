package filter_test

import (
	"slices"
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
		"skills": []any{"van", "cold"}, "sizes": []any{1, 2.5}, "none": []any{}, "null": nil, "new": 3,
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
			`new == 3`,
			`!("null" in fields)`,

			`"cold" in skills && !("bike" in skills) && !("cold" in none)`,
			`1 in sizes && sizes[1] == 2.5 && size(skills) == 2`,
			`skills == ["van", "cold"] && type(skills) == list`,
			`"van" in fields.skills`,
			`skills.exists(s, s.contains("ol")) && skills.all(s, s in ["van", "cold", "bike"])`,
			`["van", "cold"].all(s, s in skills)`,
			`!("van" in absent) && !("I" in country)`,

			`population % 2 == 0 && population % 3 == 2 && -population % 3 == -2`,
			`population + size(country) == 5002`,
			`int(population) + population == 10000`,
			`int(population) * 1.5 == 7500`,
			`int(population) / 3 == 1666`,
			`double(population) + 1 == 5001`,
			`population * 2u == 10000`,
			`population * (open ? 2 : 3) == 10000`,
			`(open ? population : 0) * 2 == 10000`,
			`(shut ? population : 1) / 2 == 0.5`,
			`population / (size(country) * 2 + 1) == 1000`,
			`[1, 2].exists(n, population * n == 10000)`,
			`[1, 2].exists(n, n % 2 == 0)`,
			`sizes.exists(n, n * 2 == 5)`,
			`sizes.map(n, n * 2) == [2, 5]`,
			`sizes.exists_one(n, n > 2)`,
			`country + "!" == "IS!" && id + country == "p1IS"`,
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
			`population % 0 != 1`,
			`country % 2 != 1`,
			`skills == "van"`,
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
		`name.matches("(")`:           "invalid matches argument",
		`a.all(x, b.all(y, x == y))`:  "steps a point",
		strings.Repeat("a || ", 9999): "bytes; the limit",
	} {
		if _, err := filter.Keep(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s gave %v, want %q", text, err, want)
		}
	}
}

func patchOf(t *testing.T, fields map[string]any) string {
	t.Helper()
	encoded, err := structpb.NewStruct(fields)
	if err != nil {
		t.Fatal(err)
	}
	patch, err := points.Patch(&api.Point{Fields: encoded})
	if err != nil {
		t.Fatal(err)
	}
	return patch
}

func TestConditionsSeeTheIncomingEntry(t *testing.T) {
	stored := patchOf(t, map[string]any{"seq": 4, "status": "free", "new": true, "job": "j1"})
	incoming := patchOf(t, map[string]any{"seq": 5, "job": nil, "a b": 1, "skills": []any{"van"}})
	for text, want := range map[string]bool{
		``:                                 true,
		`seq < new.seq`:                    true,
		`seq + 1 == new.seq`:               true,
		`new.seq - 1 == seq && id == "p1"`: true,
		`new["a b"] + 1 == 2`:              true,
		`has(new.seq) && !has(new.job)`:    true,
		`"van" in new.skills`:              true,
		`new && status == "free"`:          true,
		`!(absent >= new.seq)`:             true,
		`seq >= new.seq`:                   false,
		`absent < new.seq`:                 false,
		`seq != new.absent`:                false,
		`job != new.job`:                   false,
		`new.status == "free"`:             false,
	} {
		condition, err := filter.Condition(text)
		if err != nil || condition.Holds("p1", stored, incoming) != want {
			t.Errorf("%s is not %v: %v", text, want, err)
		}
	}
}

func compile(t *testing.T, text string) *filter.Filter {
	t.Helper()
	f, err := filter.Compile(text)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestUsesGiveTheTypeThatAFieldIsTakenFor(t *testing.T) {
	for text, want := range map[string]points.Kind{
		`x`:                        points.KindBoolean,
		`y > 1 && !x`:              points.KindBoolean,
		`(x ? 1 : 2) == 1`:         points.KindBoolean,
		`!has(fields.x)`:           0,
		`has(fields.x) == true`:    0,
		`x == y`:                   0,
		`x in [1, "a"]`:            0,
		`int(x) > 5`:               0,
		`x > 5`:                    points.KindNumber,
		`2.5 <= fields["x"]`:       points.KindNumber,
		`x in [1, 2]`:              points.KindNumber,
		`x * y > 1`:                points.KindNumber,
		`x % 2 == 1`:               points.KindNumber,
		`fields.x == "a"`:          points.KindText,
		`x.startsWith("a")`:        points.KindText,
		`x == true`:                points.KindBoolean,
		`"a" in x`:                 points.KindList,
		`x.exists(s, s == "a")`:    points.KindList,
		`x == 1 || x == "unknown"`: points.KindNumber | points.KindText,
	} {
		uses := compile(t, text).Uses()
		var got points.Kind
		for _, use := range uses {
			if use.Field == "x" {
				got |= use.As
			}
		}
		if got != want || !slices.Contains(uses, filter.Use{Field: "x"}) {
			t.Errorf("%s has uses %v, want x as %v", text, uses, want)
		}
	}
}

func TestWarningsThatNeedNoData(t *testing.T) {
	for text, want := range map[string]string{
		`x == 9007199254740992`:                 "",
		`x < 1e300 && x != null`:                "",
		`x == 9007199254740993`:                 "9007199254740993 in the filter is too large",
		`x + -9007199254740993 > 0`:             "-9007199254740993 in the filter is too large",
		`x == null`:                             "never equals null",
		`x > 1 / 2`:                             "1 / 2 in the filter is 0",
		`x * (1 / 2) > 4 / 2`:                   "",
		`x > 1.0 / 2`:                           "",
		`x > timestamp("2021-03-04T00:00:00Z")`: "compare a date as text",
		`timestamp(x) > timestamp("2021-03-04T00:00:00Z")`: "",
	} {
		got := strings.Join(compile(t, text).Warnings(), "; ")
		if !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("%s warns %q, want %q", text, got, want)
		}
	}
}

func TestOnlyArithmeticThatTheFirstReleaseLacksIsExtended(t *testing.T) {
	for text, want := range map[string]bool{
		`x * 2 + fields.y / (1 + 2) > 1.5 * 2.0`: false,
		`int(x) % 2 == 0 && x + "a" == id + y`:   false,
		`x + double(y) > 1`:                      false,
		`x % 2 == 0`:                             true,
		`x + size(y) > 1`:                        true,
		`(y ? x : 1.0) * 2 > 1`:                  true,
	} {
		if compile(t, text).Extended() != want {
			t.Errorf("%s: Extended is not %v", text, want)
		}
	}
}

func TestASyntaxErrorSaysWhatToWriteInstead(t *testing.T) {
	for text, want := range map[string]string{
		`name = "and"`:      "write == for equals",
		`n <> 1`:            "!= for differs",
		`n > 1 AND open`:    "write &&",
		`n > 1 & open`:      "write &&",
		`name == “a”`:       "straight quotes",
		`name is not null`:  "has(fields.NAME)",
		`has(name)`:         "has(fields.NAME)",
		`name like 'a%'`:    "startsWith",
		`zip in ("1", "2")`: "square brackets",
		`revenue > $1,000`:  "no unit or commas",
		`growth > 10%`:      "no unit or commas",
		`store name == "a"`: `fields["store name"]`,
	} {
		if _, err := filter.Compile(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", text, err, want)
		}
	}
}
