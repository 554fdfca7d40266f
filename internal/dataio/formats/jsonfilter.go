package formats

import (
	"bufio"
	"bytes"
	"fmt"
	"io"

	"github.com/catchment/catchment/internal/dataio/source"
)

// nonFinite are the words that Python and JavaScript write for numbers that JSON does not have.
var nonFinite = [][]byte{[]byte("NaN"), []byte("Infinity"), []byte("-Infinity")}

// jsonFilter is the input of a JSON decoder. It turns NaN and the infinities into null, which is no value.
// If countLines is set, it also turns offsets into line numbers, and limits the size of a record.
type jsonFilter struct {
	text              *bufio.Reader
	inString, escaped bool
	pending           []byte

	countLines  bool
	offset      int64
	line        int
	breaks      []int64 // the offsets of the line ends that have been read, and not yet passed
	sinceRecord int
}

func newJSONFilter(text io.Reader) *jsonFilter {
	return &jsonFilter{text: bufio.NewReaderSize(text, 64<<10), line: 1}
}

func (f *jsonFilter) Read(p []byte) (int, error) {
	if f.sinceRecord > source.MaxRecordBytes {
		return 0, fmt.Errorf("line %d: a JSON value is longer than %d MiB", f.line, source.MaxRecordBytes>>20)
	}
	n := 0
	var err error
	for n < len(p) && err == nil {
		p[n], err = f.readByte()
		if err == nil {
			n++
		}
	}
	if f.countLines {
		for i, c := range p[:n] {
			if c == '\n' {
				f.breaks = append(f.breaks, f.offset+int64(i))
			}
		}
		f.offset += int64(n)
		f.sinceRecord += n
	}
	return n, err
}

func (f *jsonFilter) readByte() (byte, error) {
	if len(f.pending) > 0 {
		c := f.pending[0]
		f.pending = f.pending[1:]
		return c, nil
	}
	c, err := f.text.ReadByte()
	switch {
	case err != nil:
		return 0, err
	case c == '\n': // no string spans lines, so a damaged line does not affect the next
		f.inString = false
		f.escaped = false
	case f.escaped:
		f.escaped = false
	case c == '"':
		f.inString = !f.inString
	case f.inString:
		f.escaped = c == '\\'
	case c == '\x1e':
		return ' ', nil
	case c == 'N', c == 'I', c == '-':
		for _, word := range nonFinite {
			if rest, _ := f.text.Peek(len(word) - 1); c == word[0] && bytes.Equal(rest, word[1:]) {
				_, _ = f.text.Discard(len(rest)) // these bytes are in the buffer
				f.pending = []byte("ull")
				return 'n', nil
			}
		}
	}
	return c, nil
}

// firstValueByte returns the first byte of the next value, which is in what the decoder holds or soon after it.
func (f *jsonFilter) firstValueByte(held io.Reader) byte {
	const punctuation = jsonSpace + ":,"
	var one [1]byte
	for {
		if n, _ := held.Read(one[:]); n == 0 {
			break
		}
		if !bytes.ContainsAny(one[:], punctuation) {
			return one[0]
		}
	}
	ahead, _ := f.text.Peek(f.text.Size())
	ahead = bytes.TrimLeft(ahead, punctuation)
	if len(ahead) == 0 {
		return 0
	}
	return ahead[0]
}

// lineAt returns the line of an offset. Offsets must not decrease from call to call.
func (f *jsonFilter) lineAt(offset int64) int {
	for len(f.breaks) > 0 && f.breaks[0] < offset {
		f.line++
		f.breaks = f.breaks[1:]
	}
	return f.line
}
