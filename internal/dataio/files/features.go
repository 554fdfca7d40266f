package files

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/catchment/catchment/client"
	"github.com/catchment/catchment/internal/encoding/apiconv"
)

// features reads points from objects of three kinds: a GeoJSON feature, a point
// as the API has it, and a flat object with keys named like columns.
type features struct {
	options  Options
	geo      bool
	numbered bool    // the first object has no id
	flat     *header // of the first object, if it is flat
}

func (f *File) openJSON(text func() io.Reader, start []byte) error {
	members := object{}
	all := jsonDocument(text, members)
	firstLine, _, _ := bytes.Cut(start, []byte("\n"))
	if o, err := decodeJSON(bytes.TrimSpace(firstLine)); err == nil && o["features"] == nil {
		all = jsonLines(text)
	}
	var first object
	if err := all(func(_ int, o object, _ error) bool { first = o; return o == nil }); err != nil {
		return err
	}
	reader := &features{options: f.options}
	suggested := client.Geo
	if _, feature := first["geometry"]; first != nil && !feature && first["at"] == nil {
		h, err := readHeader(slices.Sorted(maps.Keys(first)), f.options)
		if errors.Is(err, errNoPlace) {
			return noPlace(h.names, f.options)
		} else if err != nil {
			return err
		}
		reader.flat, suggested, f.Coords = &h, h.metric, h.coordNames()
	} else if metric, ok := cmp.Or(members["metric"], first["metric"]).(string); ok {
		suggested = client.Metric(metric)
		if rings, _ := apiconv.ParsePolygon([]byte(cmp.Or(jsonOf(members["boundary"]), jsonOf(first["boundary"])))); len(rings) == 1 {
			f.Boundary = rings[0]
		}
	}
	f.Metric = cmp.Or(f.Metric, suggested)
	reader.geo = f.Metric == client.Geo
	id, _ := reader.id(first, reader.properties(first))
	if reader.numbered = id == nil && f.options.ID == ""; reader.numbered {
		f.Numbered = true
		f.note("id: the object's number, since the first has none; pass --id to choose a property")
	}
	f.note("place: %s, under metric %s", cmp.Or(strings.Join(f.Coords, ", "), "each object's coordinates"), f.Metric)
	f.rows = func(yield func(Row) bool) error {
		count := 0
		return all(func(line int, o object, err error) bool {
			row := Row{Line: line, Err: err}
			if count++; err == nil {
				row.Point, row.Err = reader.point(o, count)
			}
			return yield(row)
		})
	}
	return nil
}

func (r *features) properties(o object) object {
	if r.flat != nil {
		return o
	}
	if properties, ok := o["properties"].(object); ok {
		return properties
	}
	fields, _ := o["fields"].(object)
	return fields
}

// id returns an object's id or nil, and the property that it is, if it is one.
func (r *features) id(o, properties object) (id any, property string) {
	if r.options.ID == "" && r.flat == nil && o["id"] != nil {
		return o["id"], ""
	}
	h := header{names: slices.Sorted(maps.Keys(properties))}
	i := h.first(idNames)
	if r.options.ID != "" {
		i = h.named(r.options.ID)
	}
	if i < 0 && r.options.ID == "id" {
		return o["id"], ""
	} else if i < 0 {
		return nil, ""
	}
	return properties[h.names[i]], h.names[i]
}

func (r *features) point(o object, count int) (p client.Point, err error) {
	properties := r.properties(o)
	id, property := r.id(o, properties)
	switch id.(type) {
	case string, json.Number:
		p.ID = fmt.Sprint(id)
	case nil:
		if !r.numbered {
			return p, errors.New("the object has no id")
		}
		p.ID = strconv.Itoa(count)
	default:
		return p, errors.New("the id is neither text nor a number")
	}
	if p.At, err = r.place(o); err != nil {
		return p, err
	}
	if property != "" {
		delete(properties, property)
	}
	p.Fields = map[string]any{}
	for name, value := range properties {
		if value != nil {
			p.Fields[name] = fieldOf(value)
		}
	}
	if r.flat == nil && (o["motion"] != nil || o["expires_at"] != nil) {
		err = readCourse(&p, jsonOf(o["motion"]), jsonOf(o["expires_at"]))
	}
	return p, err
}

// fieldOf keeps as text what a field cannot hold otherwise: a list, an object, or too many digits.
func fieldOf(value any) any {
	switch v := value.(type) {
	case string, bool:
		return v
	case json.Number:
		if x, err := v.Float64(); err == nil && (!isCode(v.String()) || strconv.FormatFloat(x, 'f', -1, 64) == v.String()) {
			return x
		}
	}
	return jsonOf(value)
}

// place returns an object's coordinates, and takes them out of a flat one.
func (r *features) place(o object) ([]float64, error) {
	values, _ := o["at"].([]any)
	if r.flat != nil {
		values = nil
		for _, i := range r.flat.coords {
			values = append(values, o[r.flat.names[i]])
			delete(o, r.flat.names[i])
		}
	} else if values == nil {
		geometry, _ := o["geometry"].(object)
		values, _ = geometry["coordinates"].([]any)
		if kind := geometry["type"]; kind == "MultiPoint" && len(values) == 1 {
			values, _ = values[0].([]any)
		} else if kind != "Point" {
			return nil, fmt.Errorf("the geometry is %v, not a Point", cmp.Or(kind, any("missing")))
		}
	}
	if r.flat != nil && r.flat.wkt {
		at, err := parseWKT(fmt.Sprint(values[0]))
		return withoutAltitude(at, r.geo), err
	}
	at := make([]float64, len(values))
	for i, value := range values {
		var ok bool
		if at[i], ok = parseNumber(strings.TrimSpace(fmt.Sprint(value)), dot, false); !ok {
			return nil, fmt.Errorf("coordinate %d is %.60q, which is not a finite number", i, fmt.Sprint(cmp.Or(value, any("missing"))))
		}
	}
	return withoutAltitude(at, r.geo), nil
}
