package files

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/runes"
	"golang.org/x/text/transform"
)

// decoder returns a function that gives the content as UTF-8, with no mark, and
// with lines that end in a line feed.
func (f *File) decoder(head []byte) (func() io.Reader, error) {
	code, err := f.encoding(head)
	if err != nil {
		return nil, err
	}
	text := func() io.Reader {
		r := f.bytes()
		if code != nil {
			return transform.NewReader(r, code.NewDecoder())
		}
		if bytes.HasPrefix(head, []byte(utf8Mark)) {
			_, _ = io.CopyN(io.Discard, r, int64(len(utf8Mark)))
		}
		return r
	}
	if start, _ := peek(text()); bytes.Count(start, []byte("\r")) <= 2*bytes.Count(start, []byte("\n")) {
		return text, nil
	}
	return func() io.Reader {
		return transform.NewReader(text(), runes.Map(func(r rune) rune {
			if r == '\r' {
				return '\n'
			}
			return r
		}))
	}, nil
}

var errNotUTF8 = errors.New("the text is not valid UTF-8; mend it, or pass --encoding")

const utf8Mark = "\xef\xbb\xbf"

// encoding returns nil for UTF-8.
func (f *File) encoding(head []byte) (encoding.Encoding, error) {
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case starts(utf8Mark):
		return nil, nil
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), nil
	case starts("\xff\xfe"), starts("\xfe\xff"), zeros[1] > len(head)/8 && zeros[0] < zeros[1]/4:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), nil
	case zeros[0] > len(head)/8 && zeros[1] < zeros[0]/4:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM), nil
	case f.options.Encoding != "":
		code, err := htmlindex.Get(f.options.Encoding)
		if err != nil {
			return nil, fmt.Errorf("--encoding %q is not known; try utf-8, windows-1250, windows-1251 or shift_jis", f.options.Encoding)
		}
		return code, nil
	}
	if _, err := io.Copy(io.Discard, transform.NewReader(f.bytes(), encoding.UTF8Validator)); !errors.Is(err, encoding.ErrInvalidUTF8) {
		return nil, err
	}
	if damaged, err := mostlyUTF8(f.bytes()); damaged || err != nil {
		return nil, err // the rows with stray bytes are named later
	}
	f.note("the text is not UTF-8, so it is read as Windows-1252; if letters look wrong, pass --encoding")
	return charmap.Windows1252, nil
}

// mostlyUTF8 reports whether a text has as many letters of several bytes as bytes that are
// part of none. In any other encoding such letters are a rare accident.
func mostlyUTF8(text io.Reader) (bool, error) {
	lead := 0
	for r := bufio.NewReader(text); ; {
		switch letter, size, err := r.ReadRune(); {
		case errors.Is(err, io.EOF):
			return lead >= 0, nil
		case err != nil:
			return false, err
		case size > 1:
			lead++
		case letter == utf8.RuneError:
			lead--
		}
	}
}
