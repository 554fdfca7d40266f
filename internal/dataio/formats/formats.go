// Package formats tells a file's format from its content, and reads it as tables of typed cells.
//
// Every reader streams, reports only what the file states, and leaves all guesses to package infer.
package formats

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/dataio/source"
	"github.com/catchment/catchment/internal/dataio/table"
)

// headBytes is how much of a file is looked at to tell its format.
const headBytes = 256 << 10

const readable = "load reads CSV, TSV, xlsx, JSON, GeoJSON, Shapefile, GeoPackage, Parquet, KML, KMZ and GPX"

// Options settle what a file leaves open.
type Options struct {
	// Encoding names that of text with no byte order mark.
	Encoding string
	// Separator is that of delimited text.
	Separator string
	// Layer chooses among the files of a zip archive.
	Layer string
}

// File is the tables of a file.
type File struct {
	Tables []*table.Table
	// Part is what the format calls a table, such as "sheet" or "layer". It is empty if the tables are not parts of
	// the file, but readings of all of it, one for each separator.
	Part string
	// Notes says what was assumed of the whole file.
	Notes []string
	// LayerChosen is true if Options.Layer has been used to choose a file.
	LayerChosen bool

	close func() error
}

// Close releases what the readers hold. It leaves the source open.
func (f *File) Close() error {
	if f.close == nil {
		return nil
	}
	return f.close()
}

// Open finds the tables of a source.
func Open(s *source.Source, o Options) (*File, error) {
	head, err := s.Head(headBytes)
	if err != nil {
		return nil, err
	}
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch {
	case starts("\x1f\x8b"):
		unpacked, err := s.Gunzip()
		if err != nil {
			return nil, err
		}
		return Open(unpacked, o)
	case starts("PK\x03\x04"), starts("PK\x05\x06"):
		return openZip(s, o)
	case starts(shapefileMagic):
		return openShapefile(s, o)
	case starts("SQLite format 3\x00"):
		return openGeoPackage(s)
	case starts("PAR1\x15"):
		return openParquet(s)
	}
	for _, format := range unreadFormats {
		if len(head) > format.offset && bytes.HasPrefix(head[format.offset:], []byte(format.magic)) {
			return nil, unread(format.name, format.remedy)
		}
	}
	return openText(s, head, o)
}

const (
	convertIt = "convert it with `ogr2ogr out.gpkg FILE`"
	saveIt    = "save it as .xlsx or .csv"
	unpackIt  = "unpack it first"
)

// unreadFormats are those that are known by their first bytes, only so that a refusal can name them.
var unreadFormats = []struct {
	magic, name, remedy string
	offset              int
}{
	{magic: "\xd0\xcf\x11\xe0", name: "an old or encrypted Excel file", remedy: "save it as plain .xlsx or .csv"},
	{magic: "fgb\x03", name: "FlatGeobuf", remedy: convertIt},
	{magic: "ARROW1\x00", name: "an Arrow or Feather file", remedy: "save it as Parquet"},
	{magic: "PARE\x15", name: "encrypted Parquet", remedy: "save it unencrypted"},
	{magic: "Obj\x01", name: "an Avro file", remedy: "save it as Parquet"},
	{magic: "\x0a\x09OSMHeader", offset: 4, name: "an OpenStreetMap PBF file", remedy: convertIt},
	{magic: "\x00\x01\x00\x00Standard ", name: "an Access database", remedy: "export the table as .xlsx or .csv"},
	{magic: "\x89HDF", name: "an HDF5 or NetCDF file", remedy: "export its points as CSV"},
	{magic: "CDF\x01", name: "a NetCDF file", remedy: "export its points as CSV"},
	{magic: "LASF\x00", name: "a LAS point cloud", remedy: "export its points as CSV"},
	{magic: "II*\x00", name: "a TIFF image", remedy: "it has no points"},
	{magic: "MM\x00*", name: "a TIFF image", remedy: "it has no points"},
	{magic: "\x89PNG", name: "a PNG image", remedy: "it has no points"},
	{magic: "\xff\xd8\xff", name: "a JPEG image", remedy: "it has no points"},
	{magic: "%PDF-", name: "a PDF document", remedy: "copy its table into a spreadsheet"},
	{magic: "1AY&SY", offset: 4, name: "a bzip2 file", remedy: unpackIt},
	{magic: "\xfd7zXZ", name: "an xz file", remedy: unpackIt},
	{magic: "\x28\xb5\x2f\xfd", name: "a Zstandard file", remedy: unpackIt},
	{magic: "7z\xbc\xaf", name: "a 7-Zip archive", remedy: unpackIt},
	{magic: "Rar!\x1a", name: "a RAR archive", remedy: unpackIt},
	{magic: "ustar\x00", offset: 257, name: "a tar archive", remedy: unpackIt},
	{magic: "ustar  \x00", offset: 257, name: "a tar archive", remedy: unpackIt},
	{magic: "\x03", name: "a dBASE table", remedy: "if it is part of a Shapefile, load the .shp beside it"},
}

func unread(name, remedy string) error {
	return fmt.Errorf("this is %s, which load does not read; %s", name, remedy)
}

