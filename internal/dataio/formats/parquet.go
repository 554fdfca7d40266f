package formats

import (
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/catchment/catchment/internal/dataio/geometry"
	"github.com/catchment/catchment/internal/dataio/source"
	"github.com/catchment/catchment/internal/dataio/table"
)

// parquetFile reads Parquet, with the geometry of GeoParquet or of Parquet's own geospatial types.
type parquetFile struct {
	file  *parquet.File
	table *table.Table
	// columns has one for each of the table's.
	columns  []*parquet.Column
	geometry *parquet.Column
	nested   bool
}

func damagedParquet(cause any) error {
	return fmt.Errorf("the Parquet file is damaged or cut off: %.200v", fmt.Sprint(cause))
}

// recoverParquet turns the library's panic on a damaged file into an error.
func recoverParquet(err *error) {
	if cause := recover(); cause != nil {
		*err = damagedParquet(cause)
	}
}

func openParquet(s *source.Source) (_ *File, err error) {
	defer recoverParquet(&err)
	content, err := s.RandomAccess()
	if err != nil {
		return nil, err
	}
	if err := checkParquetFooter(content); err != nil {
		return nil, err
	}
	file, err := parquet.OpenFile(content, content.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, damagedParquet(err)
	}
	if err := checkParquetPages(content, file.Metadata()); err != nil {
		return nil, err
	}
	p := &parquetFile{file: file, table: &table.Table{}}
	p.table.Scan = p.scan
	p.table.Metric, p.table.Exported = file.Lookup(table.MetricKey)
	p.table.KeepNames = p.table.Exported
	return &File{Tables: []*table.Table{p.table}, Part: "layer"}, p.describe()
}

// describe finds the geometry, its coordinate system, and the columns that hold data.
func (p *parquetFile) describe() error {
	var geo struct {
		Primary string `json:"primary_column"`
		Columns map[string]struct {
			Encoding string
			CRS      json.RawMessage
			Covering struct{ BBox map[string][]string }
		}
	}
	if text, ok := p.file.Lookup("geo"); ok && json.Unmarshal([]byte(text), &geo) != nil {
		return errors.New("the GeoParquet metadata is damaged")
	}
	primary := geo.Columns[geo.Primary]
	if encoding := strings.ToLower(primary.Encoding); encoding != "" && encoding != "wkb" && encoding != "point" {
		return geometry.NotAPoint("GeoArrow's " + encoding)
	}
	switch {
	case string(primary.CRS) == "null" && !p.table.Exported:
		p.table.Note("the file names no coordinate system; if it is not WGS 84, pass --crs")
	case len(primary.CRS) > 0 && json.Unmarshal(primary.CRS, &p.table.CRS) != nil:
		p.table.CRS = string(primary.CRS) // PROJJSON, where early versions had WKT in a string
	}
	bounds := primary.Covering.BBox["xmin"]

	for _, column := range p.file.Root().Columns() {
		system, isGeometry := "", false
		switch logical := logicalType(column).(type) {
		case *format.GeometryType:
			system, isGeometry = logical.CRS, true
		case *format.GeographyType:
			system, isGeometry = logical.CRS, true
		}
		switch {
		case p.geometry == nil && geo.Primary != "" && column.Name() == geo.Primary:
			p.geometry = column
		case p.geometry == nil && geo.Primary == "" && isGeometry:
			p.geometry = column
			p.table.CRS = system
		case len(bounds) > 1 && column.Name() == bounds[0]: // an index of the geometry
			continue
		default:
			p.columns = append(p.columns, column)
			p.table.Columns = append(p.table.Columns, column.Name())
		}
		p.nested = p.nested || !isFlat(column)
	}
	return nil
}

func isFlat(column *parquet.Column) bool { return column.Leaf() && !column.Repeated() }

func logicalType(column *parquet.Column) any {
	if logical := column.Type().LogicalType(); logical != nil {
		return logical.Value
	}
	return nil
}

func (p *parquetFile) scan(yield func(*table.Row) bool) error {
	var row table.Row
	for _, group := range p.file.RowGroups() {
		rows := &parquetRows{file: p, group: group, batch: make([]parquet.Row, 1)}
		more, err := rows.next(&row)
		for more && yield(&row) {
			more, err = rows.next(&row)
		}
		rows.close()
		if more || err != nil {
			return err
		}
	}
	if int64(row.Line) != p.file.NumRows() {
		return damagedParquet(fmt.Sprintf("it has %d rows of %d", row.Line, p.file.NumRows()))
	}
	return nil
}

// parquetRows reads one row group.
type parquetRows struct {
	file   *parquetFile
	group  parquet.RowGroup
	rows   parquet.Rows
	batch  []parquet.Row
	leaves []parquet.Value // by leaf column
}

func (r *parquetRows) close() {
	if r.rows != nil {
		_ = r.rows.Close() // it was only read
	}
}

