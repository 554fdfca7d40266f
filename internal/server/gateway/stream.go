package gateway

import (
	"errors"
	"net/http"
)

// streamWriter is the response of a request on the general path, any of which may be a stream.
type streamWriter struct {
	http.ResponseWriter
	// streaming is called at each flush. Only a stream flushes, and only once the server has its request.
	streaming func()
	// cancel ends the request.
	cancel func()
}

// Write ends the request if the client has left. It reports no error, which grpc-gateway would log as the server's.
func (w *streamWriter) Write(data []byte) (int, error) {
	if _, err := w.ResponseWriter.Write(data); err != nil {
		w.cancel()
	}
	return len(data), nil
}

// FlushError is what an http.ResponseController calls to flush. It treats a client that has left as Write does.
func (w *streamWriter) FlushError() error {
	w.streaming()
	err := http.NewResponseController(w.ResponseWriter).Flush()
	if errors.Is(err, http.ErrNotSupported) {
		return err
	}
	if err != nil {
		w.cancel()
	}
	return nil
}
