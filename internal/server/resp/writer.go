package resp

import (
	"math"
	"strconv"
)

const crlf = "\r\n"

// writer appends replies to a buffer, in the version of the protocol that its client chose.
type writer struct {
	buffer []byte
	resp3  bool
}

// header appends a type byte and a number.
func (w *writer) header(kind byte, n int64) {
	if 0 <= n && n < 10 {
		// A reply with ten hits has thirty such lengths.
		w.buffer = append(w.buffer, kind, '0'+byte(n), '\r', '\n')
		return
	}
	w.buffer = append(w.buffer, kind)
	w.buffer = strconv.AppendInt(w.buffer, n, 10)
	w.buffer = append(w.buffer, crlf...)
}

func (w *writer) integer(n int) { w.header(':', int64(n)) }

// array starts an array, whose n items must follow.
func (w *writer) array(n int) { w.header('*', int64(n)) }

// mapOf starts a map, whose n keys and values must follow in turn. RESP2 has a flat array for it.
func (w *writer) mapOf(n int) {
	if w.resp3 {
		w.header('%', int64(n))
	} else {
		w.array(2 * n)
	}
}

// set starts a set, whose n items must follow.
func (w *writer) set(n int) {
	if w.resp3 {
		w.header('~', int64(n))
	} else {
		w.array(n)
	}
}

// status appends a simple string, which must be one of our own.
func (w *writer) status(text string) {
	w.buffer = append(w.buffer, '+')
	w.buffer = append(w.buffer, text...)
	w.buffer = append(w.buffer, crlf...)
}

// fail appends an error. Its text may quote a client's, in which a line break would start a reply of its own.
func (w *writer) fail(err error) {
	w.buffer = append(w.buffer, '-')
	for _, char := range []byte(errorText(err)) {
		if char == '\r' || char == '\n' {
			char = ' '
		}
		w.buffer = append(w.buffer, char)
	}
	w.buffer = append(w.buffer, crlf...)
}

func (w *writer) bulk(text string) { appendBulk(w, text) }

func appendBulk[Text string | []byte](w *writer, text Text) {
	w.header('$', int64(len(text)))
	w.buffer = append(w.buffer, text...)
	w.buffer = append(w.buffer, crlf...)
}

// bulks appends an array of strings.
func (w *writer) bulks(texts []string) {
	w.array(len(texts))
	for _, text := range texts {
		w.bulk(text)
	}
}

// null appends the absence of a value. RESP2 has one for a string ('$') and one for an array ('*').
func (w *writer) null(kind byte) {
	if w.resp3 {
		w.buffer = append(w.buffer, "_\r\n"...)
	} else {
		w.header(kind, -1)
	}
}

// double appends a number, with the fewest digits that give back the same float64.
func (w *writer) double(x float64) {
	var room [32]byte
	digits := strconv.AppendFloat(room[:0], x, 'f', -1, 64)
	if !w.resp3 {
		appendBulk(w, digits)
		return
	}
	w.buffer = append(w.buffer, ',')
	w.buffer = append(w.buffer, digits...)
	w.buffer = append(w.buffer, crlf...)
}

// place appends a longitude and a latitude.
func (w *writer) place(at []float64) {
	w.array(2)
	w.double(at[0])
	w.double(at[1])
}

// distance appends a distance on the Earth as a string with four decimals, as Redis does in both versions.
func (w *writer) distance(d float64) {
	const scale = 10_000
	scaled := int64(math.Round(d * scale))
	var room [32]byte
	digits := strconv.AppendInt(room[:0], scaled/scale, 10)
	// Adding scale gives the decimals their leading zeros, and a 1 for the point to replace.
	point := len(digits)
	digits = strconv.AppendInt(digits, scale+scaled%scale, 10)
	digits[point] = '.'
	appendBulk(w, digits)
}
