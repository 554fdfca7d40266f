package gateway

import (
	"fmt"
	"io"
	"strings"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/internal/limits"
)

// strictJSON is a marshaler that refuses unknown keys, deep nesting, and anything after the one value.
type strictJSON struct{ runtime.JSONPb }

var replyOptions = protojson.MarshalOptions{UseProtoNames: true, EmitDefaultValues: true}

func newStrictJSON() *strictJSON {
	return &strictJSON{JSONPb: runtime.JSONPb{MarshalOptions: replyOptions}}
}

// NewDecoder returns a decoder of a whole body.
func (*strictJSON) NewDecoder(r io.Reader) runtime.Decoder {
	return runtime.DecoderFunc(func(v any) error {
		body, err := io.ReadAll(r)
		if err != nil {
			return err
		}
		return decodeRequest(body, v.(proto.Message))
	})
}

// decodeRequest takes an empty body for an empty request.
func decodeRequest(body []byte, request proto.Message) error {
	if len(body) == 0 {
		return nil
	}
	options := protojson.UnmarshalOptions{RecursionLimit: limits.Nesting}
	if err := options.Unmarshal(body, request); err != nil {
		cause := strings.TrimSpace(strings.TrimPrefix(err.Error(), "proto:"))
		return fmt.Errorf("the JSON is not valid here: %.300s%s", cause, unknownKeyHint(body, request, cause))
	}
	if len(body) >= minPackedBodyBytes {
		return packPolygons(request)
	}
	return nil
}

// Marshal encodes a reply. The library wraps the error that ends a stream as {"error": status}.
// That is unwrapped, so that it has its code and message at the top, as every other error does.
func (j *strictJSON) Marshal(v any) ([]byte, error) {
	if wrapper, ok := v.(map[string]proto.Message); ok {
		v = wrapper["error"]
	}
	return j.JSONPb.Marshal(v)
}