func (r *parquetRows) next(row *table.Row) (_ bool, err error) {
	defer recoverParquet(&err)
	p := r.file
	if r.rows == nil {
		r.rows = r.group.Rows()
		r.leaves = make([]parquet.Value, len(r.group.ColumnChunks()))
	}
	n, err := r.rows.ReadRows(r.batch)
	if err != nil && !errors.Is(err, io.EOF) {
		return false, damagedParquet(err)
	}
	if n == 0 {
		return false, nil
	}
	for _, value := range r.batch[0] {
		r.leaves[value.Column()] = value
	}
	var nested map[string]any
	if p.nested {
		nested = map[string]any{}
		if err := p.file.Schema().Reconstruct(&nested, r.batch[0]); err != nil {
			return false, damagedParquet(err)
		}
	}

	row.Reset(table.Position{Line: row.Line + 1, Unit: "row"})
	for _, column := range p.columns {
		var cell table.Cell
		if isFlat(column) {
			cell = parquetCell(r.leaves[column.Index()], logicalType(column))
		} else if value := nested[column.Name()]; value != nil {
			text, err := json.Marshal(value)
			if err != nil {
				row.Err = fmt.Errorf("column %q: %w", column.Name(), err)
			}
			cell = table.Cell{Kind: table.Nested, Text: string(text)}
		}
		row.Cells = append(row.Cells, cell)
	}
	switch {
	case p.geometry == nil:
	case !isFlat(p.geometry): // GeoArrow's point is a struct of x and y
		text, _ := json.Marshal(nested[p.geometry.Name()]) // it fails only on NaN, which is an empty point
		row.Geometry, row.GeometryErr = geometry.ParseGeoJSON(text)
	case r.leaves[p.geometry.Index()].Kind() != parquet.ByteArray:
		row.GeometryErr = geometry.ErrMissing
	default:
		row.Geometry, row.GeometryErr = geometry.ParseWKB(r.leaves[p.geometry.Index()].ByteArray())
	}
	return true, nil
}

func parquetCell(value parquet.Value, logical any) table.Cell {
	text := func(s string) table.Cell { return table.Cell{Kind: table.Text, Text: s} }
	if value.IsNull() {
		return table.Cell{}
	}
	switch logical := logical.(type) {
	case *format.DecimalType:
		return decimalCell(value, int(logical.Scale))
	case *format.DateType:
		return text(time.Unix(int64(value.Int32())*86400, 0).UTC().Format(time.DateOnly))
	case *format.TimeType:
		return text(parquetTime(value, logical.Unit).Format("15:04:05.999999999"))
	case *format.TimestampType:
		if logical.IsAdjustedToUTC {
			return text(parquetTime(value, logical.Unit).Format(time.RFC3339Nano))
		}
		return text(parquetTime(value, logical.Unit).Format(localTimestamp))
	case *format.UUIDType:
		b := value.ByteArray()
		return text(fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:]))
	case *format.Float16Type:
		return table.NumberCell(halfFloat(binary.LittleEndian.Uint16(value.ByteArray())))
	case *format.IntType:
		if !logical.IsSigned && value.Kind() == parquet.Int32 {
			return table.NumberCell(float64(value.Uint32()))
		}
		if !logical.IsSigned {
			return table.DecimalCell(strconv.FormatUint(value.Uint64(), 10))
		}
	case *format.StringType:
		return text(string(value.ByteArray()))
	}

	switch value.Kind() {
	case parquet.Boolean:
		return table.BoolCell(value.Boolean())
	case parquet.Int32, parquet.Int64:
		return table.DecimalCell(strconv.FormatInt(parquetInteger(value), 10))
	case parquet.Float: // by its shortest decimal, so that 0.1 does not become 0.10000000149
		x, _ := strconv.ParseFloat(strconv.FormatFloat(float64(value.Float()), 'g', -1, 32), 64)
		return table.NumberCell(x)
	case parquet.Double:
		return table.NumberCell(value.Double())
	case parquet.Int96: // an old timestamp: nanoseconds, and then a Julian day
		const julianDayOf1970 = 2440588
		parts := value.Int96()
		moment := time.Unix((int64(parts[2])-julianDayOf1970)*86400, int64(parts[1])<<32|int64(parts[0]))
		return text(moment.UTC().Format(localTimestamp))
	}
	if b := value.ByteArray(); !utf8.Valid(b) || strings.ContainsRune(string(b), 0) {
		return text(hex.EncodeToString(b)) // in which WKB is still found
	}
	return text(string(value.ByteArray()))
}

const localTimestamp = "2006-01-02 15:04:05.999999999"

func parquetInteger(value parquet.Value) int64 {
	if value.Kind() == parquet.Int32 {
		return int64(value.Int32())
	}
	return value.Int64()
}

func parquetTime(value parquet.Value, unit format.TimeUnit) time.Time {
	switch n := parquetInteger(value); unit.Value.(type) {
	case *format.MilliSeconds:
		return time.UnixMilli(n).UTC()
	case *format.MicroSeconds:
		return time.UnixMicro(n).UTC()
	default:
		return time.Unix(0, n).UTC()
	}
}

// decimalCell reads an integer that counts units of 10^-scale. As bytes, it is big-endian two's complement.
func decimalCell(value parquet.Value, scale int) table.Cell {
	units := new(big.Int)
	if kind := value.Kind(); kind == parquet.Int32 || kind == parquet.Int64 {
		units.SetInt64(parquetInteger(value))
	} else if b := value.ByteArray(); len(b) > 0 {
		units.SetBytes(b)
		if b[0] >= 0x80 {
			units.Sub(units, new(big.Int).Lsh(big.NewInt(1), uint(8*len(b))))
		}
	}
	if scale == 0 {
		return table.DecimalCell(units.String())
	}
	x, _ := strconv.ParseFloat(fmt.Sprintf("%se%d", units, -scale), 64)
	return table.NumberCell(x)
}

// halfFloat decodes IEEE 754 binary16: a sign, five bits of exponent and ten of fraction.
func halfFloat(bits uint16) float64 {
	exponent := int(bits >> 10 & 31)
	fraction := float64(bits & 1023)
	if exponent == 31 {
		return math.NaN()
	}
	if exponent > 0 {
		fraction += 1024
	}
	x := math.Ldexp(fraction, cmp.Or(exponent, 1)-25)
	if bits>>15 != 0 {
		return -x
	}
	return x
}
