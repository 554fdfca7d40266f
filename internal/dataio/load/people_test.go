package load_test

import (
	"bytes"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
	"github.com/catchment/catchment/internal/dataio/load"
	"github.com/catchment/catchment/internal/testkit/filetest"
)

// people has small files as people type them.
const people = "testdata/people"

// The places that most of those files have: to two decimals, and to six.
const (
	a, b   = "a -71.06,42.36", "b -87.63,41.88"
	a6, b6 = "a -71.058912,42.360123", "b -87.629798,41.878114"
)

// fourStores is the content of the files named stores.*.
const fourStores = `s1 -71.0589,42.3601 name="North Market" opened="2021-03-04" revenue=1250.5 zip="02108"; ` +
	`s2 -87.6298,41.8781 name="Lake Shop" opened="2019-11-23" revenue=98000 zip="60601"; ` +
	`s3 -122.4194,37.7749 name="Bay Corner" opened="2020-07-01" revenue=15300.25 zip="94102"; ` +
	`s4 -104.9903,39.7392 name="Hill Depot" opened="2022-01-12" revenue=720 zip="80202"`

// each returns some fields that all have one value.
func each(value string, names ...string) string {
	return " " + strings.Join(names, "="+value+" ") + "=" + value
}

var dates = each(`"2021-03-04 13:05:09"`, "daymon", "dmy", "dt", "long", "monthyear") + ` t="09:30"` +
	each(`"2021-03-04 13:05:09"`, "us", "year", "ymd")

var flags = map[string]load.Options{
	"comma-name.csv":              {Options: files.Options{Coords: []string{"Start", " lon", "Start", " lat"}}},
	"coordinates-one.csv":         {Options: files.Options{Coords: []string{"Coordinates"}}},
	"coords-flag-ignored.geojson": {Options: files.Options{Coords: []string{"door_lon", "door_lat"}}},
	"cp1252-as-utf8.csv":          {Options: files.Options{Encoding: "utf-8"}},
	"flat-at.jsonl":               {Options: files.Options{Coords: []string{"lon", "lat"}}},
	"jsonl-cut-first.jsonl":       {SkipBad: true},
	"no-header.csv":               {Options: files.Options{Coords: []string{"4", "3"}}},
}

