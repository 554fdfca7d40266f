package rpc

import (
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/encoding/codec"
)

// RedirectError says that a node cannot serve a call, but that another node may.
type RedirectError struct {
	To     string // the id of a node to try, if one is known
	Reason string
}

func (r *RedirectError) Error() string { return r.Reason }

// GRPCStatus makes a redirect count as Unavailable.
func (r *RedirectError) GRPCStatus() *status.Status { return status.New(codes.Unavailable, r.Reason) }

// Status returns the code and message of err. A context's error becomes Canceled or DeadlineExceeded.
func Status(err error) *status.Status {
	if s, ok := status.FromError(err); ok {
		return s
	}
	return status.FromContextError(err)
}

// encodeError returns the payload of an error frame: the code, the message,
// whether the error is a redirect and, if it is, the node to try.
func encodeError(err error) []byte {
	s := Status(err)
	redirect, isRedirect := errors.AsType[*RedirectError](err)
	var e codec.Encoder
	e.Int(int(s.Code()))
	e.Text(s.Message())
	e.Bool(isRedirect)
	if isRedirect {
		e.Text(redirect.To)
	}
	return e
}

// decodeError is the inverse of encodeError. It never returns nil, even for a malformed payload.
func decodeError(data []byte) error {
	d := codec.NewDecoder(data)
	code := codes.Code(d.Int())
	message := d.Text()
	isRedirect := d.Bool()
	if isRedirect {
		return &RedirectError{To: d.Text(), Reason: message}
	}
	if code == codes.OK {
		code = codes.Unknown // status.Error would return nil
	}
	return status.Error(code, message)
}
