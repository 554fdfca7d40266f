package gateway

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// Refuse writes the HTTP form of an error: a status, and a JSON body with the gRPC code and the message.
func Refuse(w http.ResponseWriter, err error) {
	s := status.Convert(err)
	httpStatus := runtime.HTTPStatusFromCode(s.Code())
	if s.Code() == codes.Aborted || s.Code() == codes.DeadlineExceeded {
		// These are worth retrying, which the usual 409 and 504 would not tell a client.
		httpStatus = http.StatusServiceUnavailable
	}
	writeError(w, httpStatus, s)
}

// NoRoute refuses a request for a path that is not served.
func NoRoute(w http.ResponseWriter, r *http.Request) { writeNoRoute(w, r, http.StatusNotFound) }

func handleError(
	_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, _ *http.Request, err error,
) {
	Refuse(w, err)
}

func handleRoutingError(
	_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, r *http.Request, httpStatus int,
) {
	writeNoRoute(w, r, httpStatus)
}

func writeNoRoute(w http.ResponseWriter, r *http.Request, httpStatus int) {
	hint := ""
	if httpStatus == http.StatusMethodNotAllowed {
		hint = "; that path takes another method, which /openapi.json gives"
	}
	writeError(w, httpStatus, status.Newf(codes.NotFound, "there is no route %s %.200s%s", r.Method, r.URL.Path, hint))
}

func writeError(w http.ResponseWriter, httpStatus int, s *status.Status) {
	w.Header().Set("Content-Type", "application/json")
	switch httpStatus {
	case http.StatusServiceUnavailable, http.StatusTooManyRequests:
		w.Header().Set("Retry-After", "1")
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	w.WriteHeader(httpStatus)
	_ = json.NewEncoder(w).Encode(map[string]any{"code": s.Code(), "message": s.Message()})
}