var outcomes = map[string]filetest.Outcome{
	// JSON
	"bare-point.geojson": {Points: "1 -71.06,42.36"},
	"big-integer-mixed.geojson": {
		Points: `a 1,1 ref="9007199254740993"; b 2,2 ref="9007199254740992"`, Note: "it would lose digits",
	},
	"coords-flag-ignored.geojson": {Points: "a -71.5,42.5"},
	"esri.json":                   {Points: "1 -71.06,42.36"},
	"flat-at.jsonl":               {Points: a + ` at="2024-01-31T10:00:00Z"`},
	"flat-with-geometry.jsonl":    {Points: a + ` name="North" revenue=100`},
	"flat-wkt-geometry.jsonl":     {Points: a + ` name="North"`},
	"js-var.js":                   {Refusal: `the text "var stores = " comes before the JSON`},
	"jsonl-cut-first.jsonl":       {Points: a + "; " + b + " r=1"},
	"nested-location.jsonl":       {Points: a},
	"null-ids.geojson":            {Refusal: `(feature 2): the id "1" is on line 1 (feature 1) too`},
	"python-nan.jsonl":            {Points: a + " r=1; " + b},
	"shift-jis.jsonl":             {Refusal: "--encoding"},
	"wrapped.json":                {Points: a, Note: "array: stores"},
	"wrapped-with-centre.json":    {Points: a + "; b -71.4,41.88", Note: "outside the rows: lat, lng, radius"},

	// Bad rows
	"cut-off.csv": {
		Points: a + ` name="North" revenue=100; b -8,41.88`, Note: "line 3 has 3 cells of 5, and no line end",
	},
	"nul-in-text.csv": {Refusal: "line 2: it has a NUL byte"},
	"totals.csv": {
		Points: a + ` name="North" revenue=100; ` + b + ` name="Lake" revenue=200`, Note: "line 4 looks like a row of totals",
	},
	"totals-summed.csv": {
		Points: `1 55.27,25.2 name="North" revenue=100; 2 54.38,24.45 name="Lake" revenue=200`, Note: "row of totals",
	},
	"zero.csv": {Points: a + "; b 0,0; c 0,0; d -87.63,41.88", Note: "2 of 4 rows are at exactly 0,0"},

	// Headers
	"comma-name.csv":          {Points: "a 2,1 end_lat=3 end_lon=4"},
	"group-header.csv":        {Points: a + ` name="North"`},
	"location-and-xcoord.csv": {Points: a + ` location="Town hall"`},
	"long-term.csv":           {Points: a + " long_term_spaces=40; " + b + " long_term_spaces=12"},
	"no-header.csv": {
		Points: `1 -71.06,42.36 column_1="a" column_2="North"; 2 -87.63,41.88 column_1="b" column_2="Lake"`,
		Note:   "read with no header",
	},
	"notes-sheet.xlsx":           {Points: a6, Note: "sheet: Stores"},
	"point-xy.csv":               {Points: a + ` name="North"`},
	"readme-sheet-nocoords.xlsx": {Refusal: `the sheet "Stores" has: id, Breite, Länge`},
	"routes-sheet.xlsx":          {Points: a6, Note: "sheet: Stores"},
	"sales-dollar-percent.csv":   {Points: a + " sales_pct=12 sales_usd=1200"},
	"side-note.xlsx": {
		Points: strings.Replace(fourStores, `name="Lake`, `column_10="check this" name="Lake`, 1),
	},
	"socrata-georef.csv": {Points: a + ` location="Town hall" name="North"`},
	"spanish.csv":        {Points: `a -3.7,40.42 nombre="Norte"`},

	// Ids
	"empty-id.csv":               {Points: "1 -71.06,42.36; 2 -87.63,41.88", Note: "--id"},
	"gpd-index-id.geojson":       {Points: "s7 -71.06,42.36; s9 -87.63,41.88"},
	"merged-two-row-header.xlsx": {Points: `s7 -71.06,42.36 name="North"; s9 -87.63,41.88 name="Lake"`},
	"pandas-index.csv":           {Points: "s7 -71.06,42.36 column_1=0; s9 -87.63,41.88 column_1=1"},
	"store-hash.csv":             {Points: `1042 -71.06,42.36 name="North"; 0007 -87.63,41.88 name="Lake"`},
	"store-hash-and-store.csv":   {Points: `1042 -71.06,42.36 store="North"`},
	"store-id-prop.geojson":      {Points: `s7 -71.06,42.36 Store Name="North"`, Note: "fields: Store Name"},

	// Places
	"coordinates-one.csv":    {Points: a + ` name="North"`, Note: "pass --order"},
	"crs-3857.geojson":       {Points: "a -71.0589,42.3601", Note: "EPSG:3857, converted"},
	"crs-tokyo.geojson":      {Refusal: "EPSG:4301, which load does not convert; reproject the file with `ogr2ogr"},
	"deg-min-columns.csv":    {Points: "a -71.058333,42.36"},
	"dms-typed.csv":          {Points: "a -71.058889,42.36; b 151.209167,-33.868889"},
	"easting-small.csv":      {Refusal: "pass --metric l2"},
	"endash.csv":             {Points: a},
	"hemisphere-columns.csv": {Points: `a -70.67,-33.45 ew="W" ns="S"; b -71.06,42.36 ew="W" ns="N"`},
	"latlon-one.csv":         {Points: a + ` name="North"`},
	"lon360.csv":             {Points: a, Note: "from 0 to 360"},
	"nsew-lower.csv":         {Points: a},
	"pipe-pair.csv":          {Points: "71 9.5,45.25", Note: "pass --order"},
	"socrata-address.csv": {
		Points: a + ` location_1="1 Example St\nSampleton, MA 02108\n(42.36, -71.06)" name="North"`, Note: "pass --order",
	},
	"west-header.csv": {Points: a + "; " + b, Note: "made negative"},
	"wkb.csv":         {Points: a},
	"wkt-qgis.tsv":    {Points: a + "; " + b},

	// Types
	"accounting.csv": {Points: a + " change=5 growth=12 profit=-1250; " + b + " change=-3 growth=3.5 profit=98000"},
	"codes.csv": {
		Points: a + ` fw=1.1 ip="192.168.100.200" routes=101102 sku="12E3" tel="555 010 100" unit=100; ` +
			b + ` fw=1.1 ip="172.116.254.100" routes=203 sku="4711" tel="555 010 101" unit=3`,
	},
	"cp1252-as-utf8.csv": {Refusal: `line 2: field "name" is not valid UTF-8`},
	"currency.csv":       {Points: a + " revenue=1250.5; " + b + " revenue=98000"},
	"euro-dot-coords.csv": {
		Points: "a 13.4,52.52 kunden=1250 umsatz=1250.5; b 11.58,48.14 kunden=980 umsatz=980",
		Note:   "a point parts thousands",
	},
	"excel-equals.csv": {Points: `007 -71.06,42.36 zip="02108"`},
	"tbd.csv":          {Points: a + " a=1250 b=1 c=1 d=1 e=1 f=1 g=1; " + b, Note: "TBD is no value"},
	"zip-metric.csv":   {Points: a + ` phone_orders=12 post_code="2000" zip5="60601" zip_population=4100`},

	// Quotes
	"multiline-address.csv": {Points: a + ` address="North Market\n1 Example St, Suite 4, Sampleton, MA"`},
	"quote-last.csv":        {Points: a + ` name="North"; ` + b + ` name="\"Big\" Burger"`},
	"quote-swallows-row.csv": {
		Points: a + ` name="\"Big\" Burger"; ` + b + ` name="Lake, Inc"; c -122.42,37.77 name="Bay"`,
	},
	"quote-unclosed.csv": {Refusal: "line 2: a quote is not closed"},

	// Workbooks
	"coords-format-rounded.xlsx": {Points: a6 + "; " + b6},
	"currency-negative.xlsx":     {Points: a6 + " profit=1250.55; " + b6 + " profit=-980.25"},
	"date-formats.xlsx":          {Points: a6 + dates + "; " + b6 + dates},
	"formula-uncached.xlsx":      {Points: a6 + " n=2", Note: "formulas have no saved values"},
	"merged-down.xlsx":           {Points: a6 + ` region="East"; ` + b6 + ` region="East"`},
	"other-currency.xlsx": {
		Points: a6 + each("1250.55", "chf", "eur", "inr", "k", "sqft", "zl") + "; " +
			b6 + each("98000.4", "chf", "eur", "inr", "k", "sqft", "zl"),
	},
	"text-comma-coords.xlsx": {Points: "a 13.4,52.52 r=1.125; b 11.58,48.14 r=2.375"},

	// Formats
	"stores.csv.zip": {Points: fourStores},
	"stores.fgb":     {Refusal: "FlatGeobuf"},
	"stores.gpkg":    {Points: fourStores},
	"stores.gpx": {
		Points: `1 -71.0589,42.3601 name="North Market"; 2 -87.6298,41.8781 name="Lake Shop"; ` +
			`3 -122.4194,37.7749 name="Bay Corner"; 4 -104.9903,39.7392 name="Hill Depot"`,
	},
	"stores.kml":     {Points: fourStores},
	"stores.kmz":     {Points: fourStores},
	"stores.ods":     {Refusal: "OpenDocument"},
	"stores.shp.zip": {Points: fourStores},

	// These are hard to export.
	"export-crlf.jsonl":      {Points: a + ` n="a\r\nb"; ` + b + ` n="c\rd"`},
	"export-multiline.jsonl": {Points: a + ` address="North Market\n1 Example St, Suite 4, Sampleton, MA"`},
	"export-names.jsonl":     {Points: a + ` Name="Café" dash="-" handle="@north" phone="+1 555 0100" x=1`},
	"export-zip-west.csv":    {Points: `a -87.63,41.88 zip="60601"; b -122.42,37.77 zip="94102"`},
}

