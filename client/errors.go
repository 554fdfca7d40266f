package client

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
)

// The kinds of error, for errors.Is.
var (
	// ErrInvalid says that the request cannot succeed as it stands.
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
	// ErrStartOver says that a watch cannot go on without a gap.
	ErrStartOver = errors.New("start over")
	// ErrOutcomeUnknown says that any part of a failed write may have happened, or may yet.
	ErrOutcomeUnknown = errors.New("outcome unknown")
)

// Error is the type of every error of a call.
type Error struct {
	Code    codes.Code
	Message string

	doubted bool
	cause   error // the context's, if that has ended
}

func (e *Error) Error() string {
	if e.doubted {
		return e.Message + " (the write may or may not have happened)"
	}
	return e.Message
}

// Unwrap returns the error of the call's context, if that has ended.
func (e *Error) Unwrap() error { return e.cause }

// GRPCStatus returns the error as gRPC has it.
func (e *Error) GRPCStatus() *status.Status { return status.New(e.Code, e.Message) }

var kinds = map[codes.Code]error{
	codes.InvalidArgument: ErrInvalid, codes.FailedPrecondition: ErrInvalid, codes.NotFound: ErrNotFound, codes.AlreadyExists: ErrExists,
	codes.Unauthenticated: ErrDenied, codes.PermissionDenied: ErrDenied, codes.Unavailable: ErrUnavailable, codes.ResourceExhausted: ErrOverloaded,
	codes.OutOfRange: ErrStartOver,
}

// Is reports whether the error is of one of the kinds above.
func (e *Error) Is(kind error) bool {
	return kind == kinds[e.Code] || kind == ErrOutcomeUnknown && e.doubted
}

func convert(ctx context.Context, err error) *Error {
	s := status.Convert(err)
	e := &Error{Code: s.Code(), Message: s.Message(), cause: ctx.Err()}
	if e.Code == codes.DeadlineExceeded {
		e.cause = context.DeadlineExceeded // the server may notice it first
	}
	return e
}

func invalid(format string, args ...any) *Error {
	return &Error{Code: codes.InvalidArgument, Message: fmt.Sprintf(format, args...)}
}

func (e *Error) transient() bool { return e.Is(ErrUnavailable) || e.Is(ErrOverloaded) }

// doubtful reports whether a write that fails so may have changed something.
func (e *Error) doubtful() bool { return kinds[e.Code] == nil || e.transient() }

// ofRead returns e as the error of a call that changes nothing.
func (e *Error) ofRead() error {
	if e == nil {
		return nil
	}
	e.doubted = false
	return e
}

func refusal(r *api.Refusal) *Error {
	if r == nil {
		return nil
	}
	return &Error{Code: codes.Code(r.GetCode()), Message: r.GetMessage()}
}

// ofPassenger returns e as the error of one request in a convoy. One that is
// called invalid may only have been too much together with the others.
func (e *Error) ofPassenger() error {
	switch {
	case e == nil:
		return nil
	case e.Is(ErrInvalid):
		return errGoAlone
	}
	return e
}
