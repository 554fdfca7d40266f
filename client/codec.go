package client

import (
	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	protocodec "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/encoding/apiconv"
)

// answerCodec is the protobuf codec, except that it decodes answers with fewer allocations.
type answerCodec struct{ encoding.CodecV2 }

func withAnswerCodec() grpc.CallOption {
	return grpc.ForceCodecV2(answerCodec{CodecV2: encoding.GetCodecV2(protocodec.Name)})
}

// Name is empty, so that the content type of a request stays plain application/grpc.
func (answerCodec) Name() string { return "" }

func (c answerCodec) Unmarshal(data mem.BufferSlice, into any) error {
	switch reply := into.(type) {
	case *api.Answer:
		return unmarshalWith(apiconv.UnmarshalAnswer, data, reply)
	case *api.Answers:
		return unmarshalWith(apiconv.UnmarshalAnswers, data, reply)
	}
	return c.CodecV2.Unmarshal(data, into)
}

func unmarshalWith[Reply any](unmarshal func([]byte, Reply) error, data mem.BufferSlice, into Reply) error {
	contiguous := data.MaterializeToBuffer(mem.DefaultBufferPool())
	defer contiguous.Free()
	return unmarshal(contiguous.ReadOnlyData(), into)
}
