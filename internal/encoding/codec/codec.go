// Package codec is the compact binary form of bulk data: points, queries and
// hits. Protobuf would cost several allocations a point.
//
// Whole numbers are varints, floats are little-endian, and a list or text
// follows its length. A Decoder trusts nothing: it never panics, and never
// allocates more than a small multiple of its input.
package codec

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"unsafe"
)

// ErrMalformed is the error for bytes that no Encoder wrote.
var ErrMalformed = errors.New("malformed or cut-off data")

// Encoder appends values to itself.
type Encoder []byte

// Uint appends a whole number.
func (e *Encoder) Uint(n uint64) { *e = binary.AppendUvarint(*e, n) }

// Int appends a whole number that is not negative.
func (e *Encoder) Int(n int) { e.Uint(uint64(n)) }

// Bool appends a truth value.
func (e *Encoder) Bool(b bool) {
	if b {
		e.Uint(1)
	} else {
		e.Uint(0)
	}
}

// Float appends a number, bit for bit.
func (e *Encoder) Float(x float64) { *e = binary.LittleEndian.AppendUint64(*e, math.Float64bits(x)) }

// Floats appends a list of numbers.
func (e *Encoder) Floats(xs []float64) {
	e.Int(len(xs))
	for _, x := range xs {
		e.Float(x)
	}
}

// Text appends a string.
func (e *Encoder) Text(s string) {
	e.Int(len(s))
	*e = append(*e, s...)
}

// Bytes appends a list of bytes.
func (e *Encoder) Bytes(b []byte) {
	e.Int(len(b))
	*e = append(*e, b...)
}

// Decoder reads what an Encoder wrote. After an error it returns zero values,
// so a caller checks once, with End.
type Decoder struct {
	rest []byte
	slab []float64
	bad  bool
}

// NewDecoder reads data, which must never change again: the strings that the
// decoder returns share its memory.
func NewDecoder(data []byte) *Decoder { return &Decoder{rest: data} }

// Fail marks the data as malformed.
func (d *Decoder) Fail() { d.rest, d.bad = nil, true }

// More reports whether anything is left to read.
func (d *Decoder) More() bool { return len(d.rest) > 0 }

// End reports whether the data was well formed, and all of it was read.
func (d *Decoder) End() error {
	if d.bad || len(d.rest) > 0 {
		return ErrMalformed
	}
	return nil
}

// Rest returns all that has not been read.
func (d *Decoder) Rest() []byte { return d.take(len(d.rest)) }

func (d *Decoder) take(n int) []byte {
	if n > len(d.rest) {
		d.Fail()
		return nil
	}
	taken := d.rest[:n:n]
	d.rest = d.rest[n:]
	return taken
}

// Uint reads a whole number.
func (d *Decoder) Uint() uint64 {
	n, size := binary.Uvarint(d.rest)
	if size <= 0 {
		d.Fail()
		return 0
	}
	d.rest = d.rest[size:]
	return n
}

// Int reads a whole number below 2³¹.
func (d *Decoder) Int() int {
	n := d.Uint()
	if n > math.MaxInt32 {
		d.Fail()
		return 0
	}
	return int(n)
}

// Len reads the length of a list whose items each take at least size bytes.
func (d *Decoder) Len(size int) int {
	n := d.Int()
	if n > len(d.rest)/size {
		d.Fail()
		return 0
	}
	return n
}

// Bool reads a truth value.
func (d *Decoder) Bool() bool { return d.Uint() != 0 }

// Float reads a number.
func (d *Decoder) Float() float64 {
	if b := d.take(8); b != nil {
		return math.Float64frombits(binary.LittleEndian.Uint64(b))
	}
	return 0
}

// Floats reads a list of numbers. Many lists share one allocation.
func (d *Decoder) Floats() []float64 {
	n := d.Len(8)
	if n == 0 {
		return nil
	}
	if len(d.slab) < n {
		d.slab = make([]float64, max(n, min(len(d.rest)/16, 1024)))
	}
	xs := slices.Clip(d.slab[:n])
	d.slab = d.slab[n:]
	for i, b := 0, d.take(8*n); i < n; i++ {
		xs[i] = math.Float64frombits(binary.LittleEndian.Uint64(b[8*i:]))
	}
	return xs
}

// Bytes reads a list of bytes.
func (d *Decoder) Bytes() []byte { return d.take(d.Len(1)) }

// Text reads a string.
func (d *Decoder) Text() string {
	b := d.Bytes()
	return unsafe.String(unsafe.SliceData(b), len(b))
}
