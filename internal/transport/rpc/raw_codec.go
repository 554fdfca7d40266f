package rpc

import (
	"fmt"
	"slices"

	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/mem"
)

// codecName is the content subtype of the stream. It is sent between processes.
const codecName = "catchment-link"

// rawCodec makes a gRPC message of plain bytes. It copies in both directions, so a framer can reuse its buffers.
type rawCodec struct{}

func init() { encoding.RegisterCodecV2(rawCodec{}) }

func (rawCodec) Name() string { return codecName }

func (rawCodec) Marshal(v any) (mem.BufferSlice, error) {
	data, ok := v.([]byte)
	if !ok {
		return nil, fmt.Errorf("cannot send a %T as bytes", v)
	}
	return mem.BufferSlice{mem.Copy(data, mem.DefaultBufferPool())}, nil
}

func (rawCodec) Unmarshal(data mem.BufferSlice, v any) error {
	into, ok := v.(*[]byte)
	if !ok {
		return fmt.Errorf("cannot receive bytes as a %T", v)
	}
	size := data.Len()
	*into = slices.Grow((*into)[:0], size)[:size]
	data.CopyTo(*into)
	return nil
}
