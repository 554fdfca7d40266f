package cli_test

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/cli/dev"
	"github.com/catchment/catchment/internal/testkit/devtest"
)

// pointSession runs commands on the collection "cars".
type pointSession struct {
	*testing.T
	cluster devtest.Cluster
}

// run splits a command at its spaces. It returns the output, and the text of the error.
func (s pointSession) run(command string) (stdout, failure string) {
	stdout, _, err := run(s.T, "", append(strings.Fields(command), "--addr", s.cluster.Address())...)
	if err != nil {
		return stdout, err.Error()
	}
	return stdout, ""
}

func (s pointSession) prints(command, want string) {
	s.Helper()
	if got, failure := s.run(command); got != want || failure != "" {
		s.Errorf("%s: got %q and the error %q, want %q", command, got, failure, want)
	}
}

func (s pointSession) fails(command, wantOutput, cause string) {
	s.Helper()
	if got, failure := s.run(command); got != wantOutput || !strings.Contains(failure, cause) {
		s.Errorf("%s: got %q and the error %q, want %q and %q", command, got, failure, wantOutput, cause)
	}
}

func (s pointSession) stores(want client.Point) {
	s.Helper()
	got, err := s.cluster.Client.Collection("cars").Get(s.Context(), want.ID)
	if err != nil || !reflect.DeepEqual(got, []client.Point{want}) {
		s.Errorf("got %+v, want %+v: %v", got, want, err)
	}
}

func TestCommandsOnSinglePoints(t *testing.T) {
	c := devtest.Start(t, dev.Config{Nodes: 1})
	_, err := c.Client.Create(t.Context(), client.Schema{Name: "cars", Metric: client.Geo})
	devtest.Check(t, err)
	for name, scenario := range map[string]func(pointSession){
		"put and get": putAndGet,
		"update":      updateOnePoint,
		"delete":      deletePoints,
		"refusals":    refusePointCommands,
	} {
		t.Run(name, func(t *testing.T) { scenario(pointSession{T: t, cluster: c}) })
	}
}

func putAndGet(s pointSession) {
	s.prints(`put cars 007 --at=-1.5,2 --field n=5 --field zip=00501 --text code=12 --field ok=true --field eq=a=b `+
		`--field skills=["van","cold"] --field empty= --speed 3 --heading 90 --since 10 --expires-at 1e11`, "")
	s.stores(client.Point{
		ID: "007", At: []float64{-1.5, 2}, Motion: &client.Motion{Since: 10, Speed: 3, Heading: 90}, ExpiresAt: 1e11,
		Fields: map[string]any{
			"n": 5.0, "zip": "00501", "code": "12", "ok": true, "eq": "a=b", "skills": []any{"van", "cold"}, "empty": "",
		},
	})

	s.prints(`put cars 007 --at=1,2 --field skills=["van"]`, "")
	const table = "ID   LON  LAT  skills\n007    1    2  [\"van\"]\n"
	s.prints("get cars 007", table)
	s.fails("get cars nobody 007", table, `has no point "nobody"`)
	s.fails("get cars x y z", "", `has no point "x", and lacks 2 more`)
	got, _ := s.run("get cars 007 -o json")
	const wantJSON = `{"points":[{"id":"007","at":[1,2],"fields":{"skills":["van"]}}]}`
	if got = strings.Join(strings.Fields(got), ""); got != wantJSON {
		s.Errorf("got %s, want %s", got, wantJSON)
	}
}

