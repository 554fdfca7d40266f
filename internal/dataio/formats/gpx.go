package formats

import (
	"encoding/xml"
	"fmt"
	"slices"

	"github.com/catchment/catchment/internal/dataio/source"
	"github.com/catchment/catchment/internal/dataio/table"
)

// gpxLayers gives the layers the names that GDAL does.
var gpxLayers = []struct{ name, element string }{
	{name: "waypoints", element: "wpt"},
	{name: "route_points", element: "rtept"},
	{name: "track_points", element: "trkpt"},
}

// gpxTexts are the elements of a point that GPX defines as text. The type of any other is inferred.
var gpxTexts = []string{"name", "cmt", "desc", "src", "sym", "type", "time", "fix"}

func openGPX(text *source.Text) *File {
	f := &File{Part: "layer"}
	for _, layer := range gpxLayers {
		t := &table.Table{Name: layer.name}
		t.Scan = func(yield func(*table.Row) bool) error {
			r := &gpxReader{xmlReader: newXMLReader(text.Reader()), table: t}
			return ignoreStop(r.descendants(func(element xml.StartElement) error {
				if element.Name.Local != layer.element {
					return nil
				}
				if err := r.point(element); err != nil {
					return err
				}
				if !yield(&r.row) {
					return errStop
				}
				return nil
			}))
		}
		f.Tables = append(f.Tables, t)
	}
	return f
}

type gpxReader struct {
	*xmlReader
	table *table.Table
	row   table.Row
}

func (r *gpxReader) point(element xml.StartElement) error {
	r.row.Reset(table.Position{Line: r.line()})
	for _, axis := range []string{"lon", "lat"} {
		cell := textCell(table.Text, attribute(element, axis))
		x, ok := table.ParseFloat(cell.Text)
		if !ok {
			r.row.GeometryErr = fmt.Errorf("%s is %.60q, which is not a finite decimal number", axis, cell.Text)
		}
		r.row.Geometry.At = append(r.row.Geometry.At, x)
	}
	return r.descendants(r.field)
}

// field makes a cell of each element that holds only text, however deep it is among the extensions.
func (r *gpxReader) field(element xml.StartElement) error {
	name := element.Name.Local
	var text string
	var hasChildren bool
	var err error
	if name == "link" {
		text = attribute(element, "href")
		err = r.skip()
	} else {
		text, hasChildren, err = r.textOrChildren(r.field)
	}
	cell := textCell(table.Untyped, text)
	if err != nil || hasChildren || cell.Kind == table.Empty {
		return err
	}
	if slices.Contains(gpxTexts, name) {
		cell.Kind = table.Text
	}
	// An element may repeat, as a link does. The later ones are numbered.
	unique := name
	for n := 2; slices.ContainsFunc(r.row.Columns, func(c int) bool { return r.table.Columns[c] == unique }); n++ {
		if n > 20 {
			r.row.Err = fmt.Errorf("the element <%.40s> is repeated over 20 times", name)
			return nil
		}
		unique = fmt.Sprint(name, "_", n)
	}
	r.table.Set(&r.row, unique, cell)
	return nil
}
