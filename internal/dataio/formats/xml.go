package formats

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/catchment/catchment/internal/dataio/source"
)

// maxXMLDepth is the deepest that elements may nest.
const maxXMLDepth = 100

// xmlReader streams XML within limits of depth and size. encoding/xml expands no custom or external entity.
type xmlReader struct {
	decoder *xml.Decoder
	input   io.LimitedReader
	depth   int
}

// newXMLReader reads text that is already UTF-8, whatever it declares.
func newXMLReader(text io.Reader) *xmlReader {
	r := &xmlReader{input: io.LimitedReader{R: text}}
	r.decoder = xml.NewDecoder(&r.input)
	r.decoder.Entity = xml.HTMLEntity
	r.decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	return r
}

func (r *xmlReader) line() int {
	line, _ := r.decoder.InputPos()
	return line
}

func (r *xmlReader) token() (xml.Token, error) {
	r.input.N = source.MaxRecordBytes
	token, err := r.decoder.Token()
	if r.input.N == 0 {
		return nil, fmt.Errorf("line %d: an XML element is longer than %d MiB", r.line(), source.MaxRecordBytes>>20)
	}
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		if strings.Contains(syntax.Msg, "UTF-8") {
			return nil, fmt.Errorf("line %d: %w", syntax.Line, errNotUTF8)
		}
		return nil, fmt.Errorf("line %d: the XML is damaged or cut off: %.100s", syntax.Line, syntax.Msg)
	}
	switch token.(type) {
	case xml.StartElement:
		r.depth++
		if r.depth > maxXMLDepth {
			return nil, fmt.Errorf("line %d: the XML nests over %d deep", r.line(), maxXMLDepth)
		}
	case xml.EndElement:
		r.depth--
	}
	return token, err
}

// descendants calls visit at the start of each element inside the current one, or in the document at its start.
// If visit reads its element, with text or descendants, those within it are not visited.
func (r *xmlReader) descendants(visit func(xml.StartElement) error) error {
	for depth := r.depth; r.depth >= depth; {
		token, err := r.token()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		if start, ok := token.(xml.StartElement); ok {
			if err := visit(start); err != nil {
				return err
			}
		}
	}
	return nil
}

// skip reads the rest of the current element.
func (r *xmlReader) skip() error { return r.descendants(func(xml.StartElement) error { return nil }) }

// text reads the rest of the current element, and returns all the text in it.
func (r *xmlReader) text() (string, error) {
	text, _, err := r.textOrChildren(nil)
	return text, err
}

// textOrChildren is text, but passes each child element to visit if that is not nil, and reports whether there was one.
func (r *xmlReader) textOrChildren(visit func(xml.StartElement) error) (text string, hasChildren bool, err error) {
	var all strings.Builder
	for depth := r.depth; r.depth >= depth; {
		token, err := r.token()
		if err != nil {
			return "", false, err
		}
		switch token := token.(type) {
		case xml.CharData:
			all.Write(token)
			if all.Len() > source.MaxRecordBytes {
				return "", false, fmt.Errorf("line %d: a text is longer than %d MiB", r.line(), source.MaxRecordBytes>>20)
			}
		case xml.StartElement:
			if visit == nil {
				continue
			}
			hasChildren = true
			if err := visit(token); err != nil {
				return "", false, err
			}
		}
	}
	return all.String(), hasChildren, nil
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// openXML goes by the root element.
func openXML(text *source.Text) (*File, error) {
	root := ""
	err := newXMLReader(text.Reader()).descendants(func(element xml.StartElement) error {
		root = element.Name.Local
		return errStop
	})
	if err := ignoreStop(err); err != nil {
		return nil, err
	}
	switch strings.ToLower(root) {
	case "kml", "document", "folder", "placemark":
		return openKML(text), nil
	case "gpx":
		return openGPX(text), nil
	case "featurecollection":
		return nil, unread("GML", convertIt)
	case "osm":
		return nil, unread("OpenStreetMap XML", convertIt)
	case "rss", "feed":
		return nil, unread("a GeoRSS or other feed", convertIt)
	case "workbook":
		return nil, unread("an Excel 2003 XML workbook", saveIt)
	case "html", "table":
		return nil, unread("an HTML page", "if it has a table, open it in a spreadsheet and "+saveIt)
	}
	return nil, fmt.Errorf("this is XML with the root <%.40s>, which is neither KML nor GPX; %s", root, readable)
}