func updateOnePoint(s pointSession) {
	s.fails("update cars u --field seq=1", "skipped\n", "pass --upsert and --at")
	s.fails("update cars u --field seq=1 --upsert", "skipped\n", "--upsert needs --at")
	s.prints("update cars u --at=1,1 --field seq=1 --field status=free --field note=x --upsert --if false", "inserted\n")

	const claim = `update cars u --if status=="free" --field status=busy`
	s.prints(claim, "changed\n")
	s.fails(claim, "skipped\n", "does not meet the condition")
	s.prints("update cars u --field status=busy", "unchanged\n")

	s.prints("update cars u --at=3,3 --field seq=3 --unset note --if seq<new.seq", "changed\n")
	s.fails("update cars u --at=2,2 --field seq=2 --if seq<new.seq", "skipped\n", "does not meet the condition")
	s.fails("update cars u --field status=free --if status==busy", "skipped\n", `; it has no field "busy"`)
	for condition, want := range map[string]bool{"seq<new.seq": true, "has(new.seq)&&seq<new.seq": false} {
		_, diagnostics, _ := run(s.T, "", "update", "cars", "u", "--at=2,2", "--if", condition, "--addr", s.cluster.Address())
		if strings.Contains(diagnostics, "names new.seq, which no entry has") != want {
			s.Errorf("%s, with no seq given, printed %q", condition, diagnostics)
		}
	}
	s.stores(client.Point{ID: "u", At: []float64{3, 3}, Fields: map[string]any{"seq": 3.0, "status": "busy"}})
}

func deletePoints(s pointSession) {
	for _, point := range []string{
		"a --at=50,50 --field off=true", "b --at=50,50", "c --at=60,50", "d --at=70,50", "e --at=80,50 --field off=true",
		"f --at=90,50",
	} {
		s.prints("put cars "+point, "")
	}
	s.prints("delete cars a b unknown --if off", "deleted 1 point\n")
	s.prints("delete cars a b b", "deleted 1 point\n")
	s.prints("delete cars --box=55,45,65,55 --filter off", "deleted 0 points\n")
	s.prints("delete cars --at=60,50 --radius 1000", "deleted 1 point\n")

	region := filepath.Join(s.TempDir(), "region.geojson")
	const twoTriangles = `{"type": "MultiPolygon", "coordinates":
		[[[[0, 80], [1, 80], [1, 81], [0, 80]]], [[[69, 49], [71, 49], [70, 51], [69, 49]]]]}`
	devtest.Check(s.T, os.WriteFile(region, []byte(twoTriangles), 0o600))
	s.prints("delete cars --polygon "+region, "deleted 1 point\n")
	s.prints("delete cars --filter off", "deleted 1 point\n")
	s.fails("get cars a b c d e f", "ID  LON  LAT\nf    90   50\n", `has no point "a", and lacks 4 more`)
}

func refusePointCommands(s pointSession) {
	s.prints("put cars r --at=-9,-9", "")
	for command, cause := range map[string]string{
		"get cars":                                  "usage: catchment get COLLECTION ID...",
		"get trucks r":                              `no collection "trucks"`,
		"put trucks r --at=1,1":                     `no collection "trucks"`,
		"put cars r":                                "give the point's place with --at",
		"put cars r --at=1,91":                      "latitude",
		"put cars r --at=1,1 --field name":          "give NAME=VALUE",
		"put cars r --at=1,1 --field s=[van]":       "write a list as",
		"put cars r --at=1,1 --field n=1e999":       "1e999",
		"put cars r --at=1,1 --ttl 0s":              "give a duration above 0",
		"put cars r --at=1,1 --expires-at 0":        "give a time after 1970",
		"put cars r --at=1,1 --heading 5":           "needs --speed or --term",
		"put cars r --at=1,1 --term 1,1":            "terms",
		"update cars r":                             "give something to change",
		"update cars r --field a=1 --unset a":       `field "a" is given twice`,
		"update cars r --at=1,1 --if=":              "--if is empty",
		"update cars r --at=1,1 --if seq<":          "if: at character",
		"delete cars":                               "give ids, --filter or a region",
		"delete cars r --filter true":               "not both",
		"delete cars r --if=":                       "--if is empty",
		"delete cars --if true":                     "with no ids, use --filter",
		"delete cars --box=-10,-10,0,0 --filter=":   "--filter is empty",
		"delete cars --at=-9,-9":                    "give a filter or a region",
		"delete cars --at=-9,-9 --filter id==\"r\"": "selects nothing without a radius",
	} {
		s.fails(command, "", cause)
	}
	s.stores(client.Point{ID: "r", At: []float64{-9, -9}})
}
