package formats_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"

	"github.com/catchment/catchment/internal/dataio/formats"
	"github.com/catchment/catchment/internal/dataio/source"
	"github.com/catchment/catchment/internal/dataio/table"
	"github.com/catchment/catchment/internal/testkit/filetest"
)

// describeCell shows a cell's kind: untyped text is bare, stated text is in quotes, and the rest have a prefix.
func describeCell(c table.Cell) string {
	if c.Kind == table.Text {
		return fmt.Sprintf("%q", c.Text)
	}
	prefix := map[table.Kind]string{table.Number: "#", table.Code: "code ", table.Bool: "?", table.Nested: "json "}
	return prefix[c.Kind] + c.String() + strings.Trim(string(rune(c.Letter)), "\x00")
}

// describe returns the rows of a file's first table, then its notes, and then any error.
func describe(content string, o formats.Options) string {
	s, err := source.Open("-", strings.NewReader(content))
	if err != nil {
		return err.Error()
	}
	defer s.Close()
	f, err := formats.Open(s, o)
	if err != nil {
		return "refused: " + err.Error()
	}
	defer f.Close()
	t := f.Tables[0]
	var lines []string
	err = t.Scan(func(r *table.Row) bool {
		var parts []string
		if r.GeometryErr != nil {
			parts = append(parts, r.GeometryErr.Error())
		} else if r.Geometry.At != nil {
			parts = append(parts, fmt.Sprint(r.Geometry.At))
		}
		for i, cell := range r.Cells {
			if t.Grid {
				parts = append(parts, describeCell(cell))
			} else {
				parts = append(parts, t.Columns[r.Column(i)]+"="+describeCell(cell))
			}
		}
		if r.Err != nil {
			parts = []string{"bad: " + r.Err.Error()}
		}
		lines = append(lines, strings.Join(parts, "|"))
		return len(lines) < 1000
	})
	lines = append(lines, t.Notes...)
	if err != nil {
		lines = append(lines, "refused: "+err.Error())
	}
	return strings.Join(lines, " / ")
}

// checkFiles takes the description of each file. One that ends in … is only its start.
func checkFiles(t *testing.T, wants map[string]string) {
	t.Helper()
	for content, want := range wants {
		got := describe(content, formats.Options{})
		if start, isStart := strings.CutSuffix(want, "…"); got != want && (!isStart || !strings.HasPrefix(got, start)) {
			t.Errorf("%.200q\ngot  %q\nwant %q", content, got, want)
		}
	}
}

func TestQuotes(t *testing.T) {
	const doubt = " / warning: the quoted cell on line …"
	checkFiles(t, map[string]string{
		`"a,b", "c""d" ,e`:          `a,b|c"d|e`,
		`5" pipe,"Big" Burger,"x"`:  `5" pipe|"Big" Burger|x`,
		`"Joe's "Best" Pie, Inc",b`: `Joe's "Best" Pie, Inc|b`,
		"\"a\nb, c\",1.5,2.5\n":     "a\nb, c|1.5|2.5",
		"\"a\r\nb\",\"c\"\r\n":      "a\nb|c",
		",,,\na,\"b\nc, d\",1,2\n":  "||| / a|b\nc, d|1|2",
		"a,b\rc,d\r":                "a|b / c|d",
		"sep=:\na:b,c\n":            "a|b,c",
		"a,\"b\nc,\"d\"\n":          "refused: line 1: a quote is not closed",
		"a,\"b\nc,d\n":              "refused: line 1: a quote is not closed",

		// These are valid, but more likely have two stray quotes.
		",,,\na,1,2,\"\nb,3,4,\"\n":                 "||| / a|1|2|\nb,3,4," + doubt,
		"a,\"Big,1,2\nb,12\",3,4\n":                 "a|Big,1,2\nb,12|3|4" + doubt,
		"a,\"Big,POINT (1 2)\nb,12\",POINT (3 4)\n": "a|Big,POINT (1 2)\nb,12|POINT (3 4)" + doubt,
	})
}

func TestJSON(t *testing.T) {
	const point = `"geometry":{"type":"Point","coordinates":[1,2]}`
	checkFiles(t, map[string]string{
		`{"a":"1","b":1.50,"c":true,"d":null,"e":{"y":1, "x":[]}}`: `a="1"|b=#1.50|c=?true|d=|e=json {"x":[],"y":1}`,
		`[{"a":NaN,"b":"NaN","c":-Infinity}]`:                      `a=|b="NaN"|c=`,
		`{"a":1,"a":2}`:                                            `bad: "a" is given twice, with different values`,
		"a\":1}\n{\"a\":2}\n":                                      "bad: the JSON is not valid…",
		"\x1e{\"a\":1}\n\x1e{\"a\":2}\n":                           "a=#1 / a=#2",
		`{"page":1,"data":{"rows":[{"a":1}]}}`:                     "a=#1 / left out, as they are outside the rows: page",
		`{"bbox":"big",` + point + `}`:                             `[1 2]|bbox="big"`,
		`{"type":"Feature","visits":[{"lat":5,"lon":6}],"properties":{},` + point + `}`: "[1 2] / left out…",
		`{"objects":{"geometries":[{` + point + `}]},"type":"Topology"}`:                "refused: this is TopoJSON…",
		`{"features":[{` + point + `}],"exceededTransferLimit":true}`:                   "[1 2] / warning: the server…",
		`{"features":[{` + point + `}]} x`:                                              "[1 2] / refused: line 1…",
	})
}

