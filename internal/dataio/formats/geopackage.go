package formats

import (
	"database/sql"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strconv"
	"strings"

	_ "modernc.org/sqlite" // the driver

	"github.com/catchment/catchment/internal/dataio/geometry"
	"github.com/catchment/catchment/internal/dataio/source"
	"github.com/catchment/catchment/internal/dataio/table"
)

// openGeoPackage reads each table of features or attributes as a layer.
//
// It reads only ordinary tables. A view or a virtual table would run a query that the file supplies, and that
// could take for ever.
func openGeoPackage(s *source.Source) (*File, error) {
	path, err := s.Path()
	if err != nil {
		return nil, err
	}
	if log, err := os.Stat(path + "-wal"); err == nil && log.Size() > 0 {
		return nil, errors.New("another program has this GeoPackage open, with changes in its -wal file; close that first")
	}
	location := url.URL{Scheme: "file", Path: path, RawQuery: "mode=ro&immutable=1&_pragma=trusted_schema(off)"}
	db, err := sql.Open("sqlite", location.String())
	if err != nil {
		return nil, err
	}
	f := &File{Part: "layer", close: db.Close}
	if err := listLayers(db, f); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return f, nil
}

// queryText returns all the rows of a small query, with NULL as "".
func queryText(db *sql.DB, query string, args ...any) ([][]string, error) {
	var all [][]string
	err := eachRow(db, query, args, func(values []any) bool {
		row := make([]string, len(values))
		for i, value := range values {
			if value != nil {
				row[i] = fmt.Sprint(value)
			}
		}
		all = append(all, row)
		return len(all) < table.MaxColumns
	})
	return all, err
}

func eachRow(db *sql.DB, query string, args []any, use func(values []any) bool) error {
	damaged := func(err error) error { return fmt.Errorf("the GeoPackage is damaged or cut off: %w", err) }
	rows, err := db.Query(query, args...)
	if err != nil {
		return damaged(err)
	}
	defer rows.Close()
	names, err := rows.Columns()
	if err != nil {
		return damaged(err)
	}
	values := make([]any, len(names))
	pointers := make([]any, len(names))
	for i := range values {
		pointers[i] = &values[i]
	}
	for rows.Next() {
		if err := rows.Scan(pointers...); err != nil {
			return damaged(err)
		}
		if !use(values) {
			return nil
		}
	}
	if err := rows.Err(); err != nil {
		return damaged(err)
	}
	return nil
}

func listLayers(db *sql.DB, f *File) error {
	names, err := queryText(db, `SELECT lower(name) FROM sqlite_schema WHERE type = 'table' AND rootpage > 0`)
	if err != nil {
		return err
	}
	ordinary := map[string]bool{}
	for _, name := range names {
		ordinary[name[0]] = true
	}
	if !ordinary["gpkg_contents"] || !ordinary["gpkg_spatial_ref_sys"] {
		return unread("an SQLite or SpatiaLite database that is not a GeoPackage", convertIt)
	}
	contents, err := queryText(db, `SELECT table_name, description, lower(table_name) FROM gpkg_contents
		WHERE data_type IN ('features', 'attributes')`)
	if err != nil {
		return err
	}
	for _, content := range contents {
		if !ordinary[content[2]] {
			f.Notes = append(f.Notes, fmt.Sprintf("the layer %q is a view, which load does not read", content[0]))
			continue
		}
		l := &geoPackageLayer{db: db, table: &table.Table{Name: content[0], SerialIDs: true}}
		if metric, ok := strings.CutPrefix(content[1], table.MetricKey+" "); ok {
			l.table.Metric = metric
			l.table.Exported = true
			l.table.KeepNames = true
		}
		if err := l.describe(ordinary["gpkg_geometry_columns"]); err != nil {
			return err
		}
		l.table.Scan = l.scan
		f.Tables = append(f.Tables, l.table)
	}
	if len(f.Tables) == 0 {
		return errors.New("the GeoPackage has no table of features; if it has views, " + convertIt)
	}
	return nil
}

