package files_test

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"fmt"
	"math/rand/v2"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/files"
)

func read(content string) (points []client.Point, err error) {
	f, err := files.Open("-", strings.NewReader(content), files.Options{})
	if err != nil {
		return nil, err
	}
	defer f.Close()
	for row, err := range f.Rows() {
		if err != nil {
			return nil, err
		} else if row.Err != nil {
			return nil, fmt.Errorf("line %d: %w", row.Line, row.Err)
		}
		if len(row.Fields) == 0 {
			row.Fields = nil
		}
		points = append(points, row.Point)
	}
	return points, nil
}

const table = "id,store name,zip,size,open,lon,lat\n" +
	"00501,Café Zoë,02134,1250.5,true,2.35,48.86\n0E0,'s-Hertogenbosch,10001,,false,-0.5,51\n"

var stores = []client.Point{
	{ID: "00501", At: []float64{2.35, 48.86}, Fields: map[string]any{
		"store_name": "Café Zoë", "zip": "02134", "size": 1250.5, "open": true,
	}},
	{ID: "0E0", At: []float64{-0.5, 51}, Fields: map[string]any{
		"store_name": "'s-Hertogenbosch", "zip": "10001", "open": false,
	}},
}

func encoded(e encoding.Encoding) string {
	text, _ := e.NewEncoder().String(table)
	return text
}

func gzipped() string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write([]byte(table))
	_ = w.Close()
	return out.String()
}

func workbook() string {
	book := excelize.NewFile()
	for i, row := range [][]any{
		{"Our stores"}, {}, {"ID", "Store Name", "Zip", "Size", "Open", "Longitude", "Latitude"},
		{501, "Café Zoë", 2134, 1250.5, true, 2.35, 48.86}, {"0E0", "'s-Hertogenbosch", 10001, nil, false, -0.5, 51},
	} {
		_ = book.SetSheetRow("Sheet1", fmt.Sprint("A", i+1), &row)
	}
	for cell, format := range map[string]string{"A4": "00000", "C4": "00000", "D4": "#,##0", "G4": "0.0"} {
		style, _ := book.NewStyle(&excelize.Style{CustomNumFmt: &format})
		_ = book.SetCellStyle("Sheet1", cell, cell, style)
	}
	out, _ := book.WriteToBuffer()
	return out.String()
}

func TestEveryFormGivesTheSamePoints(t *testing.T) {
	change := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(table) }
	first := `"store_name":"Café Zoë","zip":"02134","size":1250.5,"open":true`
	second := `"store_name":"'s-Hertogenbosch","zip":"10001","size":null,"open":false`
	for form, content := range map[string]string{
		"plain": table, "gzip": gzipped(), "xlsx": workbook(),
		"a byte order mark": "\ufeff" + table,
		"UTF-16":            encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16 with none":  encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"Windows-1252":      encoded(charmap.Windows1252),
		"CRLF":              change("\n", "\r\n"),
		"CR":                change("\n", "\r"),
		"tabs":              change(",", "\t"),
		"a decimal comma":   change(",", ";", ".", ","),
		"a sep line":        "sep=:\n" + change(",", ":"),
		"a title":           "Stores, by size\n\n" + table,
		"empty rows":        change("\n", "\n,,,,,,\n\n"),
		"spaces":            change(",", " , "),
		"other names":       change("id,store name", " ID ,Store  Name", "lon,lat", "Longitude (deg),Latitude (deg)"),
		"grouped thousands": change("1250.5", `"1,250.5"`, "10001,,", "10001,N/A,"),
		"hemispheres":       change("-0.5,51", "0.5° W,51°N"),
		"WKT": change("lon,lat", "geometry", "2.35,48.86", "POINT Z (2.35 48.86 35)",
			"-0.5,51", "SRID=4326;POINT(-0.5 51)"),
		"JSON Lines": `{"id":"00501","lon":2.35,"lat":48.86,` + first + "}\n\n" +
			`{"id":"0E0","lon":-0.5,"lat":51,` + second + "}",
		"the API's own form": `[{"id":"00501","at":[2.35,48.86],"fields":{` + first + `}},` +
			`{"id":"0E0","at":[-0.5,51],"fields":{` + second + "}}]",
		"GeoJSON": `{"type":"FeatureCollection","features":[
			{"type":"Feature","id":"00501","geometry":{"type":"Point","coordinates":[2.35,48.86,35]},
			"properties":{` + first + `}},
			{"type":"Feature","geometry":{"type":"Point","coordinates":[-0.5,51]},"properties":{"id":"0E0",` + second + `}}]}`,
	} {
		if got, err := read(content); err != nil || !reflect.DeepEqual(got, stores) {
			t.Errorf("%s: %v, %v", form, got, err)
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	for content, want := range map[string]string{
		"":                            "the file is empty",
		"name,east,north\na,1,2\n":    "name them with --coords",
		"lon,lat\n1,2\n3,north\n":     `line 3: column "lat" has "north"`,
		"lon,lat\nNaN,2\n":            `line 2: column "lon" has "NaN"`,
		"lon,lat\n1,\n":               `line 2: column "lat" is empty`,
		"lon,lat\n1,5,2,5\n":          "line 2: the row has 4 cells",
		"lon,lat,n\n1,2,\"a\n3,4,b\n": "line 2: a quote is not closed",
		"lon,lat,Size,size\n1,2,3,4":  `both be the field "size"`,
		"x0\tx1\n1,234\t5\n":          "pass --decimal",
		"a_lon,a_lat,b_lon,b_lat\n":   "choose with --coords",
		gzipped()[:60]:                "cut off",
		"{\"features\":[\n{\"geometry\":{\"type\":\"Polygon\"}}]}": "line 2: the geometry is Polygon",
		"{\"features\":[\n{\"id\":1,\"at\":[1,2]},\n":              "line 2: the JSON is cut off",
	} {
		if got, err := read(content); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, %v; want %q", content, got, err, want)
		}
	}
}

