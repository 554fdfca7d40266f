package source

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
	"golang.org/x/text/transform"
)

const utf8BOM = "\xef\xbb\xbf"

// GuessedEncoding is the note for text that is read as Windows-1252 for want of a better reading.
const GuessedEncoding = "warning: the text is not UTF-8, so it is read as Windows-1252; " +
	"if letters look wrong, pass --encoding"

// Text is a Source decoded to UTF-8, with no byte order mark.
//
// Text that is meant to be UTF-8 keeps any stray bytes, so that the rows that have them can be named.
type Text struct {
	// Guessed is true if nothing stated the encoding, and it is not UTF-8.
	Guessed bool

	source   *Source
	encoding encoding.Encoding // nil for UTF-8
	skip     int64
}

// Encoding returns the encoding of a name such as "shift_jis". It returns nil for UTF-8.
func Encoding(name string) (encoding.Encoding, error) {
	found, err := htmlindex.Get(name)
	if err != nil {
		return nil, fmt.Errorf("the encoding %q is not known; pass --encoding with one such as "+
			"utf-8, windows-1250, windows-1251 or shift_jis", name)
	}
	if found == unicode.UTF8 {
		return nil, nil
	}
	return found, nil
}

// Text decodes the source, of which head is the start. The bytes themselves mark UTF-16, UTF-32 and UTF-8 with a
// byte order mark. Otherwise the encoding is the named one, or UTF-8 if the text is mostly that, or Windows-1252.
func (s *Source) Text(head []byte, name string) (*Text, error) {
	t := &Text{source: s, encoding: wideEncoding(head)}
	var err error
	switch {
	case bytes.HasPrefix(head, []byte(utf8BOM)):
		t.skip = int64(len(utf8BOM))
		t.encoding = nil
	case t.encoding != nil:
	case name != "":
		t.encoding, err = Encoding(name)
	default:
		var isUTF8 bool
		isUTF8, err = MostlyUTF8(s.Reader())
		if !isUTF8 {
			t.encoding = charmap.Windows1252
			t.Guessed = true
		}
	}
	return t, err
}

// Reader returns the text from its start.
func (t *Text) Reader() io.Reader {
	r := t.source.Reader()
	if t.encoding != nil {
		return transform.NewReader(r, t.encoding.NewDecoder())
	}
	if _, err := io.CopyN(io.Discard, r, t.skip); err != nil {
		return failingReader{err: err}
	}
	return r
}

// wideEncoding recognises UTF-16 and UTF-32, by a byte order mark or by zeros at every other byte.
func wideEncoding(head []byte) encoding.Encoding {
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), zeros[1] > len(head)/8 && zeros[0] < zeros[1]/4:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zeros[0] > len(head)/8 && zeros[1] < zeros[0]/4:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// MostlyUTF8 reports whether a text has at least as many multi-byte characters as stray bytes.
// In any other encoding such characters are a rare accident.
func MostlyUTF8(text io.Reader) (bool, error) {
	r := bufio.NewReaderSize(text, 64<<10)
	lead := 0
	for {
		block, err := r.Peek(r.Size())
		last := errors.Is(err, io.EOF)
		if err != nil && !last {
			return false, err
		}
		end := len(block)
		if !last {
			end -= utf8.UTFMax // a character that starts before this is whole
		}
		i := 0
		for i < end {
			if block[i] < utf8.RuneSelf {
				i++
				continue
			}
			_, size := utf8.DecodeRune(block[i:])
			if size > 1 {
				lead++
			} else {
				lead--
			}
			i += size
		}
		if last {
			return lead >= 0, nil
		}
		_, _ = r.Discard(i) // these bytes are in the buffer
	}
}
