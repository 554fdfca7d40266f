package formats

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/catchment/catchment/internal/dataio/source"
	"github.com/catchment/catchment/internal/dataio/table"
)

const (
	// jsonSpace includes the record separator of RFC 7464.
	jsonSpace = " \t\r\n\x1e"
	// maxWrapping is how many objects may be around an array of rows.
	maxWrapping = 4
	// maxArrays is how many arrays of a document are considered as its rows.
	maxArrays = 16
)

// isJSONLines reports whether text has one object a line. Its first line may be damaged.
func isJSONLines(text []byte) bool {
	text, _ = io.ReadAll(newJSONFilter(bytes.NewReader(text))) // a bytes.Reader does not fail
	first, rest, _ := bytes.Cut(text, []byte("\n"))
	second, _, _ := bytes.Cut(bytes.TrimLeft(rest, jsonSpace), []byte("\n"))
	first = bytes.Trim(first, jsonSpace)
	second = bytes.Trim(second, jsonSpace)
	if len(first) == 0 || !bytes.HasPrefix(second, []byte("{")) {
		return false
	}
	if isObject(first) {
		return !slices.ContainsFunc(members(first), func(m member) bool { return m.name == "features" && m.value[0] == '[' })
	}
	opensDocument := first[0] == '[' || bytes.ContainsAny(first[len(first)-1:], "[{,:")
	return !opensDocument && bytes.ContainsAny(first, "{}") && isObject(second)
}

func isObject(data []byte) bool { return data[0] == '{' && json.Valid(data) }

func openJSON(text *source.Text, start []byte) (*File, error) {
	if isJSONLines(start) {
		t := &table.Table{KeepNames: true}
		t.Scan = func(yield func(*table.Row) bool) error { return scanJSONLines(text, t, yield) }
		return &File{Tables: []*table.Table{t}, Part: "array"}, nil
	}

	// The rows are the document's own values, or an array inside its one object.
	f := &File{Part: "array"}
	whole := &table.Table{KeepNames: true, Fallback: true}
	whole.Scan = func(yield func(*table.Row) bool) error { return newDocument(text, whole, yield).scanValues() }
	if start[0] == '[' {
		f.Tables = []*table.Table{whole}
		return f, nil
	}
	paths, err := newDocument(text, whole, nil).findArrays()
	if err != nil {
		return nil, err
	}
	for _, path := range paths {
		t := &table.Table{Name: strings.Join(path, "."), KeepNames: true}
		t.Scan = func(yield func(*table.Row) bool) error { return newDocument(text, t, yield).scanArray(path) }
		f.Tables = append(f.Tables, t)
		if t.Name == "features" {
			t.Name = ""
			return &File{Tables: []*table.Table{t}, Part: "array"}, nil
		}
	}
	f.Tables = append(f.Tables, whole)
	return f, nil
}

func scanJSONLines(text *source.Text, t *table.Table, yield func(*table.Row) bool) error {
	lines := lineReader{text: newJSONFilter(text.Reader()), end: '\n'}
	records := recordReader{table: t}
	for {
		line, err := lines.next()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		data := []byte(strings.Trim(line, jsonSpace))
		if len(data) == 0 {
			continue
		}
		at := table.Position{Line: lines.number}
		if json.Valid(data) {
			records.read(data, at)
		} else {
			records.row.Reset(at)
			records.row.Err = invalidJSON(text, json.Unmarshal(data, new(any)))
		}
		if !yield(&records.row) {
			return nil
		}
	}
}

func invalidJSON(text *source.Text, err error) error {
	if text.Guessed {
		return fmt.Errorf("the JSON is not valid: %w. The text is not UTF-8; name its encoding with --encoding", err)
	}
	return fmt.Errorf("the JSON is not valid: %w", err)
}

// document streams a JSON file, and holds one row of it at a time.
type document struct {
	*json.Decoder
	text    *source.Text
	input   *jsonFilter
	records recordReader
	yield   func(*table.Row) bool

	count, lastLine int
}

func newDocument(text *source.Text, t *table.Table, yield func(*table.Row) bool) *document {
	input := newJSONFilter(text.Reader())
	input.countLines = true
	return &document{
		Decoder: json.NewDecoder(input), text: text, input: input, records: recordReader{table: t}, yield: yield,
	}
}

// explain gives an error of the decoder its line.
func (d *document) explain(err error) error {
	_, isSyntax := errors.AsType[*json.SyntaxError](err)
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("line %d: the JSON is cut off", d.input.lineAt(d.InputOffset()))
	case isSyntax:
		return fmt.Errorf("line %d: %w", d.input.lineAt(d.InputOffset()), invalidJSON(d.text, err))
	}
	return ignoreStop(err)
}

