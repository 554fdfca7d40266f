package files

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"unicode/utf8"
)

var startsJSON = regexp.MustCompile(`^(\{|\[\s*[{\]])`)

// object is a JSON object whose numbers are kept as typed.
type object = map[string]any

// objects passes on each object of a file with its line, or why a line has none.
type objects func(yield func(line int, o object, err error) bool) error

func decodeJSON(data []byte) (o object, err error) {
	if !utf8.Valid(data) {
		return nil, errNotUTF8
	}
	d := json.NewDecoder(bytes.NewReader(data))
	d.UseNumber()
	if err := d.Decode(&o); err != nil || o == nil || d.More() {
		return nil, fmt.Errorf("%.60q is not a JSON object", data)
	}
	return o, nil
}

// jsonLines reads one object a line.
func jsonLines(text func() io.Reader) objects {
	return func(yield func(int, object, error) bool) error {
		lines := bufio.NewScanner(text())
		lines.Buffer(nil, 64<<20)
		for line := 1; lines.Scan(); line++ {
			if data := bytes.Trim(lines.Bytes(), " \t\r\x1e"); len(data) > 0 {
				if o, err := decodeJSON(data); !yield(line, o, err) {
					return nil
				}
			}
		}
		return lines.Err()
	}
}

// document reads objects, arrays of them and FeatureCollections, never holding more than one feature.
type document struct {
	*json.Decoder
	lines *lineCounter
	yield func(int, object, error) bool
	// members has those of the FeatureCollection that precede its features.
	members object
}

// errEnough ends a document: at its end, or when no more of it is wanted.
var errEnough = errors.New("enough")

func jsonDocument(text func() io.Reader, members object) objects {
	return func(yield func(int, object, error) bool) error {
		lines := &lineCounter{Reader: text(), line: 1}
		d := document{json.NewDecoder(lines), lines, yield, members}
		d.UseNumber()
		for {
			switch err := d.value(); {
			case errors.Is(err, errEnough):
				return nil
			case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
				return fmt.Errorf("line %d: the JSON is cut off", lines.at(d.InputOffset()))
			case err != nil:
				return fmt.Errorf("line %d: the JSON is not valid: %w", lines.at(d.InputOffset()), err)
			}
		}
	}
}

func (d document) value() error {
	switch token, err := d.Token(); {
	case errors.Is(err, io.EOF):
		return errEnough
	case err != nil:
		return err
	case token == json.Delim('['):
		return d.elements()
	case token != json.Delim('{'):
		return fmt.Errorf("found %v where an object should start", token)
	}
	line, o, collection := d.lines.at(d.InputOffset()), object{}, false
	for d.More() {
		token, err := d.Token()
		if err != nil {
			return err
		}
		if key := fmt.Sprint(token); key != "features" {
			o[key], err = d.member()
			d.members[key] = o[key]
		} else if token, err = d.Token(); err == nil && token == json.Delim('[') {
			collection, err = true, d.elements()
		} else if err == nil {
			err = errors.New("features is not an array")
		}
		if err != nil {
			return err
		}
	}
	if _, err := d.Token(); err != nil {
		return err
	}
	if !collection && !d.yield(line, o, nil) {
		return errEnough
	}
	return nil
}

// member reads a value, in which the decoder alone would hide a stray byte.
func (d document) member() (any, error) {
	var raw json.RawMessage
	if err := d.Decode(&raw); err != nil {
		return nil, err
	}
	o, err := decodeJSON(slices.Concat([]byte(`{"":`), raw, []byte("}")))
	return o[""], err
}

func (d document) elements() error {
	for d.More() {
		var raw json.RawMessage
		if err := d.Decode(&raw); err != nil {
			return err
		}
		if o, err := decodeJSON(raw); !d.yield(d.lines.at(d.InputOffset()-int64(len(raw))), o, err) {
			return errEnough
		}
	}
	_, err := d.Token()
	return err
}

// lineCounter turns rising offsets into line numbers.
type lineCounter struct {
	io.Reader
	read   int64
	line   int
	breaks []int64 // those that have been read and not yet passed
}

func (c *lineCounter) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	for i, b := range p[:n] {
		if b == '\n' {
			c.breaks = append(c.breaks, c.read+int64(i))
		}
	}
	c.read += int64(n)
	return n, err
}

func (c *lineCounter) at(offset int64) int {
	for len(c.breaks) > 0 && c.breaks[0] < offset {
		c.line, c.breaks = c.line+1, c.breaks[1:]
	}
	return c.line
}