const (
	kml = `<kml><Schema><SimpleField name="n" type="int"/><SimpleField name="zip" type="string"/></Schema><Folder>` +
		`<Placemark><name>A &amp; B</name><LookAt><name>x</name></LookAt><ExtendedData><Data name="d"><value>5</value>` +
		`</Data><SimpleData name="n">5</SimpleData><SimpleData name="zip">5</SimpleData></ExtendedData>` +
		`<Point><coordinates> 1, 2,3 </coordinates></Point></Placemark></Folder></kml>`
	gpx = `<gpx><wpt lat="2" lon="1"><ele>9</ele><name>7</name><link href="a"/><link href="b"/>` +
		`<extensions><x:hr>80</x:hr></extensions></wpt></gpx>`
)

func TestKMLAndGPX(t *testing.T) {
	checkFiles(t, map[string]string{
		kml: `[1 2 3]|d=5|n=#5|zip="5"|name="A & B"`,
		gpx: `[1 2]|ele=9|name="7"|link=a|link_2=b|hr=80`,
		`<kml><Placemark><Polygon/></Placemark></kml>`:       "the geometry is Polygon, not a Point",
		`<kml><Placemark><Point/><Point/></Placemark></kml>`: "the geometry is MultiGeometry, not a Point",
		`<kml><NetworkLink/></kml>`:                          "warning: the file links to other KML files…",
		`<gpx><wpt lat="2"/></gpx>`:                          `lon is ""…`,
		kml[:100]:                                            "refused: line 1: the XML is damaged or cut off…",
		`<!DOCTYPE k [<!ENTITY a "b">]><kml>&a;</kml>`:       "refused: line 1: the XML is damaged or cut off…",
		"<kml>" + strings.Repeat("<a>", 100):                 "refused: line 1: the XML nests over 100 deep",
	})
}

// workbook returns one whose cells of style 1 have a display format.
func workbook(format, sheet string) string {
	return filetest.Zip(
		"xl/workbook.xml", `<workbook><sheet name="s" id="1"/></workbook>`,
		"xl/_rels/workbook.xml.rels", `<r><a Id="1" Target="1.xml"/><a Type="x/styles" Target="2.xml"/>`+
			`<a Type="x/sharedStrings" Target="3.xml"/></r>`,
		"xl/1.xml", "<worksheet>"+sheet+"</worksheet>",
		"xl/2.xml", `<s><numFmt numFmtId="200" formatCode='`+format+`'/><cellXfs><xf/><xf numFmtId="200"/></cellXfs></s>`,
		"xl/3.xml", `<sst><si><r><t>1.1</t></r><r><t>25_x0041_</t></r><rPh><t>x</t></rPh></si></sst>`)
}

const mergedSheet = `<row r="1"><c t="s"><v>0</v></c><c r="C1" t="b"><v>1</v></c></row><row r="2"/><row r="3"/>` +
	`<mergeCell ref="A1:A2"/>`

func TestWorkbooks(t *testing.T) {
	shown := func(format, value string) string { return workbook(format, `<row><c s="1"><v>`+value+`</v></c></row>`) }
	checkFiles(t, map[string]string{
		shown("0.0", "1.125"):                            "#1.125",
		shown("0%", "0.125"):                             "#0.125",
		shown(`#,##0 "days"`, "1250.5"):                  "#1250.5",
		shown(`0.0"° W"`, "71.06"):                       "#71.06W",
		shown("00000-0000", "21080001"):                  "code 02108-0001",
		shown("00000", "60601"):                          "#60601",
		shown("mmm-yy", "44259"):                         `"2021-03-04"`,
		shown("yyyy", "44259.5"):                         `"2021-03-04 12:00"`,
		shown("d/m/y", "59"):                             `"1900-02-28"`,
		shown("h:mm", "0.75"):                            `"18:00"`,
		shown("[h]:mm", "1.5"):                           `"36:00"`,
		workbook("", mergedSheet):                        `"1.125A"||?true / "1.125A" / `,
		workbook("", `<row><c t="s"><v>9</v></c></row>`): "bad: cell A1 refers to a text that the workbook lacks",
	})
}

