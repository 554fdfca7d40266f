// Package codec is the compact binary encoding of bulk data such as points, queries and
// hits, for which protobuf would cost several allocations a point.
//
// Integers are varints, floats are little-endian, and a list or a string is preceded by its
// length. There are no tags, so a reader must read the same types in the same order.
//
// # Invariants
//
// Whatever its input, a Decoder never panics, and never allocates more than a small multiple
// of the input's size.
package codec

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"unsafe"
)

// ErrMalformed is returned for bytes that an Encoder cannot have written.
var ErrMalformed = errors.New("malformed or cut-off data")

// Encoder is a buffer that values are appended to. The zero value is ready to use.
type Encoder []byte

// Uint appends an unsigned integer.
func (e *Encoder) Uint(n uint64) { *e = binary.AppendUvarint(*e, n) }

// Int appends an integer, which must not be negative.
func (e *Encoder) Int(n int) { e.Uint(uint64(n)) }

// Bool appends a boolean.
func (e *Encoder) Bool(b bool) {
	if b {
		e.Uint(1)
	} else {
		e.Uint(0)
	}
}

// Float appends a number, bit for bit.
func (e *Encoder) Float(x float64) {
	*e = binary.LittleEndian.AppendUint64(*e, math.Float64bits(x))
}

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

// maxSlabFloats limits an allocation that several lists share, since any one of them keeps it alive.
const maxSlabFloats = 1024

// Decoder reads what an Encoder wrote. After an error it returns zero values,
// so a caller checks once, with End.
type Decoder struct {
	rest   []byte    // The input that has not been read.
	slab   []float64 // Unused memory for the results of Floats.
	failed bool
}

// NewDecoder returns a decoder for data. The data must never change again, because the
// strings and byte slices that the decoder returns share its memory.
func NewDecoder(data []byte) *Decoder { return &Decoder{rest: data} }

// Fail marks the data as malformed.
func (d *Decoder) Fail() {
	d.rest = nil
	d.failed = true
}

// More reports whether anything is left to read.
func (d *Decoder) More() bool { return len(d.rest) > 0 }

// End returns ErrMalformed unless the data was well formed and all of it was read.
func (d *Decoder) End() error {
	if d.failed || len(d.rest) > 0 {
		return ErrMalformed
	}
	return nil
}

// Rest returns all that has not been read.
func (d *Decoder) Rest() []byte { return d.take(len(d.rest)) }

// take consumes the next n bytes. The result has no spare capacity, so appending to it is safe.
func (d *Decoder) take(n int) []byte {
	if n > len(d.rest) {
		d.Fail()
		return nil
	}
	taken := d.rest[:n:n]
	d.rest = d.rest[n:]
	return taken
}

// Uint reads an unsigned integer.
func (d *Decoder) Uint() uint64 {
	n, size := binary.Uvarint(d.rest)
	if size <= 0 {
		d.Fail()
		return 0
	}
	d.rest = d.rest[size:]
	return n
}

// Int reads a non-negative integer below 2³¹.
func (d *Decoder) Int() int {
	n := d.Uint()
	if n > math.MaxInt32 {
		d.Fail()
		return 0
	}
	return int(n)
}

// Len reads the length of a list whose items each take at least size bytes. It fails if so
// many items cannot fit in the rest of the input, so the result is safe to allocate.
func (d *Decoder) Len(size int) int {
	n := d.Int()
	if n > len(d.rest)/size {
		d.Fail()
		return 0
	}
	return n
}

// Bool reads a boolean.
func (d *Decoder) Bool() bool { return d.Uint() != 0 }

// Float reads a number.
func (d *Decoder) Float() float64 {
	b := d.take(8)
	if b == nil {
		return 0
	}
	return math.Float64frombits(binary.LittleEndian.Uint64(b))
}

// Floats reads a list of numbers. Many lists share one allocation.
func (d *Decoder) Floats() []float64 {
	n := d.Len(8)
	if n == 0 {
		return nil
	}
	if len(d.slab) < n {
		// Allocate for later lists too, on the guess that half of the remaining input is floats.
		d.slab = make([]float64, max(n, min(len(d.rest)/16, maxSlabFloats)))
	}
	xs := slices.Clip(d.slab[:n])
	d.slab = d.slab[n:]
	b := d.take(8 * n)
	for i := range xs {
		xs[i] = math.Float64frombits(binary.LittleEndian.Uint64(b[8*i:]))
	}
	return xs
}

// Bytes reads a list of bytes.
func (d *Decoder) Bytes() []byte { return d.take(d.Len(1)) }

// Text reads a string, without copying it.
func (d *Decoder) Text() string {
	b := d.Bytes()
	return unsafe.String(unsafe.SliceData(b), len(b))
}
