package update

import (
	"encoding/json"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/shard"
)

// Part is the entries of a chunk of a request that belong to one directory group. A chunk has one idempotency key.
type Part struct {
	Request
	// Positions has each entry's position in its chunk, in rising order. Outcomes are stored by position, so they
	// still serve a retry after the directory has been split and the chunk is divided in another way.
	Positions []int
	// RefuseOverflow makes an entry that is TooLarge refuse the whole part, which then changes nothing.
	RefuseOverflow bool
	// Note is stored with the outcomes. A retry gets back that of the try that was applied.
	Note string
}

// Encode appends the request to dst. Idempotency keys are hashes of this form, so it must never change.
func (r *Request) Encode(dst []byte) ([]byte, error) {
	var selector []byte
	if r.Selector != nil {
		var err error
		selector, err = json.Marshal(r.Selector)
		if err != nil {
			return nil, err
		}
	}
	e := codec.Encoder(dst)
	e.Int(int(r.Mode))
	e.Text(r.Condition)
	e.Bytes(selector)
	return shard.Batch{Insert: r.Entries}.Encode(e), nil
}

// Encode appends the part to dst.
func (p *Part) Encode(dst []byte) ([]byte, error) {
	e := codec.Encoder(dst)
	e.Bool(p.RefuseOverflow)
	e.Text(p.Note)
	e.Int(len(p.Positions))
	for _, position := range p.Positions {
		e.Int(position)
	}
	return p.Request.Encode(e)
}

// DecodePart reads what [Part.Encode] wrote. The result shares memory with data.
func DecodePart(data []byte) (Part, error) {
	d := codec.NewDecoder(data)
	p := Part{RefuseOverflow: d.Bool(), Note: d.Text(), Positions: make([]int, d.Len(1))}
	for i := range p.Positions {
		p.Positions[i] = d.Int()
		if i > 0 && p.Positions[i] <= p.Positions[i-1] {
			d.Fail()
		}
	}
	mode := d.Int()
	p.Mode = Mode(mode)
	p.Condition = d.Text()
	if selector := d.Bytes(); len(selector) > 0 {
		if err := json.Unmarshal(selector, &p.Selector); err != nil {
			d.Fail()
		}
	}
	batch, err := shard.DecodeBatch(d.Rest())
	p.Entries = batch.Insert
	if err != nil || mode > int(Delete) || len(p.Entries) != len(p.Positions) {
		d.Fail()
	}
	return p, d.End()
}

// outcomeBits is how many bits of a stored number hold an outcome.
const outcomeBits = 3

// Result is what a directory stores about a part that it has applied.
type Result struct {
	Note string
	// Exceptions maps a position in the chunk to its outcome, unless that is Changed.
	Exceptions map[int]Outcome
}

// EncodeResult returns the stored form of the outcomes of the part's entries. Changed is the usual outcome, and takes
// no room. Any other takes a byte or two. The result is empty if there is nothing to store.
func (p *Part) EncodeResult(outcomes []Outcome) string {
	var exceptions codec.Encoder
	previous := 0
	for i, outcome := range outcomes {
		if outcome != Changed {
			exceptions.Int((p.Positions[i]-previous)<<outcomeBits | int(outcome))
			previous = p.Positions[i]
		}
	}
	if p.Note == "" && len(exceptions) == 0 {
		return ""
	}
	var e codec.Encoder
	e.Text(p.Note)
	return string(append(e, exceptions...))
}

// DecodeResult reads what [Part.EncodeResult] returned.
func DecodeResult(encoded string) (Result, error) {
	if encoded == "" {
		return Result{}, nil
	}
	d := codec.NewDecoder([]byte(encoded))
	result := Result{Note: d.Text(), Exceptions: map[int]Outcome{}}
	position := 0
	for d.More() {
		n := d.Int()
		position += n >> outcomeBits
		result.Exceptions[position] = Outcome(n & (1<<outcomeBits - 1))
	}
	return result, d.End()
}