var (
	startsJSON = regexp.MustCompile(`^(\{|\[\s*[{\]]|\[\s*\[)`)
	startsXML  = regexp.MustCompile(`^<(\?xml|!|[A-Za-z][\w:.-]*(\s+[\w:]+\s*=|\s*>\s*<))`)
	// textBeforeJSON matches JavaScript, a comment or a code fence before a JSON object.
	textBeforeJSON = regexp.MustCompile(`^(((var|let|const|export) [^\n{\[,]*|[\w.]+\s*[=(]|//.*\n|` + "```.*\n" +
		`)\s*)+(\[\s*)?\{\s*"`)
	xmlEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*encoding\s*=\s*["']([^"']+)`)
)

func openText(s *source.Source, raw []byte, o Options) (*File, error) {
	if match := xmlEncoding.FindSubmatch(raw); match != nil && o.Encoding == "" {
		// A declaration that can be read as ASCII is wrong if it says UTF-16.
		if declared := strings.ToLower(string(match[1])); declared != "utf-16" {
			o.Encoding = declared
		}
	}
	text, err := s.Text(raw, o.Encoding)
	if err != nil {
		return nil, err
	}
	head, err := io.ReadAll(io.LimitReader(text.Reader(), headBytes))
	if err != nil {
		return nil, err
	}

	var f *File
	start := bytes.TrimLeft(head, jsonSpace)
	switch {
	case len(start) == 0:
		return nil, errors.New("the file is empty")
	case isBinary(head):
		return nil, errors.New("this is not a text file, nor a format that is known; " + readable)
	case textBeforeJSON.Match(start):
		before, _, _ := bytes.Cut(start, []byte("{"))
		return nil, fmt.Errorf("the text %.40q comes before the JSON; remove it, and any text after the JSON", before)
	case startsJSON.Match(start), isJSONLines(start):
		f, err = openJSON(text, start)
	case startsXML.Match(start):
		f, err = openXML(text)
	default:
		f, err = openDelimited(s, text, head, o)
	}
	if err == nil && text.Guessed {
		f.Notes = append(f.Notes, source.GuessedEncoding)
	}
	return f, err
}

// isBinary tells binary data from text that has a few NULs, as a fixed-width export leaves.
func isBinary(head []byte) bool {
	firstLine, _, _ := bytes.Cut(head, []byte("\n"))
	controls := 0
	for _, b := range head {
		if 0 < b && b < '\t' {
			controls++
		}
	}
	return bytes.IndexByte(firstLine, 0) >= 0 || bytes.IndexByte(head, 0) >= 0 && controls > len(head)/100
}

// dataExtensions mark the files of an archive that may hold points. The rest are such as a README or an icon.
var dataExtensions = strings.Fields(
	".shp .csv .tsv .xlsx .json .geojson .jsonl .ndjson .gpkg .parquet .geoparquet .kml .kmz .gpx .gz .zip")

// openZip opens a workbook, or the one file of points in an archive. A KMZ is such an archive.
func openZip(s *source.Source, o Options) (*File, error) {
	archive, err := s.Unzip()
	if err != nil {
		return nil, err
	}
	switch {
	case archive.File("xl/workbook.xml") != nil:
		return openWorkbook(archive)
	case archive.File("xl/workbook.bin") != nil:
		return nil, unread("a binary Excel workbook (.xlsb)", saveIt)
	case archive.File("content.xml") != nil && archive.File("mimetype") != nil:
		return nil, unread("an OpenDocument file", saveIt)
	case archive.File("Index/Document.iwa") != nil:
		return nil, unread("an Apple Numbers document", saveIt)
	case archive.File("word/document.xml") != nil:
		return nil, unread("a Word document", "copy its table into a spreadsheet")
	case slices.ContainsFunc(archive.Files, func(f *source.Source) bool { return path.Ext(f.Name) == ".gdbtable" }):
		return nil, unread("an Esri file geodatabase", convertIt)
	}

	candidates := slices.DeleteFunc(slices.Clone(archive.Files), func(f *source.Source) bool {
		return !slices.Contains(dataExtensions, strings.ToLower(path.Ext(f.Name)))
	})
	if len(candidates) == 0 {
		candidates = archive.Files
	}
	var names []string
	var matches []*source.Source
	for _, f := range candidates {
		names = append(names, f.Name)
		base := path.Base(f.Name)
		if slices.Contains([]string{f.Name, base, strings.TrimSuffix(base, path.Ext(base))}, o.Layer) {
			matches = append(matches, f)
		}
	}
	chosen := o.Layer != "" && len(matches) == 1 && len(candidates) > 1
	if chosen {
		candidates = matches
		o.Layer = ""
	}
	switch {
	case len(candidates) == 0:
		return nil, errors.New("the zip archive is empty")
	case len(candidates) > 1:
		return nil, fmt.Errorf("the zip archive has several files, %.80q; choose one with --layer",
			names[:min(20, len(names))])
	}

	f, err := Open(candidates[0], o)
	if err != nil {
		return nil, fmt.Errorf("%s, in the zip archive: %w", candidates[0].Name, err)
	}
	f.Notes = slices.Insert(f.Notes, 0, "file in the archive: "+candidates[0].Name)
	f.LayerChosen = f.LayerChosen || chosen
	return f, nil
}

// sidecar returns the text of the small file beside s that has some extension, or "" if there is none.
func sidecar(s *source.Source, extension string) (string, error) {
	other := s.Sibling(extension)
	if other == nil {
		return "", nil
	}
	text, err := other.Head(64 << 10)
	return strings.TrimSpace(string(text)), err
}

// errStop ends a scan whose consumer wants no more rows.
var errStop = errors.New("no more rows are wanted")

func ignoreStop(err error) error {
	if errors.Is(err, errStop) {
		return nil
	}
	return err
}
