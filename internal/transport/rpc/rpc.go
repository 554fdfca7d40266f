// Package rpc carries calls between the members of a cluster.
//
// Calls to one node share a few long gRPC streams, since a message on a stream
// costs a tenth of a unary call. Calls made at the same moment share a message.
// Members are named by id, and an address is looked up afresh at each dial.
//
// # Invariants
//
// A call reaches only the node and the cluster that it names. It runs at most
// once. It ends when its context does, or soon after the peer falls silent, and
// either way its handler is cancelled.
package rpc

import (
	"context"
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/encoding/codec"
)

// MaxPayload is the size of the largest request or reply.
const MaxPayload = 128 << 20

// Lane is a connection of its own, so that short calls do not queue behind long ones.
type Lane int

// The lanes.
const (
	Control Lane = iota // heartbeats, votes and the catalog
	Bulk                // points on their way to a log
	Query               // questions and their answers
	lanes
)

// Method is a kind of call. Its Number is sent between processes.
type Method struct {
	Number uint8
	Lane   Lane
}

// Handler answers a call. It may keep the request, and must not change it.
type Handler func(ctx context.Context, request []byte) ([]byte, error)

// RedirectError says that a node cannot serve a call that another may.
type RedirectError struct {
	To     string // the id of a node to try, if one is known
	Reason string
}

func (r *RedirectError) Error() string { return r.Reason }

// GRPCStatus makes a redirect count as Unavailable.
func (r *RedirectError) GRPCStatus() *status.Status { return status.New(codes.Unavailable, r.Reason) }

// Status returns the code and message of err. The end of a context keeps its meaning.
func Status(err error) *status.Status {
	if s, ok := status.FromError(err); ok {
		return s
	}
	return status.FromContextError(err)
}

func encodeError(err error) []byte {
	var e codec.Encoder
	e.Int(int(Status(err).Code()))
	e.Text(Status(err).Message())
	var redirect *RedirectError
	if e.Bool(errors.As(err, &redirect)); redirect != nil {
		e.Text(redirect.To)
	}
	return e
}

func decodeError(data []byte) error {
	d := codec.NewDecoder(data)
	code, message := codes.Code(d.Int()), d.Text()
	if d.Bool() {
		return &RedirectError{d.Text(), message}
	}
	if code == codes.OK {
		code = codes.Unknown
	}
	return status.Error(code, message)
}
