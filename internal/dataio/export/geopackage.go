package export

import (
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	_ "modernc.org/sqlite" // the driver

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/dataio/table"
)

// geoPackageSchema is what version 1.2 of the standard requires of every file. The application id spells "GPKG".
const geoPackageSchema = `
PRAGMA application_id = 1196444487;
PRAGMA user_version = 10200;
CREATE TABLE gpkg_spatial_ref_sys (
	srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
	organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (
	table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE, description TEXT DEFAULT '',
	last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
	min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE, srs_id INTEGER,
	FOREIGN KEY (srs_id) REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (
	table_name TEXT NOT NULL UNIQUE, column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
	srs_id INTEGER NOT NULL, z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name),
	FOREIGN KEY (table_name) REFERENCES gpkg_contents(table_name),
	FOREIGN KEY (srs_id) REFERENCES gpkg_spatial_ref_sys(srs_id));
INSERT INTO gpkg_spatial_ref_sys VALUES
	('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
	('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL),
	('WGS 84 geodetic', 4326, 'EPSG', 4326,
	 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],' ||
	 'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]', NULL);`

var sqlTypes = map[Type]string{
	Text: "TEXT", Number: "REAL", Integer: "INTEGER", Bool: "BOOLEAN", Mixed: "TEXT", Point: "POINT", Polygon: "POLYGON",
}

// writeGeoPackage builds the database in a temporary file, since SQLite cannot write to a stream.
func writeGeoPackage(w io.Writer, tables []Table) error {
	file, err := os.CreateTemp("", "catchment-*.gpkg")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	defer file.Close()

	db, err := sql.Open("sqlite", file.Name()+"?_pragma=journal_mode(off)&_pragma=synchronous(off)")
	if err != nil {
		return err
	}
	err = fillGeoPackage(db, tables)
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	_, err = io.Copy(w, file)
	return err
}

func fillGeoPackage(db *sql.DB, tables []Table) error {
	if _, err := db.Exec(geoPackageSchema); err != nil {
		return err
	}
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	taken := nameSet{}
	for _, t := range tables {
		// Names with these prefixes belong to the formats.
		if lower := strings.ToLower(t.Name); strings.HasPrefix(lower, "gpkg_") || strings.HasPrefix(lower, "sqlite_") {
			t.Name = "_" + t.Name
		}
		t.Name = taken.unique(t.Name)
		if err := writeLayer(tx, t); err != nil {
			_ = tx.Rollback() // the file is about to be removed
			return fmt.Errorf("layer %q: %w", t.Name, err)
		}
	}
	return tx.Commit()
}

func writeLayer(tx *sql.Tx, t Table) error {
	srs := int32(-1)
	if t.Metric == client.Geo {
		srs = 4326
	}
	if err := createLayer(tx, t, srs); err != nil {
		return err
	}
	placeholders := strings.Repeat(", ?", len(t.Columns))
	insert, err := tx.Prepare("INSERT INTO " + quoteSQL(t.Name) + " VALUES (NULL" + placeholders + ")")
	if err != nil {
		return err
	}
	defer insert.Close()

	// A geometry is WKB after a header: "GP", the version, flags for little-endian with no envelope, and the system.
	header := binary.LittleEndian.AppendUint32([]byte{'G', 'P', 0, 1}, uint32(srs))
	values := make([]any, len(t.Columns))
	for row, err := range t.Rows {
		if err != nil {
			return err
		}
		for i, c := range t.Columns {
			values[i] = nil
			if !c.isGeometry() {
				values[i], err = typed(c, row[i])
				if err != nil {
					return err
				}
			} else if blob := appendWKB(header, row[i]); len(blob) > len(header) {
				values[i] = blob
			}
		}
		if _, err := insert.Exec(values...); err != nil {
			return err
		}
	}
	return nil
}

// createLayer makes a layer's table, and lists it in the GeoPackage's contents.
func createLayer(tx *sql.Tx, t Table, srs int32) error {
	names, taken := columnNames(t, "geom")
	definitions := quoteSQL(taken.unique("fid")) + " INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL"
	for i, c := range t.Columns {
		definitions += ", " + quoteSQL(names[i]) + " " + sqlTypes[c.Type]
	}
	if _, err := tx.Exec("CREATE TABLE " + quoteSQL(t.Name) + " (" + definitions + ")"); err != nil {
		return err
	}

	at := t.geometryColumn()
	kind := "features"
	if at < 0 {
		kind = "attributes"
	}
	_, err := tx.Exec(
		"INSERT INTO gpkg_contents (table_name, data_type, identifier, description, srs_id) VALUES (?, ?, ?, ?, ?)",
		t.Name, kind, t.Name, table.MetricKey+" "+string(t.Metric), srs)
	if err != nil || at < 0 {
		return err
	}
	hasZ := t.Columns[at].Type == Point && t.Dimensions == 3
	_, err = tx.Exec("INSERT INTO gpkg_geometry_columns VALUES (?, ?, ?, ?, ?, 0)",
		t.Name, names[at], sqlTypes[t.Columns[at].Type], srs, hasZ)
	return err
}

func quoteSQL(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }
