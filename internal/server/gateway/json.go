package gateway

import (
	"fmt"
	"io"
	"net/url"
	"strings"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"github.com/grpc-ecosystem/grpc-gateway/v2/utilities"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/limits"
)

// strictJSON refuses unknown keys, deep nesting, and anything after the one value.
type strictJSON struct{ runtime.JSONPb }

func (*strictJSON) NewDecoder(r io.Reader) runtime.Decoder {
	return runtime.DecoderFunc(func(v any) error {
		body, err := io.ReadAll(r)
		if err != nil || len(body) == 0 {
			return err
		}
		if err := (protojson.UnmarshalOptions{RecursionLimit: limits.Nesting}).Unmarshal(body, v.(proto.Message)); err != nil {
			return fmt.Errorf("the JSON is not valid here: %.300s", strings.TrimSpace(strings.TrimPrefix(err.Error(), "proto:")))
		}
		return nil
	})
}

// Marshal writes the error that ends a stream as any other refusal is written.
func (j *strictJSON) Marshal(v any) ([]byte, error) {
	if chunk, ok := v.(map[string]proto.Message); ok {
		v = chunk["error"]
	}
	return j.JSONPb.Marshal(v)
}

// strictParameters refuses an unknown key in a URL's query.
type strictParameters struct{}

func (strictParameters) Parse(request proto.Message, values url.Values, bound *utilities.DoubleArray) error {
	for key := range values {
		message := request.ProtoReflect().Descriptor()
		for name := range strings.SplitSeq(key, ".") {
			if message == nil || message.Fields().ByTextName(name) == nil {
				return fmt.Errorf("there is no parameter %.80q", key)
			}
			message = message.Fields().ByTextName(name).Message()
		}
	}
	return new(runtime.DefaultQueryParser).Parse(request, values, bound)
}

const (
	eventStream = "text/event-stream"
	// LastEventKey is the metadata that has the id of the last event that a browser saw.
	LastEventKey = "last-event-id"
)

// events writes a stream as server-sent events. JSON has no raw line break, so users' text stays in its line.
type events struct{ *strictJSON }

func (events) ContentType(any) string { return eventStream }
func (events) Delimiter() []byte      { return []byte("\n\n") }

func (e events) Marshal(v any) ([]byte, error) {
	head := "event: refusal\n"
	if chunk, ok := v.(map[string]any); ok {
		v, head = chunk["result"], ""
	}
	if event, ok := v.(*api.WatchEvent); ok {
		head = "id: " + event.GetResumeToken() + "\n"
	}
	data, err := e.strictJSON.Marshal(v)
	return append([]byte(head+"data: "), data...), err
}
