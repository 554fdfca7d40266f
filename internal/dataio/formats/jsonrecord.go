package formats

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/catchment/catchment/internal/dataio/geometry"
	"github.com/catchment/catchment/internal/dataio/table"
)

var errNotUTF8 = errors.New("the text is not valid UTF-8; mend it, or pass --encoding")

type member struct {
	name  string
	value []byte
}

// members splits a valid JSON object. Unlike a map, the result keeps their order and any repeated name.
func members(object []byte) []member {
	var all []member
	rest := bytes.TrimLeft(object[1:], jsonSpace)
	for rest[0] == '"' {
		name := rest[:valueLength(rest)]
		rest = bytes.TrimLeft(rest[len(name):], jsonSpace+":")
		value := rest[:valueLength(rest)]
		rest = bytes.TrimLeft(rest[len(value):], jsonSpace+",")
		all = append(all, member{name: unquote(name), value: value})
	}
	return all
}

// valueLength returns the length of the valid JSON value at the start of data.
func valueLength(data []byte) int {
	depth := 0
	for i := 0; ; i++ {
		switch data[i] {
		case '"':
			for i++; data[i] != '"'; i++ {
				if data[i] == '\\' {
					i++
				}
			}
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		default:
			if depth == 0 {
				return bytes.IndexAny(data, jsonSpace+",}")
			}
		}
		if depth == 0 {
			return i + 1
		}
	}
}

func unquote(quoted []byte) string {
	if bytes.IndexByte(quoted, '\\') < 0 {
		return string(quoted[1 : len(quoted)-1])
	}
	var text string
	_ = json.Unmarshal(quoted, &text) // it is a valid string
	return text
}

func jsonCell(value []byte) table.Cell {
	switch value[0] {
	case 'n':
		return table.Cell{}
	case 't', 'f':
		return table.BoolCell(value[0] == 't')
	case '"':
		return table.Cell{Kind: table.Text, Text: unquote(value)}
	case '{', '[':
		// Encoding it again gives one text for one value, whatever its spacing and order.
		var nested any
		decoder := json.NewDecoder(bytes.NewReader(value))
		decoder.UseNumber()
		_ = decoder.Decode(&nested) // it is valid
		text, _ := json.Marshal(nested)
		return table.Cell{Kind: table.Nested, Text: string(text)}
	}
	return table.DecimalCell(string(value))
}

// recordReader turns JSON objects into rows. An object is a GeoJSON or Esri feature, a bare geometry, a point as the
// API has it, or flat. Every member becomes part of the row, or is named in a note.
type recordReader struct {
	table   *table.Table
	row     table.Row
	leftOut []string
}

// read sets the row from a valid JSON value.
func (r *recordReader) read(data []byte, at table.Position) {
	r.row.Reset(at)
	if !utf8.Valid(data) {
		sound, _, _ := bytes.Cut(bytes.ToValidUTF8(data, []byte{0}), []byte{0})
		r.row.Line += bytes.Count(sound, []byte("\n"))
		r.row.Err = errNotUTF8
		return
	}
	if data[0] != '{' {
		r.row.Err = fmt.Errorf("%.60q is not a JSON object", data)
		return
	}
	all := members(data)
	value := func(name string) []byte {
		if i := slices.IndexFunc(all, func(m member) bool { return m.name == name }); i >= 0 {
			return all[i].value
		}
		return []byte{0}
	}

	// place names the member that holds the place, and container the one that holds the fields.
	var place, container string
	kind := string(value("type"))
	isFeature := kind == `"Feature"`
	switch shape := value("geometry"); {
	case value("at")[0] == '[':
		place = "at"
		r.row.Geometry.At, r.row.GeometryErr = geometry.ParsePosition(value("at"))
	case isFeature, shape[0] == 'n', shape[0] == '{' && geometry.IsGeoJSON(shape):
		place = "geometry"
		r.row.Geometry, r.row.GeometryErr = geometry.ParseGeoJSON(shape)
	case kind != "\x00" && value("coordinates")[0] == '[' && geometry.IsGeoJSON(data):
		place = "coordinates"
		r.row.Geometry, r.row.GeometryErr = geometry.ParseGeoJSON(data)
	}
	for _, name := range []string{"fields", "attributes", "properties"} {
		if first := value(name)[0]; place != "" && (first == '{' || first == 'n' && isFeature) {
			container = name
		}
	}

	for _, m := range all {
		switch {
		case place == "":
			r.table.Set(&r.row, m.name, jsonCell(m.value))
		case m.name == place, m.value[0] == 'n', m.name == "bbox" && m.value[0] == '[':
		case m.name == "type" && (isFeature || place == "coordinates"):
		case m.name == container:
			for _, field := range members(m.value) {
				r.table.Set(&r.row, field.name, jsonCell(field.value))
			}
		case m.name == "id":
			r.row.ID = jsonCell(m.value)
		case m.name == "motion" && (container != "" || m.value[0] == '{'):
			r.row.Motion = string(m.value)
		case m.name == "expires_at" && (container != "" || m.value[0] != '"'):
			r.row.Expiry = string(m.value)
		case m.name == "crs" && m.value[0] == '{':
			r.row.Geometry.CRS = geometry.ParseCRSMember(m.value)
		case place == "at" && r.describe(m.name, m.value):
		case container != "", place == "at" && m.name == "distance":
			r.leaveOut(m.name)
		default:
			r.table.Set(&r.row, m.name, jsonCell(m.value))
		}
	}
	if place == "at" && container == "fields" {
		r.table.Exported = true
	}
}

// leaveOut keeps one note that names the members that are no part of any row.
func (r *recordReader) leaveOut(name string) {
	const prefix = "left out, as they are beside the rows' properties: "
	if len(r.leftOut) == 20 || slices.Contains(r.leftOut, name) {
		return
	}
	r.leftOut = append(r.leftOut, name)
	r.table.Note(prefix+"%s", name)
	i := slices.IndexFunc(r.table.Notes, func(note string) bool { return strings.HasPrefix(note, prefix) })
	if note := prefix + strings.Join(r.leftOut, ", "); len(note) > len(r.table.Notes[i]) {
		r.table.Notes[i] = note
	}
}

// describe takes a member that says something of all the rows. It returns false for any other.
func (r *recordReader) describe(name string, value []byte) bool {
	switch {
	case name == "crs", name == "spatialReference":
		r.table.CRS = geometry.ParseCRSMember(value)
	case name == "metric" && slices.Contains(metrics, string(value)):
		r.table.Metric = unquote(value)
		r.table.Exported = true
	case name == "boundary" && value[0] == '{':
		r.table.Boundary = string(value)
	case name == "exceededTransferLimit" && value[0] == 't':
		r.table.Incomplete = "the server that wrote the file left out some features (exceededTransferLimit)"
		r.table.Note(table.WarningPrefix+"%s", r.table.Incomplete)
	default:
		return false
	}
	return true
}

var metrics = []string{`"geo"`, `"l1"`, `"l2"`, `"linf"`, `"geodesic"`}
