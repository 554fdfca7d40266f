package export_test

import (
	"bytes"
	"database/sql"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/xuri/excelize/v2"

	"github.com/catchment/catchment/internal/dataio/export"
)

var (
	sites = export.Table{
		Name: "sites",
		Columns: []export.Column{
			{Name: "id"}, {Type: export.Point}, {Name: "won", Type: export.Integer}, {Name: "open", Type: export.Bool},
		},
		Rows: export.Rows([][]any{{"=1+1", []float64{2.35, 48.86}, 120, true}, {"007", nil, nil, false}}),
	}
	areas = export.Table{
		Name:    "areas/2026",
		Columns: []export.Column{{Name: "id"}, {Name: "share", Type: export.Number}, {Type: export.Polygon}},
		Rows:    export.Rows([][]any{{"a", 0.125, [][][2]float64{{{0, 0}, {1, 0}, {0, 1}}}}}),
	}
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, format string, tables ...export.Table) []byte {
	t.Helper()
	var out bytes.Buffer
	check(t, export.Write(&out, format, tables...))
	return out.Bytes()
}

func TestTextFormats(t *testing.T) {
	for format, want := range map[string]string{
		"csv":       "id,lon,lat,won,open\n'=1+1,2.35,48.86,120,true\n007,,,,false\n",
		"plain-csv": "id,lon,lat,won,open\n=1+1,2.35,48.86,120,true\n007,,,,false\n",
		"jsonl":     `{"id":"=1+1","lon":2.35,"lat":48.86,"won":120,"open":true}` + "\n" + `{"id":"007","open":false}` + "\n",
		"geojson": `{"type":"FeatureCollection","metric":"geo","features":[
{"type":"Feature","geometry":{"type":"Point","coordinates":[2.35,48.86]},` +
			`"properties":{"id":"=1+1","won":120,"open":true}},
{"type":"Feature","geometry":null,"properties":{"id":"007","open":false}}
]}
`,
	} {
		if got := string(write(t, format, sites)); got != want {
			t.Errorf("%s:\n%s", format, got)
		}
	}
}

func TestSeveralTablesAreStackedInCSV(t *testing.T) {
	const want = `table,id,lon,lat,won,open,share,wkt
sites,'=1+1,2.35,48.86,120,true,,
sites,007,,,,false,,
areas/2026,a,,,,,0.125,"POLYGON ((0 0, 1 0, 0 1, 0 0))"
`
	if got := string(write(t, "csv", sites, areas)); got != want {
		t.Error(got)
	}
}

func TestAWorkbookHasASheetForEachTableAndNoFormula(t *testing.T) {
	book, err := excelize.OpenReader(bytes.NewReader(write(t, "xlsx", sites, areas)))
	check(t, err)
	if got := book.GetSheetList(); !reflect.DeepEqual(got, []string{"sites", "areas_2026"}) {
		t.Errorf("the sheets are %q", got)
	}
	rows, err := book.GetRows("sites")
	check(t, err)
	want := [][]string{
		{"id", "lon", "lat", "won", "open"}, {"=1+1", "2.35", "48.86", "120", "TRUE"}, {"007", "", "", "", "FALSE"},
	}
	if !reflect.DeepEqual(rows, want) {
		t.Errorf("the rows are %q", rows)
	}
	if formula, _ := book.GetCellFormula("sites", "A2"); formula != "" {
		t.Errorf("A2 is the formula %q", formula)
	}
}

func TestAGeoPackageHasALayerForEachTable(t *testing.T) {
	path := filepath.Join(t.TempDir(), "out.gpkg")
	check(t, os.WriteFile(path, write(t, "gpkg", sites, areas), 0o600))
	db, err := sql.Open("sqlite", path)
	check(t, err)
	defer db.Close()
	for query, want := range map[string]string{
		`SELECT group_concat(geometry_type_name || srs_id) FROM gpkg_geometry_columns`: "POINT4326,POLYGON4326",
		`SELECT id || typeof(won) || open || length(geom) FROM sites WHERE fid = 1`:    "=1+1integer129",
		`SELECT id || typeof(geom) FROM sites WHERE fid = 2`:                           "007null",
		`SELECT share || ' ' || length(geom) FROM "areas/2026"`:                        "0.125 85",
	} {
		var got string
		check(t, db.QueryRow(query).Scan(&got))
		if got != want {
			t.Errorf("%s gives %s", query, got)
		}
	}
}

func TestParquetKeepsTheOrderOfColumns(t *testing.T) {
	data := write(t, "parquet", sites)
	file, err := parquet.OpenFile(bytes.NewReader(data), int64(len(data)))
	check(t, err)
	if got := file.Schema().Columns(); !reflect.DeepEqual(got, [][]string{{"id"}, {"geometry"}, {"won"}, {"open"}}) {
		t.Errorf("the columns are %q", got)
	}
	if geo, _ := file.Lookup("geo"); !strings.Contains(geo, `"primary_column":"geometry"`) || file.NumRows() != 2 {
		t.Errorf("%d rows, with the metadata %s", file.NumRows(), geo)
	}
}

func TestAFailedRowFailsEveryFormat(t *testing.T) {
	failure := errors.New("the cluster went away")
	broken := sites
	broken.Rows = func(yield func([]any, error) bool) { yield(nil, failure) }
	for _, format := range export.Formats() {
		if err := export.Write(io.Discard, format, areas, broken); !errors.Is(err, failure) {
			t.Errorf("%s: %v", format, err)
		}
	}
}

func TestTextTooLongForACellIsRefused(t *testing.T) {
	long := export.Table{Columns: []export.Column{{Name: "a"}}, Rows: export.Rows([][]any{{strings.Repeat("x", 40000)}})}
	if err := export.Write(io.Discard, "xlsx", long); err == nil || !strings.Contains(err.Error(), "cell A2") {
		t.Error(err)
	}
}
