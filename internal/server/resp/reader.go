package resp

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/server/admission"
)

const (
	// maxCommandBytes is the largest command, as it is sent.
	maxCommandBytes = limits.RequestBytes
	// maxArguments leaves room for a GEOADD of as many points as one request may have, with its options.
	maxArguments = 3*limits.RequestPoints + 8
	// maxInlineBytes is the longest command that is sent as a line of text.
	maxInlineBytes = 64 << 10
	// maxHeaderBytes is longer than any valid line that gives a length.
	maxHeaderBytes = 24

	// The buffer starts at minBufferBytes, which is also the largest command before AUTH. It doubles up to
	// pipelineBufferBytes while reads fill it, so that a long pipeline makes long runs. Only one large command takes it
	// beyond that.
	minBufferBytes      = 16 << 10
	pipelineBufferBytes = 256 << 10
	// bufferMemoryFactor covers the buffer, and beside it a copy of a command or the buffer for replies.
	bufferMemoryFactor = 4
)

// errHTTP means that the peer is not a Redis client. It gets no reply.
var errHTTP = errors.New("the peer speaks HTTP")

func protocolError(cause string) error { return errorf("Protocol error: %s", cause) }

// span is where an argument lies, counted from the start of its command.
type span struct{ start, end int32 }

// reader cuts a stream into commands. It keeps its position in a command that has not fully arrived, so it looks at
// each byte once. After an error, the stream cannot be read any further.
type reader struct {
	source io.Reader
	// spare is charged for doublings of the buffer for a pipeline, which last as long as the connection.
	// memory is charged for growth beyond those, which lasts for one large command.
	spare, memory *admission.Reservation
	doublings     int
	// limit is the largest command that is accepted now.
	limit int

	buffer []byte
	// buffer[start:end] has been received, and not yet returned.
	start, end int
	// filled says that the last read took all the room that there was.
	filled bool

	// The command at start has been parsed up to start+parsed. It has the arguments in spans, and wants more.
	parsed, wanted int
	spans          []span
}

// buffered reports whether anything has arrived that next has not returned.
func (r *reader) buffered() bool { return r.start < r.end }

// usualSize returns the size of the buffer between large commands.
func (r *reader) usualSize() int { return minBufferBytes << r.doublings }

// fill reads the source once.
func (r *reader) fill() error {
	// Without spare memory, runs will be shorter, and that is all.
	if usual := r.usualSize(); r.filled && usual < min(pipelineBufferBytes, r.limit) {
		if r.spare.Charge(bufferMemoryFactor*usual) == nil {
			r.doublings++
		}
	}
	size := max(len(r.buffer), r.usualSize())
	if r.end-r.start == size {
		if r.memory.Charge(bufferMemoryFactor*size) != nil {
			return replyError("TRYAGAIN the server has no memory for a command this large now")
		}
		size *= 2
	}
	r.resize(size)

	n, err := r.source.Read(r.buffer[r.end:])
	r.end += n
	r.filled = r.end == len(r.buffer)
	if n > 0 {
		return nil // The next read returns the error again.
	}
	return err
}

// resize moves what has not been returned to the start of a buffer of some size.
func (r *reader) resize(size int) {
	pending := r.buffer[r.start:r.end]
	if size != len(r.buffer) {
		r.buffer = make([]byte, size)
		copy(r.buffer, pending)
	} else if r.start > 0 {
		copy(r.buffer, pending)
	}
	r.start = 0
	r.end = len(pending)
}

// shrink gives up the memory for a large command, once that has been returned.
func (r *reader) shrink() {
	if pending := r.end - r.start; len(r.buffer) > r.usualSize() && pending < r.usualSize() {
		r.resize(r.usualSize())
		r.spans = slices.Clone(r.spans[:min(len(r.spans), pending)]) // This keeps any that are in use.
		r.memory.Keep(0)
	}
}

// next returns the next command and its size, or no arguments if it has not fully arrived. It does not read.
// The arguments share no memory with the buffer.
func (r *reader) next() (args []string, size int, err error) {
	for len(args) == 0 && r.buffered() {
		if r.buffer[r.start] == '*' {
			args, size, err = r.nextArray()
		} else {
			args, size, err = r.nextInline()
		}
		if err != nil || size == 0 {
			return nil, 0, err
		}
		r.start += size
		r.parsed = 0
	}
	return args, size, nil
}

