package apiconv

// Protobuf's decoder allocates three times for each hit, and a client spends longer on that than a node does on the
// search. This file decodes the common fields of answers by hand, into a few allocations for each answer. It leaves
// every other field to protobuf, so the result is the same whatever the input.

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/tag"
)

const doubleBytes = 8

// cutField cuts a field with a length off the front of data, if it has the given tag and is whole.
func cutField(data []byte, fieldTag byte) (content, rest []byte, ok bool) {
	if len(data) == 0 || data[0] != fieldTag {
		return nil, data, false
	}
	content, n := protowire.ConsumeBytes(data[1:])
	if n < 0 {
		return nil, data, false
	}
	return content, data[1+n:], true
}

// mergeRest has protobuf decode whatever is left of a message.
func mergeRest(rest []byte, into proto.Message) error {
	if len(rest) == 0 {
		return nil
	}
	return proto.UnmarshalOptions{Merge: true}.Unmarshal(rest, into)
}

// UnmarshalAnswers is a faster proto.Unmarshal. The result shares no memory with data.
func UnmarshalAnswers(data []byte, into *api.Answers) error {
	into.Reset()
	for {
		encoded, rest, ok := cutField(data, tag.Results)
		if !ok {
			return mergeRest(data, into)
		}
		data = rest
		result, err := unmarshalResult(encoded)
		if err != nil {
			return err
		}
		into.Results = append(into.Results, result)
	}
}

func unmarshalResult(data []byte) (*api.Result, error) {
	all := new(struct {
		result  api.Result
		outcome api.Result_Answer
		answer  api.Answer
	})
	encoded, rest, ok := cutField(data, tag.Answer)
	if ok {
		all.outcome.Answer = &all.answer
		all.result.Outcome = &all.outcome
		if err := UnmarshalAnswer(encoded, &all.answer); err != nil {
			return nil, err
		}
	}
	return &all.result, mergeRest(rest, &all.result)
}

// UnmarshalAnswer is a faster proto.Unmarshal. The result shares no memory with data.
func UnmarshalAnswer(data []byte, into *api.Answer) error {
	into.Reset()
	for len(data) > 0 {
		var err error
		switch _, _, isHit := cutField(data, tag.List); {
		case isHit:
			data, err = appendHits(data, into)
		case data[0] == tag.Version:
			version, n := protowire.ConsumeVarint(data[1:])
			if n < 0 {
				return protowire.ParseError(n)
			}
			into.Version = version
			data = data[1+n:]
		default:
			_, _, n := protowire.ConsumeField(data)
			if n < 0 {
				return protowire.ParseError(n)
			}
			err = mergeRest(data[:n], into)
			data = data[n:]
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// cutHit cuts the id and the place off the front of a hit. If it does not start with those, the rest is all of it.
func cutHit(hit []byte) (id, at, rest []byte) {
	id, rest, _ = cutField(hit, tag.ID)
	at, rest, _ = cutField(rest, tag.At)
	if len(at)%doubleBytes != 0 {
		return nil, nil, hit
	}
	return id, at, rest
}

// appendHits decodes the consecutive hits at the front of data, and returns what follows them.
func appendHits(data []byte, into *api.Answer) (rest []byte, err error) {
	// The first pass finds the sizes of the allocations that the hits share.
	var count, idBytes, atBytes int
	for hit, rest, ok := cutField(data, tag.List); ok; hit, rest, ok = cutField(rest, tag.List) {
		id, at, _ := cutHit(hit)
		count++
		idBytes += len(id)
		atBytes += len(at)
	}
	hits := make([]api.Hit, count)
	coordinates := make([]float64, atBytes/doubleBytes)
	var ids strings.Builder
	ids.Grow(idBytes)
	into.Hits = slices.Grow(into.Hits, count)

	for i := range hits {
		h := &hits[i]
		into.Hits = append(into.Hits, h)
		var encoded []byte
		encoded, data, _ = cutField(data, tag.List)
		id, at, others := cutHit(encoded)
		if !utf8.Valid(id) {
			return nil, errors.New("the id of a hit is not valid UTF-8")
		}
		ids.Write(id)
		h.Id = ids.String()[ids.Len()-len(id):]
		if n := len(at) / doubleBytes; n > 0 {
			h.At, coordinates = coordinates[:n:n], coordinates[n:]
			for axis := range h.At {
				h.At[axis] = readDouble(at[doubleBytes*axis:])
			}
		}
		if len(others) == 1+doubleBytes && others[0] == tag.Distance {
			h.Distance = readDouble(others[1:])
		} else if err := mergeRest(others, h); err != nil {
			return nil, err
		}
	}
	return data, nil
}

func readDouble(data []byte) float64 { return math.Float64frombits(binary.LittleEndian.Uint64(data)) }
