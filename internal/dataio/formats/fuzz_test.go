package formats_test

import (
	"os"
	"testing"

	"github.com/catchment/catchment/internal/dataio/formats"
	"github.com/catchment/catchment/internal/testkit/filetest"
)

// readTwice fails if a reader panics, or reads the same bytes in two ways. A load reads a file several times.
func readTwice(t *testing.T, content string) {
	if first, second := describe(content, formats.Options{}), describe(content, formats.Options{}); first != second {
		t.Errorf("read as %s, and then as %s", first, second)
	}
}

func FuzzText(f *testing.F) {
	for _, content := range []string{kml, gpx, "a,\"b\nc\"\"\",d\r\n", `{"a":{"b":[{"c":NaN,"at":[1,2]}]},"crs":"x"}`} {
		f.Add(content)
	}
	f.Fuzz(readTwice)
}

// The parts of an archive are fuzzed before they are zipped, since a checksum would stop any change to the whole.

func FuzzWorkbook(f *testing.F) {
	f.Add("[h]:mm;@", mergedSheet+`<row><c s="1"><v>1.5</v></c><c t="inlineStr"><is><t>a</t></is></c></row>`)
	f.Fuzz(func(t *testing.T, format, sheet string) { readTwice(t, workbook(format, sheet)) })
}

func FuzzShapefile(f *testing.F) {
	shp, dbf := shapefile()
	f.Add(shp, dbf)
	f.Fuzz(func(t *testing.T, shp, dbf string) { readTwice(t, filetest.Zip("a.shp", shp, "a.dbf", dbf)) })
}

func FuzzParquet(f *testing.F) {
	f.Add(parquetFile())
	f.Fuzz(readTwice)
}

// FuzzGeoPackage overwrites part of a sound file, which is too large for the fuzzer to change to any effect.
func FuzzGeoPackage(f *testing.F) {
	sound, err := os.ReadFile("../load/testdata/people/stores.gpkg")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(uint32(100), []byte("GP\x00\x0f"))
	f.Fuzz(func(t *testing.T, offset uint32, patch []byte) {
		content := append([]byte(nil), sound...)
		copy(content[int(offset)%len(content):], patch)
		readTwice(t, string(content))
	})
}