// nextArray parses an array of bulk strings. The size is 0 if it is incomplete.
func (r *reader) nextArray() (args []string, size int, err error) {
	data := r.buffer[r.start:r.end]
	if r.parsed == 0 {
		count, headerBytes, valid := parseHeader(data)
		if !valid || count > maxArguments {
			return nil, 0, protocolError("invalid multibulk length; the limit is " + strconv.Itoa(maxArguments))
		}
		if headerBytes == 0 {
			return nil, 0, nil
		}
		r.parsed = headerBytes
		r.wanted = count
		r.spans = r.spans[:0]
	}
	for ; r.wanted > 0; r.wanted-- {
		rest := data[r.parsed:]
		if len(rest) == 0 {
			return nil, 0, nil
		}
		if rest[0] != '$' {
			return nil, 0, protocolError("expected '$', got " + strconv.QuoteRuneToASCII(rune(rest[0])))
		}
		length, headerBytes, valid := parseHeader(rest)
		if !valid || length < 0 {
			return nil, 0, protocolError("invalid bulk length")
		}
		start := r.parsed + headerBytes
		end := start + length
		if end+len(crlf) > r.limit {
			return nil, 0, protocolError("the command has over " + strconv.Itoa(r.limit) + " bytes")
		}
		if headerBytes == 0 || end+len(crlf) > len(data) {
			return nil, 0, nil
		}
		if string(data[end:end+len(crlf)]) != crlf {
			return nil, 0, protocolError("a bulk string is longer than its length says")
		}
		r.spans = append(r.spans, span{start: int32(start), end: int32(end)})
		r.parsed = end + len(crlf)
	}
	text := string(data[:r.parsed])
	args = make([]string, len(r.spans))
	for i, s := range r.spans {
		args[i] = text[s.start:s.end]
	}
	return args, r.parsed, nil
}

// parseHeader parses a line that has a type byte and a length. The size is 0 if the line is incomplete.
func parseHeader(data []byte) (length, size int, valid bool) {
	// Nearly every length has one digit or two.
	if len(data) >= len("$10\r\n") && isDigit(data[1]) {
		switch first := int(data[1] - '0'); {
		case string(data[2:4]) == crlf:
			return first, len("$1\r\n"), true
		case isDigit(data[2]) && string(data[3:5]) == crlf:
			return 10*first + int(data[2]-'0'), len("$10\r\n"), true
		}
	}
	end := bytes.IndexByte(data[:min(len(data), maxHeaderBytes)], '\n')
	if end < 0 {
		return 0, 0, len(data) < maxHeaderBytes
	}
	if data[end-1] != '\r' {
		return 0, 0, false
	}
	n, err := strconv.ParseInt(string(data[1:end-1]), 10, 32)
	return int(n), end + 1, err == nil
}

func isDigit(char byte) bool { return '0' <= char && char <= '9' }

// nextInline parses a command that is a line of words. The size is 0 if it is incomplete.
func (r *reader) nextInline() (args []string, size int, err error) {
	data := r.buffer[r.start:r.end]
	end := bytes.IndexByte(data[r.parsed:], '\n')
	if end < 0 {
		r.parsed = len(data)
	} else {
		r.parsed += end
	}
	if r.parsed >= min(maxInlineBytes, r.limit) {
		return nil, 0, protocolError("too big inline request")
	}
	if end < 0 {
		return nil, 0, nil
	}
	line := strings.TrimSuffix(string(data[:r.parsed]), "\r")
	if isHTTP(line) {
		return nil, 0, errHTTP
	}
	args, balanced := splitWords(line)
	if !balanced {
		return nil, 0, protocolError("unbalanced quotes in request")
	}
	return args, r.parsed + 1, nil
}

// isHTTP reports whether a line is the first of an HTTP request, or its Host header.
func isHTTP(line string) bool {
	words := strings.Fields(strings.ToUpper(line))
	if len(words) == 0 {
		return false
	}
	isRequestLine := len(words) == 3 && strings.HasPrefix(words[2], "HTTP/")
	return isRequestLine || words[0] == "POST" || strings.HasPrefix(words[0], "HOST:")
}

// splitWords cuts a line at its spaces. A word may be in single quotes, or in double quotes with backslash escapes.
func splitWords(line string) (words []string, balanced bool) {
	const spaces = " \t\r"
	for {
		line = strings.TrimLeft(line, spaces)
		if line == "" {
			return words, true
		}
		var word string
		if line[0] == '"' || line[0] == '\'' {
			word, line, balanced = cutQuoted(line)
			if !balanced || (line != "" && !strings.Contains(spaces, line[:1])) {
				return nil, false
			}
		} else {
			end := strings.IndexAny(line, spaces)
			if end < 0 {
				end = len(line)
			}
			word, line = line[:end], line[end:]
		}
		words = append(words, word)
	}
}

// cutQuoted returns the text between the quote that starts a line and its match, and what follows.
func cutQuoted(line string) (word, rest string, closed bool) {
	quote := line[0]
	var text []byte
	for rest = line[1:]; rest != ""; {
		if rest[0] == quote {
			return string(text), rest[1:], true
		}
		char := rest[0]
		width := 1
		if char == '\\' && len(rest) > 1 && (quote == '"' || rest[1] == quote) {
			char, width = unescape(rest)
		}
		text = append(text, char)
		rest = rest[width:]
	}
	return "", "", false
}

// unescape returns the byte that a backslash and what follows it stand for, and how many bytes they take.
func unescape(text string) (char byte, width int) {
	const hexWidth = len(`\x00`)
	if text[1] == 'x' && len(text) >= hexWidth {
		if n, err := strconv.ParseUint(text[2:hexWidth], 16, 8); err == nil {
			return byte(n), hexWidth
		}
	}
	if i := strings.IndexByte("nrtba", text[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return text[1], 2
}
