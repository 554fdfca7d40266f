package client

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
)

// The kinds of error, for errors.Is.
var (
	// ErrInvalid says that the request cannot succeed unless it is changed.
	ErrInvalid = errors.New("invalid request")
	// ErrNotFound says that there is no such collection, point or node.
	ErrNotFound = errors.New("not found")
	// ErrExists says that a name is taken.
	ErrExists = errors.New("already exists")
	// ErrDenied says that the token is missing, wrong, or does not allow the call.
	ErrDenied = errors.New("not allowed")
	// ErrUnavailable says that a coordinator or a needed shard cannot be reached.
	ErrUnavailable = errors.New("unavailable")
	// ErrOverloaded says that the cluster has too much work, or too little disk.
	ErrOverloaded = errors.New("overloaded")
	// ErrStartOver says that a watch cannot be resumed without missing events.
	ErrStartOver = errors.New("start over")
	// ErrOutcomeUnknown says that any part of a failed write may have happened, or may still happen.
	ErrOutcomeUnknown = errors.New("outcome unknown")
)

// Error is the type of every error of a call.
type Error struct {
	Code    codes.Code
	Message string

	outcomeUnknown bool
	cause          error // the error of the call's context, if that has ended
}

func (e *Error) Error() string {
	if e.outcomeUnknown {
		return e.Message + " (the write may or may not have happened)"
	}
	return e.Message
}

// Unwrap returns the error of the call's context, if that has ended.
func (e *Error) Unwrap() error { return e.cause }

// GRPCStatus returns the error as a gRPC status.
func (e *Error) GRPCStatus() *status.Status { return status.New(e.Code, e.Message) }

// errorKinds has the kind of error for each code with which the server refuses a request.
var errorKinds = map[codes.Code]error{
	codes.InvalidArgument:    ErrInvalid,
	codes.FailedPrecondition: ErrInvalid,
	codes.NotFound:           ErrNotFound,
	codes.AlreadyExists:      ErrExists,
	codes.Unauthenticated:    ErrDenied,
	codes.PermissionDenied:   ErrDenied,
	codes.Unavailable:        ErrUnavailable,
	codes.ResourceExhausted:  ErrOverloaded,
	codes.OutOfRange:         ErrStartOver,
}

// Is reports whether the error is of a kind, such as ErrInvalid.
func (e *Error) Is(kind error) bool {
	return kind == errorKinds[e.Code] || (kind == ErrOutcomeUnknown && e.outcomeUnknown)
}

// errorFromGRPC converts the error of an RPC that was made with ctx.
func errorFromGRPC(ctx context.Context, err error) *Error {
	s := status.Convert(err)
	e := &Error{Code: s.Code(), Message: s.Message(), cause: ctx.Err()}
	if e.Code == codes.DeadlineExceeded {
		// The server may notice the deadline before ctx does.
		e.cause = context.DeadlineExceeded
	}
	if e.Code == codes.Unimplemented && strings.HasPrefix(e.Message, "unknown method ") {
		// These are gRPC's words for a server that has the service and lacks the call, which then never started.
		e.Code = codes.FailedPrecondition
		e.Message = "the coordinator is older than this client, and needs upgrading: " + e.Message
	}
	return e
}

// errorFromRefusal converts the outcome of one request in a batch. It returns nil for a success.
func errorFromRefusal(r *api.Refusal) *Error {
	if r == nil {
		return nil
	}
	return &Error{Code: codes.Code(r.GetCode()), Message: r.GetMessage()}
}

// invalid returns an ErrInvalid for a request that the client refuses to send.
func invalid(format string, args ...any) *Error {
	return &Error{Code: codes.InvalidArgument, Message: fmt.Sprintf(format, args...)}
}

// transient reports whether a retry may succeed.
func (e *Error) transient() bool {
	return e.Is(ErrUnavailable) || e.Is(ErrOverloaded)
}

// mayHaveApplied reports whether a write that fails with this error may still have changed something.
// Only a definite refusal, such as ErrInvalid, rules that out.
func (e *Error) mayHaveApplied() bool {
	return errorKinds[e.Code] == nil || e.transient()
}

// asWriteError returns e as an error. A nil *Error becomes a nil error.
func (e *Error) asWriteError() error {
	if e == nil {
		return nil
	}
	return e
}

// asReadError returns e as the error of a call that changes nothing, whose outcome is never unknown.
// A nil *Error becomes a nil error.
func (e *Error) asReadError() error {
	if e == nil {
		return nil
	}
	e.outcomeUnknown = false
	return e
}

// asBatchedError returns e as the error of one request that a batcher sent. A request that is
// called invalid may only have exceeded a limit together with the others, so it is sent again alone.
func (e *Error) asBatchedError() error {
	switch {
	case e == nil:
		return nil
	case e.Is(ErrInvalid):
		return errSendAlone
	default:
		return e
	}
}
