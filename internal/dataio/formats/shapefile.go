package formats

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"

	"github.com/catchment/catchment/internal/dataio/geometry"
	"github.com/catchment/catchment/internal/dataio/source"
	"github.com/catchment/catchment/internal/dataio/table"
)

const shapefileMagic = "\x00\x00\x27\x0a"

// shapefile reads the places in a .shp together with the attributes in its .dbf, which has a record for each.
// It is written here because go-shp allocates whatever a file's counts say, and ignores deleted records.
type shapefile struct {
	shp, dbf *source.Source

	records                int
	headerSize, recordSize int
	fields                 []dbfField
	encoding               encoding.Encoding // nil for UTF-8
}

type dbfField struct {
	kind         byte
	offset, size int
}

func openShapefile(shp *source.Source, o Options) (*File, error) {
	if strings.HasSuffix(strings.ToLower(shp.Name), ".shx") {
		return nil, errors.New("this is the index of a Shapefile; load the .shp beside it")
	}
	s := &shapefile{shp: shp, dbf: shp.Sibling(".dbf")}
	if s.dbf == nil {
		return nil, errors.New("this Shapefile has no .dbf beside it; load it from its folder, or zip all its files")
	}
	t := &table.Table{Scan: s.scan}
	var err error
	t.CRS, err = sidecar(shp, ".prj")
	if err != nil {
		return nil, err
	}
	if t.CRS == "" && shp.Sibling(".prj") == nil {
		t.Note("the Shapefile has no .prj to name its coordinate system; if it is not WGS 84, pass --crs")
	}

	header, err := s.dbf.Head(1 << 16)
	if err != nil {
		return nil, err
	}
	names, err := s.readHeader(header)
	if err != nil {
		return nil, err
	}
	if err := s.findEncoding(o.Encoding, header[29], t); err != nil {
		return nil, err
	}
	for _, name := range names {
		t.Columns = append(t.Columns, s.decode(name))
	}
	return &File{Tables: []*table.Table{t}, Part: "layer"}, nil
}

// readHeader reads that of the .dbf, and returns the names of its fields.
func (s *shapefile) readHeader(header []byte) (names [][]byte, err error) {
	const descriptorSize = 32
	damaged := errors.New("the Shapefile's .dbf is damaged")
	if len(header) <= descriptorSize {
		return nil, damaged
	}
	s.records = int(binary.LittleEndian.Uint32(header[4:]))
	s.headerSize = int(binary.LittleEndian.Uint16(header[8:]))
	s.recordSize = int(binary.LittleEndian.Uint16(header[10:]))
	if s.headerSize > len(header) {
		return nil, damaged
	}
	offset := 1 // a record starts with the mark of deletion
	for at := descriptorSize; at+descriptorSize <= s.headerSize && header[at] != '\r'; at += descriptorSize {
		name, _, _ := bytes.Cut(header[at:at+11], []byte{0})
		field := dbfField{kind: header[at+11], offset: offset, size: int(header[at+16])}
		if !strings.ContainsRune("CNFLD", rune(field.kind)) {
			return nil, fmt.Errorf("the field %q has dBASE type %q, which a Shapefile may not; %s", name, field.kind, convertIt)
		}
		names = append(names, name)
		s.fields = append(s.fields, field)
		offset += field.size
	}
	if offset > s.recordSize {
		return nil, damaged
	}
	return names, nil
}

// codePages names the encodings by a .cpg's number, where that is not windows-N or iso-8859-N.
var codePages = map[string]string{
	"65001": "utf-8", "932": "shift_jis", "936": "gbk", "949": "euc-kr", "950": "big5", "866": "ibm866",
}

// languageDrivers gives the code pages that a byte of the .dbf's header stands for. The usual 0x57 is left out:
// it means the writer's own code page, whichever that was.
var languageDrivers = map[byte]string{
	0x01: "437", 0x02: "850", 0x03: "1252", 0x13: "932", 0x26: "866", 0x4d: "936", 0x4e: "949", 0x4f: "950",
	0x64: "852", 0x65: "866", 0x7c: "874", 0x7d: "1255", 0x7e: "1256", 0xc8: "1250", 0xc9: "1251", 0xca: "1254",
	0xcb: "1253", 0xcc: "1257",
}

var dosCodePages = map[string]encoding.Encoding{
	"437": charmap.CodePage437, "850": charmap.CodePage850, "852": charmap.CodePage852,
}

func (s *shapefile) findEncoding(name string, driver byte, t *table.Table) error {
	var err error
	if name == "" {
		name, err = sidecar(s.shp, ".cpg")
		if err != nil {
			return err
		}
	}
	if name == "" {
		name = languageDrivers[driver]
	}
	number := strings.TrimLeft(strings.ToUpper(name), "ANSIOEMCP ")
	switch {
	case name == "":
		records := s.dbf.Reader()
		if _, err := io.CopyN(io.Discard, records, int64(s.headerSize)); err != nil {
			return err
		}
		isUTF8, err := source.MostlyUTF8(records)
		if !isUTF8 {
			s.encoding = charmap.Windows1252
			t.Note(source.GuessedEncoding)
		}
		return err
	case dosCodePages[number] != nil:
		s.encoding = dosCodePages[number]
		return nil
	case codePages[number] != "":
		name = codePages[number]
	case strings.HasPrefix(number, "8859"):
		name = "iso-8859-" + strings.TrimLeft(number[4:], "-_")
	case strings.Trim(number, "0123456789") == "":
		name = "windows-" + number
	}
	s.encoding, err = source.Encoding(name)
	return err
}