func TestFilesAsPeopleTypeThem(t *testing.T) {
	entries, err := os.ReadDir(people)
	if err != nil || len(entries) != len(outcomes) {
		t.Errorf("there are %d files and %d outcomes: %v", len(entries), len(outcomes), err)
	}
	for _, name := range slices.Sorted(maps.Keys(outcomes)) {
		data, err := load.Read(t.Context(), filepath.Join(people, name), nil, flags[name])
		if mismatch := outcomes[name].Mismatch(data.Points, data.Notes, err); mismatch != "" {
			t.Errorf("%s:\n%s", name, mismatch)
		}
	}
}

func export(t *testing.T, points []client.Point, format string) *bytes.Buffer {
	t.Helper()
	hits := func(yield func(client.Hit, error) bool) {
		for _, p := range points {
			if !yield(client.Hit{Point: p}, nil) {
				return
			}
		}
	}
	out := new(bytes.Buffer)
	if err := (files.Output{Metric: client.Geo, Dimensions: 2, Hits: hits}).Write(out, format); err != nil {
		t.Fatal(err)
	}
	return out
}

func assertLoadsAgain(t *testing.T, points []client.Point, o load.Options, formats ...string) {
	t.Helper()
	for _, format := range formats {
		again, err := load.Read(t.Context(), "-", export(t, points, format), o)
		if err != nil || !reflect.DeepEqual(again.Points, points) {
			t.Errorf("as %s: %v\ngot  %s\nwant %s", format, err, filetest.Describe(again.Points), filetest.Describe(points))
		}
	}
}