// next returns the first byte of the next value without taking it, or 0 if there is none.
func (d *document) next() byte {
	if !d.More() {
		return 0
	}
	// The decoder holds whatever More has looked at, but a value may start past that, after a colon or a comma.
	return d.input.firstValueByte(d.Buffered())
}

func (d *document) raw() (json.RawMessage, error) {
	var value json.RawMessage
	err := d.Decode(&value)
	d.input.sinceRecord = 0
	return value, err
}

// emit reads the next value as a row.
func (d *document) emit() error {
	value, err := d.raw()
	if err != nil {
		return err
	}
	d.count++
	at := table.Position{Line: d.input.lineAt(d.InputOffset() - int64(len(value)))}
	if at.Line == d.lastLine {
		at.Item = d.count
	}
	d.lastLine = at.Line
	d.records.read(value, at)
	if !d.yield(&d.records.row) {
		return errStop
	}
	return nil
}

// each reads an array or an object, and calls visit before each element or member.
func (d *document) each(visit func() error) error {
	if _, err := d.Token(); err != nil {
		return err
	}
	for d.More() {
		if err := visit(); err != nil {
			return err
		}
	}
	_, err := d.Token()
	return err
}

// end refuses anything but white space after the last value.
func (d *document) end() error {
	if _, err := d.Token(); !errors.Is(err, io.EOF) {
		return d.explain(err)
	}
	return nil
}

// scanValues reads objects, and arrays of them, one after another.
func (d *document) scanValues() error {
	for d.More() {
		var err error
		if d.next() == '[' {
			err = d.each(d.emit)
		} else {
			err = d.emit()
		}
		if err != nil {
			return d.explain(err)
		}
	}
	return d.end()
}

// walk reads an object. It calls array for each array in it or in the objects within, and other for the rest.
func (d *document) walk(path []string, array, other func(path []string) error) error {
	return d.each(func() error {
		key, err := d.Token()
		if err != nil {
			return err
		}
		inner := append(slices.Clip(path), fmt.Sprint(key))
		switch first := d.next(); {
		case first == '[':
			return array(inner)
		case first == '{' && len(inner) < maxWrapping && !slices.Contains(opaqueMembers, inner[len(inner)-1]):
			return d.walk(inner, array, other)
		}
		return other(inner)
	})
}

// opaqueMembers are objects that never hold the rows.
var opaqueMembers = []string{"crs", "spatialReference", "boundary", "geometry", "properties", "fields"}

func (d *document) skip() error {
	_, err := d.raw()
	d.input.lineAt(d.InputOffset())
	return err
}

// findArrays returns the paths of the arrays of objects in a document of one object.
func (d *document) findArrays() ([][]string, error) {
	var paths [][]string
	array := func(path []string) error {
		if slices.Equal(path, []string{"features"}) {
			paths = [][]string{path}
			return errStop
		}
		listed := false
		return d.each(func() error {
			if !listed && len(paths) < maxArrays && d.next() == '{' {
				paths = append(paths, path)
				listed = true
			}
			return d.skip()
		})
	}
	kind := ""
	other := func(path []string) error {
		if !slices.Equal(path, []string{"type"}) {
			return d.skip()
		}
		value, err := d.raw()
		kind = string(value)
		return err
	}
	err := d.walk(nil, array, other)
	switch {
	case kind == `"Topology"`: // its coordinates are steps on a grid, which would pass for degrees
		return nil, unread("TopoJSON", convertIt)
	case err == nil && (d.More() || kind == `"Feature"`): // a feature is a row, and so is each of several objects
		return nil, nil
	}
	return paths, d.explain(err)
}

// scanArray reads the rows in the array at a path, and what the document says of them.
func (d *document) scanArray(target []string) error {
	var leftOut []string
	leaveOut := func(path []string) {
		if name := strings.Join(path, "."); !slices.Contains(describingMembers, path[0]) && len(leftOut) < 20 {
			leftOut = append(leftOut, name)
		}
	}
	array := func(path []string) error {
		if slices.Equal(path, target) {
			return d.each(d.emit)
		}
		leaveOut(path)
		return d.each(d.skip)
	}
	other := func(path []string) error {
		value, err := d.raw()
		if err != nil {
			return err
		}
		if !slices.Equal(path[:len(path)-1], target[:len(target)-1]) || !d.records.describe(path[len(path)-1], value) {
			leaveOut(path)
		}
		return nil
	}
	for d.next() == '{' {
		if err := d.walk(nil, array, other); err != nil {
			return d.explain(err)
		}
	}
	if len(leftOut) > 0 {
		d.records.table.Note("left out, as they are outside the rows: %.300s", strings.Join(leftOut, ", "))
	}
	if d.More() {
		return fmt.Errorf("line %d: there is more text after the JSON", d.input.lineAt(d.InputOffset()))
	}
	return d.end()
}

// describingMembers are members of a FeatureCollection that hold no data.
var describingMembers = []string{"type", "name", "bbox"}