type geoPackageLayer struct {
	db    *sql.DB
	table *table.Table
	// query selects the feature id, the geometry and then the table's columns.
	query       string
	hasGeometry bool
	booleans    []bool
}

func (l *geoPackageLayer) describe(hasGeometries bool) error {
	geometryName := ""
	if hasGeometries {
		found, err := queryText(l.db, `SELECT column_name, upper(organization), organization_coordsys_id, definition
			FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) WHERE table_name = ?`, l.table.Name)
		if err != nil {
			return err
		}
		for _, column := range found {
			geometryName = column[0]
			if organization, definition := column[1], column[3]; organization == "EPSG" {
				l.table.CRS = "EPSG:" + column[2]
			} else if strings.Contains(definition, "[") && !strings.Contains(definition, "Undefined") {
				l.table.CRS = definition
			} else if !l.table.Exported {
				l.table.Note("the layer names no coordinate system; if it is not WGS 84, pass --crs")
			}
		}
	}

	columns, err := queryText(l.db, `SELECT name, upper(type), pk FROM pragma_table_info(?)`, l.table.Name)
	if err != nil {
		return err
	}
	selected := []string{"NULL", "NULL"}
	for _, column := range columns {
		name, declared, isKey := column[0], column[1], column[2] == "1"
		// The unary plus hides the declared type, by which the driver would turn text into times.
		expression := "+" + quoteSQL(name)
		switch lower := strings.ToLower(name); {
		case strings.EqualFold(name, geometryName):
			selected[1] = expression
			l.hasGeometry = true
		case isKey && (strings.HasPrefix(lower, "fid") || lower == "ogc_fid"):
			selected[0] = expression
		default:
			selected = append(selected, expression)
			l.table.Columns = append(l.table.Columns, name)
			l.booleans = append(l.booleans, declared == "BOOLEAN")
		}
	}
	l.query = "SELECT " + strings.Join(selected, ", ") + " FROM " + quoteSQL(l.table.Name)
	return nil
}

func quoteSQL(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }

func (l *geoPackageLayer) scan(yield func(*table.Row) bool) error {
	var row table.Row
	return eachRow(l.db, l.query, nil, func(values []any) bool {
		row.Reset(table.Position{Line: row.Line + 1, Unit: "feature"})
		row.ID = sqlCell(values[0], false)
		if l.hasGeometry {
			blob, _ := values[1].([]byte)
			row.Geometry, row.GeometryErr = parseGeoPackageGeometry(blob)
		}
		for i, value := range values[2:] {
			row.Cells = append(row.Cells, sqlCell(value, l.booleans[i]))
		}
		return yield(&row)
	})
}

func sqlCell(value any, isBoolean bool) table.Cell {
	switch v := value.(type) {
	case int64:
		if isBoolean {
			return table.BoolCell(v != 0)
		}
		return table.DecimalCell(strconv.FormatInt(v, 10))
	case float64:
		return table.NumberCell(v)
	case string:
		return table.Cell{Kind: table.Text, Text: v}
	case []byte:
		return table.Cell{Kind: table.Text, Text: hex.EncodeToString(v)}
	}
	return table.Cell{}
}

// parseGeoPackageGeometry skips the header of a geometry, whose flags give the size of its envelope, and reads the WKB.
func parseGeoPackageGeometry(blob []byte) (geometry.Point, error) {
	const headerSize, emptyFlag = 8, 1 << 4
	if len(blob) == 0 {
		return geometry.Point{}, geometry.ErrMissing
	}
	damaged := errors.New("the geometry is damaged")
	if len(blob) < headerSize || string(blob[:2]) != "GP" {
		return geometry.Point{}, damaged
	}
	if blob[3]&emptyFlag != 0 {
		return geometry.Point{}, geometry.ErrMissing
	}
	envelopeSizes := []int{0, 32, 48, 48, 64}
	envelope := int(blob[3] >> 1 & 7)
	if envelope >= len(envelopeSizes) || len(blob) < headerSize+envelopeSizes[envelope] {
		return geometry.Point{}, damaged
	}
	return geometry.ParseWKB(blob[headerSize+envelopeSizes[envelope]:])
}
