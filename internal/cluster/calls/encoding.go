package calls

import (
	"encoding/binary"
	"encoding/json"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/encoding/codec"
	"github.com/catchment/catchment/spatial"
)

// encoding converts a request or a reply to and from a whole message.
type encoding[T any] struct {
	encode func(T) ([]byte, error)
	decode func([]byte) (T, error)
}

// None is the request or the reply of a call that needs none.
type None struct{}

// noBytes is an empty message.
var noBytes = encoding[None]{
	encode: func(None) ([]byte, error) { return nil, nil },
	decode: func(message []byte) (None, error) { return None{}, codec.NewDecoder(message).End() },
}

// rawBytes is a message that another package encodes, and that passes through without a copy.
var rawBytes = encoding[[]byte]{
	encode: func(message []byte) ([]byte, error) { return message, nil },
	decode: func(message []byte) ([]byte, error) { return message, nil },
}

// number is a message that consists of one whole number.
func number[T ~uint64]() encoding[T] {
	return encoding[T]{
		encode: func(n T) ([]byte, error) {
			var e codec.Encoder
			e.Uint(uint64(n))
			return e, nil
		},
		decode: func(message []byte) (T, error) {
			d := codec.NewDecoder(message)
			n := T(d.Uint())
			return n, d.End()
		},
	}
}

// asJSON is the encoding of calls that are too rare for their cost to matter.
func asJSON[T any]() encoding[T] {
	return encoding[T]{
		encode: func(value T) ([]byte, error) { return json.Marshal(value) },
		decode: func(message []byte) (T, error) {
			var value T
			if err := json.Unmarshal(message, &value); err != nil {
				return value, status.Error(codes.InvalidArgument, err.Error())
			}
			return value, nil
		},
	}
}

// listOf is a message that consists of other messages, each after its length.
func listOf[T any](item encoding[T]) encoding[[]T] {
	return encoding[[]T]{
		encode: func(values []T) ([]byte, error) {
			// Measuring first lets the result be allocated once.
			messages := make([][]byte, len(values))
			size := 0
			for i, value := range values {
				message, err := item.encode(value)
				if err != nil {
					return nil, err
				}
				messages[i] = message
				size += binary.MaxVarintLen32 + len(message)
			}
			e := make(codec.Encoder, 0, size)
			for _, message := range messages {
				e.Bytes(message)
			}
			return e, nil
		},
		decode: func(message []byte) ([]T, error) {
			// Counting first lets the list be allocated once.
			count := 0
			d := codec.NewDecoder(message)
			for d.More() {
				d.Bytes()
				count++
			}
			if err := d.End(); err != nil {
				return nil, err
			}
			values := make([]T, 0, min(count, maxPreallocated))
			for d := codec.NewDecoder(message); d.More(); {
				value, err := item.decode(d.Bytes())
				if err != nil {
					return nil, err
				}
				values = append(values, value)
			}
			return values, nil
		},
	}
}

// maxPreallocated bounds the room that a list gets before its items have proved to be well formed.
const maxPreallocated = 128

func encodeDrift(e *codec.Encoder, drift spatial.Drift) {
	e.Bool(!drift.Still())
	if drift.Still() {
		return
	}
	for _, term := range drift.Terms {
		e.Float(term)
	}
	e.Float(drift.Time)
}

func decodeDrift(d *codec.Decoder) spatial.Drift {
	var drift spatial.Drift
	moving := d.Bool()
	if !moving {
		return drift
	}
	for i := range drift.Terms {
		drift.Terms[i] = d.Float()
	}
	drift.Time = d.Float()
	return drift
}