// shapefile returns the .shp and the .dbf of three points, of which the second is deleted.
func shapefile() (shp, dbf string) {
	shapes := make([]byte, 100)
	copy(shapes, "\x00\x00\x27\x0a")
	for i := range 3 {
		shapes = append(shapes, 0, 0, 0, byte(i+1), 0, 0, 0, 10, 1, 0, 0, 0)
		shapes = binary.LittleEndian.AppendUint64(shapes, math.Float64bits(float64(i)))
		shapes = binary.LittleEndian.AppendUint64(shapes, math.Float64bits(5))
	}
	binary.BigEndian.PutUint32(shapes[24:], uint32(len(shapes)/2))

	header := make([]byte, 5*32)
	copy(header, "\x03\x00\x00\x00\x03\x00\x00\x00\xa1\x00\x12") // 3 records, a header of 161 bytes, and records of 18
	for i, field := range []struct{ kind, size byte }{{'C', 4}, {'N', 4}, {'L', 1}, {'D', 8}} {
		descriptor := header[32*(i+1):]
		descriptor[0] = field.kind
		descriptor[11] = field.kind
		descriptor[16] = field.size
	}
	return string(shapes), string(header) + "\r" + " \xe901 1.50T20210304" + "*gone   1F20210304" + "     ****?00000000"
}

func TestShapefiles(t *testing.T) {
	shp, dbf := shapefile()
	zipped := func(shp, dbf, codePage string) string {
		return filetest.Zip("a.shp", shp, "a.dbf", dbf, "a.prj", "EPSG:4326", "a.cpg", codePage)
	}
	const first = `[0 5]|C="é01"|N=#1.5|L=?true|D="2021-03-04"`
	checkFiles(t, map[string]string{
		zipped(shp, dbf, "ANSI 1252"):   first + " / [2 5]|C=|N=|L=|D=",
		zipped(shp, dbf, "1251"):        `[0 5]|C="й01"…`,
		zipped(shp[:150], dbf, "88591"): first + " / refused: the Shapefile's .shp is cut off…",
		zipped(shp, dbf[:190], "88591"): first + " / refused: the Shapefile's .dbf is cut off…",
		shp:                             "refused: this Shapefile has no .dbf…",
	})
}

func parquetFile() string {
	type record struct {
		Geometry struct {
			X float64 `parquet:"x"`
			Y float64 `parquet:"y"`
		} `parquet:"geometry"`
		Big     int64     `parquet:"big,zstd"`
		Small   float32   `parquet:"small,gzip"`
		Price   int32     `parquet:"price,decimal(2:9)"`
		Day     int32     `parquet:"day,date"`
		Time    time.Time `parquet:"time,timestamp(millisecond)"`
		Missing *string   `parquet:"missing,optional,dict"`
		Tags    []string  `parquet:"tags,list"`
	}
	r := record{Big: 1<<53 + 1, Small: 0.1, Price: -1250, Day: 1, Time: time.Unix(90, 0), Tags: []string{"a"}}
	r.Geometry.X = 1
	r.Geometry.Y = 2
	var out bytes.Buffer
	geo := parquet.KeyValueMetadata("geo", `{"primary_column":"geometry","columns":{"geometry":{"encoding":"point"}}}`)
	if err := parquet.Write(&out, []record{r}, geo); err != nil {
		panic(err)
	}
	return out.String()
}

func TestParquet(t *testing.T) {
	file := parquetFile()
	checkFiles(t, map[string]string{
		file: `[1 2]|big=code 9007199254740993|small=#0.1|price=#-12.5|day="1970-01-02"|time="1970-01-01T00:01:30Z"|` +
			`missing=|tags=json ["a"]`,
		strings.Replace(file, `"point"`, `"curve"`, 1): "refused: the geometry is GeoArrow's curve, not a Point",
		file[:len(file)/2]: "refused: the Parquet file is damaged or cut off…",
	})
}

func TestARefusalNamesTheFormat(t *testing.T) {
	for content, name := range map[string]string{
		"\xd0\xcf\x11\xe0": "old or encrypted Excel", "ARROW1\x00": "Feather", "%PDF-1.4": "PDF", "7z\xbc\xaf": "7-Zip",
		`<osm version="0.6"/>`: "OpenStreetMap", `<gml:FeatureCollection a="b"/>`: "GML", "<html><body/></html>": "HTML",
		filetest.Zip("xl/workbook.bin", ""): ".xlsb", filetest.Zip("a.gdb/1.gdbtable", ""): "geodatabase",
		filetest.Zip("a.csv", "", "b.csv", ""): "choose one with --layer", "\x01\x00\x02": "not a text file",
	} {
		if got := describe(content, formats.Options{}); !strings.HasPrefix(got, "refused: ") || !strings.Contains(got, name) {
			t.Errorf("%s: %s", name, got)
		}
	}
	several := filetest.Zip("README", "x", "d/a.csv", "1", "d/b.csv", "2")
	if got := describe(several, formats.Options{Layer: "b"}); got != "2" {
		t.Errorf("the file chosen from a zip is %s", got)
	}
}
