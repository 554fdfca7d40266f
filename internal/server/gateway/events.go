package gateway

const (
	eventStreamType = "text/event-stream"
	// LastEventKey is the gRPC metadata key that carries the header Last-Event-ID.
	// A browser sends that header when it reconnects, so that its watch can resume.
	LastEventKey = "last-event-id"
)

// serverSentEvents is a marshaler that writes a stream as server-sent events.
// JSON has no raw line breaks, so users' text cannot end a line and forge an event.
type serverSentEvents struct{ *strictJSON }

func (serverSentEvents) ContentType(any) string { return eventStreamType }
func (serverSentEvents) Delimiter() []byte      { return []byte("\n\n") }

func (e serverSentEvents) Marshal(v any) ([]byte, error) {
	// The library wraps each message of a stream as {"result": message}. Anything else is the error that ends it.
	header := "event: refusal\n"
	if wrapper, ok := v.(map[string]any); ok {
		v = wrapper["result"]
		header = ""
	}
	// A part of an event has no token, and an empty id would make a browser forget the last one.
	if event, ok := v.(interface{ GetResumeToken() string }); ok && event.GetResumeToken() != "" {
		header = "id: " + event.GetResumeToken() + "\n"
	}
	data, err := e.strictJSON.Marshal(v)
	return append([]byte(header+"data: "), data...), err
}
