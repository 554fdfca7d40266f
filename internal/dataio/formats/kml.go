package formats

import (
	"encoding/xml"
	"fmt"
	"regexp"
	"strings"

	"github.com/catchment/catchment/internal/dataio/geometry"
	"github.com/catchment/catchment/internal/dataio/source"
	"github.com/catchment/catchment/internal/dataio/table"
)

// openKML reads the placemarks of all folders as one table.
func openKML(text *source.Text) *File {
	t := &table.Table{SerialIDs: true}
	t.Scan = func(yield func(*table.Row) bool) error {
		r := &kmlReader{xmlReader: newXMLReader(text.Reader()), table: t, types: map[string]string{}}
		return ignoreStop(r.scan(yield))
	}
	return &File{Tables: []*table.Table{t}, Part: "layer"}
}

type kmlReader struct {
	*xmlReader
	table *table.Table
	types map[string]string // of the fields that a Schema declares
	row   table.Row
}

func (r *kmlReader) scan(yield func(*table.Row) bool) error {
	return r.descendants(func(element xml.StartElement) error {
		switch element.Name.Local {
		case "SimpleField":
			if len(r.types) < table.MaxColumns {
				r.types[attribute(element, "name")] = strings.TrimPrefix(attribute(element, "type"), "xsd:")
			}
		case "NetworkLink":
			r.table.Incomplete = "the file links to other KML files, which load does not fetch"
			r.table.Note(table.WarningPrefix+"%s", r.table.Incomplete)
		case "Placemark":
			if err := r.placemark(element); err != nil {
				return err
			}
			if !yield(&r.row) {
				return errStop
			}
		}
		return nil
	})
}

func (r *kmlReader) placemark(start xml.StartElement) error {
	r.row.Reset(table.Position{Line: r.line()})
	r.row.ID = textCell(table.Text, attribute(start, "id"))
	r.row.GeometryErr = geometry.ErrMissing
	type property struct {
		name string
		cell table.Cell
	}
	var own []property
	shapes := 0
	err := r.descendants(func(element xml.StartElement) error {
		switch name := element.Name.Local; name {
		case "name", "description", "address", "phoneNumber", "when", "begin", "end":
			text, err := r.text()
			own = append(own, property{name: name, cell: textCell(table.Text, text)})
			return err
		case "SimpleData", "Data":
			return r.data(element)
		case "Point":
			shapes++
			return r.point()
		case "LineString", "LinearRing", "Polygon", "Model", "Track", "MultiTrack":
			shapes++
			r.row.GeometryErr = geometry.NotAPoint(name)
			return r.skip()
		case "Style", "StyleMap", "LookAt", "Camera", "Region", "author":
			return r.skip()
		}
		return nil
	})
	if shapes > 1 {
		r.row.GeometryErr = geometry.NotAPoint("MultiGeometry")
	}
	// ExtendedData often repeats the placemark's name or description. It keeps the plain field name.
	for _, p := range own {
		if p.cell.Kind == table.Empty {
			continue
		}
		name := p.name
		for i, column := range r.row.Columns {
			if strings.EqualFold(r.table.Columns[column], p.name) {
				name = "placemark_" + p.name
				if r.row.Cells[i].Text == p.cell.Text {
					name = r.table.Columns[column]
				}
			}
		}
		r.table.Set(&r.row, name, p.cell)
	}
	return err
}

func (r *kmlReader) data(element xml.StartElement) error {
	var value string
	text, hasChildren, err := r.textOrChildren(func(child xml.StartElement) error {
		text, err := r.text()
		if child.Name.Local == "value" {
			value = text
		}
		return err
	})
	if !hasChildren {
		value = text
	}
	name := attribute(element, "name")
	cell := textCell(table.Untyped, value)
	if element.Name.Local == "SimpleData" && cell.Kind != table.Empty {
		switch r.types[name] {
		case "string":
			cell.Kind = table.Text
		case "int", "uint", "short", "ushort", "float", "double":
			cell = table.DecimalCell(cell.Text)
		case "bool":
			cell = table.BoolCell(cell.Text == "1" || strings.EqualFold(cell.Text, "true"))
		}
	}
	r.table.Set(&r.row, name, cell)
	return err
}

var spacedComma = regexp.MustCompile(`\s*,\s*`)

func (r *kmlReader) point() error {
	return r.descendants(func(element xml.StartElement) error {
		if element.Name.Local != "coordinates" {
			return nil
		}
		text, err := r.text()
		text = spacedComma.ReplaceAllString(strings.TrimSpace(text), ",")
		r.row.Geometry.At, r.row.GeometryErr = geometry.ParsePosition([]byte(text))
		if len(r.row.Geometry.At) > 3 {
			r.row.GeometryErr = fmt.Errorf("the coordinates %.60q are not longitude,latitude,altitude", text)
		}
		return err
	})
}

// textCell returns a cell of trimmed text, or an empty one.
func textCell(kind table.Kind, text string) table.Cell {
	text = strings.TrimSpace(text)
	if text == "" {
		return table.Cell{}
	}
	return table.Cell{Kind: kind, Text: text}
}