func TestAWorkbooksDateKeepsItsCentury(t *testing.T) {
	book := excelize.NewFile()
	style, _ := book.NewStyle(&excelize.Style{NumFmt: 14})
	_ = book.SetSheetRow("Sheet1", "A1", &[]any{"lon", "lat", "opened"})
	_ = book.SetSheetRow("Sheet1", "A2", &[]any{1, 2, 45000})
	_ = book.SetCellStyle("Sheet1", "C2", "C2", style)
	out, _ := book.WriteToBuffer()
	if got, err := read(out.String()); err != nil || got[0].Fields["opened"] != "2023-03-15" {
		t.Errorf("%v, %v", got, err)
	}
}

func TestAStrayByteLeavesTheRestAsUTF8(t *testing.T) {
	got, err := read("lon,lat,name\n1,2,Zo\xeb\n3,4,Café\n")
	if err != nil || got[1].Fields["name"] != "Café" {
		t.Errorf("%v, %v", got, err)
	}
	sound, stray := `{"at":[1,2],"name":"Café"}`, "{\"at\":[1,2],\"name\":\"Zo\xeb\"}"
	for _, content := range []string{
		sound + "\n" + stray, "[" + sound + ",\n" + stray + "]", "{\"a\":\"é\",\n" + stray[1:],
	} {
		got, err := read(content)
		if err == nil || !regexp.MustCompile("line 2: .*not valid UTF-8").MatchString(err.Error()) {
			t.Errorf("%v, %v", got, err)
		}
	}
}

func export(points []client.Point, format string) string {
	var out strings.Builder
	_ = files.Output{Metric: client.L2, Dimensions: 2, Hits: func(yield func(client.Hit, error) bool) {
		for _, p := range points {
			yield(client.Hit{Point: p}, nil)
		}
	}}.Write(&out, format)
	return out.String()
}

func TestAnExportReadsBackAndRunsNoFormula(t *testing.T) {
	texts := []string{
		"plain", "=1+1", "-x", "@a", "'", "'=1", "'7", "'s", "=a '", "'x '", "007", "12", "1,234", "1e5",
		"TRUE", "", " x ", "NA", "-", "a,b", "two\nlines", `"q"`, "é",
	}
	values := []any{0., -1.5, 1e300, 1e15, 123456789012345678., true, false}
	for _, text := range texts {
		values = append(values, text)
	}
	names := []string{"name", "storeName", "id", "lon", "lat", "x2", "zip", "=cmd", "a b", "distance"}
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 0))
		points := make([]client.Point, 1+r.IntN(3))
		for i := range points {
			points[i] = client.Point{
				ID: cmp.Or(texts[r.IntN(len(texts))], "x"), At: []float64{r.NormFloat64(), 1.234}, Fields: map[string]any{},
			}
			for range 1 + r.IntN(4) {
				points[i].Fields[names[r.IntN(len(names))]] = values[r.IntN(len(values))]
			}
		}
		for _, format := range []string{"csv", "geojson", "jsonl"} {
			file := export(points, format)
			hasFormula := format == "csv" && regexp.MustCompile(`[,\n]"?[=@]`).MatchString(file)
			if got, err := read(file); err != nil || !reflect.DeepEqual(got, points) || hasFormula {
				t.Fatalf("%#v as\n%s\nreads as %#v, %v", points, file, got, err)
			}
		}
	}
}

func FuzzAnyContent(f *testing.F) {
	for _, content := range []string{table, gzipped(), export(stores, "geojson"), export(stores, "jsonl")} {
		f.Add(content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		first, err := read(content)
		if second, _ := read(content); err == nil && !reflect.DeepEqual(first, second) {
			t.Errorf("read as %v, and then as %v", first, second)
		}
	})
}