func (s *shapefile) decode(text []byte) string {
	if s.encoding != nil {
		if decoded, err := s.encoding.NewDecoder().Bytes(text); err == nil {
			return string(decoded)
		}
	}
	return string(text)
}

func (s *shapefile) scan(yield func(*table.Row) bool) error {
	const shpHeaderSize = 100
	shp := bufio.NewReaderSize(s.shp.Reader(), 64<<10)
	dbf := bufio.NewReaderSize(s.dbf.Reader(), 64<<10)
	header := make([]byte, shpHeaderSize)
	if _, err := io.ReadFull(shp, header); err != nil {
		return cutOff(".shp", err)
	}
	if _, err := dbf.Discard(s.headerSize); err != nil {
		return cutOff(".dbf", err)
	}

	left := 2*int64(binary.BigEndian.Uint32(header[24:])) - shpHeaderSize // sizes are in 16-bit words
	record := make([]byte, s.recordSize)
	var row table.Row
	for number := 1; number <= s.records; number++ {
		row.Reset(table.Position{Line: number, Unit: "feature"})
		size, err := readShape(shp, &row)
		if err != nil {
			return cutOff(".shp", err)
		}
		left -= size
		if _, err := io.ReadFull(dbf, record); err != nil {
			return cutOff(".dbf", err)
		}
		if record[0] == '*' {
			continue
		}
		for _, f := range s.fields {
			row.Cells = append(row.Cells, s.cell(f.kind, record[f.offset:f.offset+f.size]))
		}
		if !yield(&row) {
			return nil
		}
	}
	if left > 0 {
		return fmt.Errorf("the .shp has more shapes than the %d records of its .dbf; %s", s.records, convertIt)
	}
	// Reading to the end is what checks an archive's checksums.
	_, err := io.Copy(io.Discard, io.MultiReader(shp, dbf))
	return err
}

func cutOff(extension string, err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("the Shapefile's %s is cut off, or does not match its other files", extension)
	}
	return err
}

// readShape sets the row's geometry from the next record, and returns that record's size.
func readShape(shp *bufio.Reader, row *table.Row) (int64, error) {
	const recordHeaderSize = 8
	header, err := shp.Peek(recordHeaderSize)
	if err != nil {
		return 0, err
	}
	size := recordHeaderSize + 2*int64(binary.BigEndian.Uint32(header[4:]))
	start, err := shp.Peek(int(min(size, 128))) // no point takes more
	if err != nil {
		return 0, err
	}
	row.Geometry.At, row.GeometryErr = parseShape(start[recordHeaderSize:])
	_, err = shp.Discard(int(size))
	return size, err
}

func parseShape(shape []byte) ([]float64, error) {
	damaged := errors.New("the shape is damaged")
	if len(shape) < 4 {
		return nil, damaged
	}
	// The last digit is the kind of shape. Adding 10 gives it a Z, and adding 20 a measure.
	kind := binary.LittleEndian.Uint32(shape)
	var offsets []int
	switch {
	case kind == 0:
		return nil, geometry.ErrMissing
	case kind == 1, kind == 11, kind == 21:
		offsets = []int{4, 12, 20}
	case kind%10 == 8 && len(shape) >= 40 && binary.LittleEndian.Uint32(shape[36:]) == 1:
		offsets = []int{40, 48, 72}
	case kind%10 == 8:
		return nil, geometry.NotAPoint("MultiPoint")
	case kind%10 == 3:
		return nil, geometry.NotAPoint("LineString")
	case kind%10 == 5, kind == 31:
		return nil, geometry.NotAPoint("Polygon")
	default:
		return nil, damaged
	}
	if kind/10 != 1 {
		offsets = offsets[:2]
	}
	at := make([]float64, len(offsets))
	for i, offset := range offsets {
		if len(shape) < offset+8 {
			return nil, damaged
		}
		at[i] = math.Float64frombits(binary.LittleEndian.Uint64(shape[offset:]))
	}
	return at, nil
}

func (s *shapefile) cell(kind byte, raw []byte) table.Cell {
	raw = bytes.Trim(raw, " \x00")
	switch {
	case len(raw) == 0:
		return table.Cell{}
	case kind == 'C':
		return table.Cell{Kind: table.Text, Text: s.decode(raw)}
	case raw[0] == '*', raw[0] == '?', kind == 'D' && string(raw) == "00000000": // each is a way to write null
		return table.Cell{}
	case kind == 'L':
		return table.BoolCell(bytes.ContainsAny(raw, "TtYy"))
	case kind == 'D' && len(raw) == 8:
		return table.Cell{Kind: table.Text, Text: fmt.Sprintf("%s-%s-%s", raw[:4], raw[4:6], raw[6:])}
	}
	cell := table.DecimalCell(string(raw))
	if cell.Kind == table.Number {
		cell.Text = "" // the zeros that fill the field are no part of an id
	}
	return cell
}