var faithfulFormats = []string{"csv", "geojson", "jsonl", "xlsx", "gpkg", "parquet"}

func TestEveryFileLoadsAgainFromEveryExport(t *testing.T) {
	for name, outcome := range outcomes {
		if outcome.Refusal != "" {
			continue
		}
		t.Run(name, func(t *testing.T) {
			data, err := load.Read(t.Context(), filepath.Join(people, name), nil, flags[name])
			if err != nil {
				t.Fatal(err)
			}
			assertLoadsAgain(t, data.Points, load.Options{}, faithfulFormats...)
		})
	}
}

func TestAFieldIsNeverTakenForThePlaceOfAnExport(t *testing.T) {
	fields := map[string]any{
		"longitude": 5., "latitude": 6., "x": 7., "y": 8., "ew": "W", "hemisphere": "S", "epsg": 4301.,
		"wkt": "POINT (1 2)", "uuid": "u", "fid": 3.,
	}
	assertLoadsAgain(t, []client.Point{{ID: "a", At: []float64{1.5, 2.5}, Fields: fields}}, load.Options{},
		faithfulFormats...)
}

func TestListsLoadAgain(t *testing.T) {
	points := []client.Point{
		{ID: "a", At: []float64{1, 2}, Fields: map[string]any{"skills": []any{"van", 2., true}}},
		{ID: "b", At: []float64{3, 4}, Fields: map[string]any{"skills": []any{}}},
	}
	assertLoadsAgain(t, points, load.Options{}, "geojson", "jsonl")
	assertLoadsAgain(t, points, load.Options{Options: files.Options{Types: []string{"skills=list"}}}, faithfulFormats...)
}

func TestPlainCSVAddsNothing(t *testing.T) {
	for name, want := range map[string]string{
		"export-zip-west.csv": "id,lon,lat,zip\na,-87.63,41.88,60601\nb,-122.42,37.77,94102\n",
		"export-names.jsonl":  "id,lon,lat,Name,dash,handle,phone,x\na,-71.06,42.36,Café,-,@north,+1 555 0100,1\n",
	} {
		data, err := load.Read(t.Context(), filepath.Join(people, name), nil, load.Options{})
		if got := export(t, data.Points, "plain-csv").String(); err != nil || got != want {
			t.Errorf("%s: %v\n%s", name, err, got)
		}
	}
}
