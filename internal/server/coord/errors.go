package coord

import (
	"errors"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/api"
	"github.com/catchment/catchment/internal/query/timeline"
	"github.com/catchment/catchment/internal/transport/rpc"
	"github.com/catchment/catchment/spatial"
)

// invalid returns the refusal of a request that is wrong in itself.
func invalid(format string, args ...any) error {
	return status.Errorf(codes.InvalidArgument, format, args...)
}

// refusal converts an error to the form that it has inside the reply to a batch.
func refusal(err error) *api.Refusal {
	s := rpc.Status(err)
	return &api.Refusal{Code: int32(s.Code()), Message: s.Message()}
}

// refuseTooLarge turns an error that says that a query needs too much work into a refusal. It leaves others unchanged.
func refuseTooLarge(err error) error {
	if errors.Is(err, spatial.ErrTooMany) || errors.Is(err, timeline.ErrTooLong) {
		return invalid("%v", err)
	}
	return err
}

// isOutdated reports whether an error means that the cluster changed under a request, so that the request may succeed
// with a newer catalog state. A split may have retired a shard, say, or the version to read may have been discarded.
func isOutdated(err error) bool { return status.Code(err) == codes.Aborted }

// noPointError is the error of a query by an id that the collection lacks. It has a type of its own because a watch
// outlasts it, unlike the NotFound of a missing collection.
type noPointError struct{ *status.Status }

func (e noPointError) Error() string              { return e.Message() }
func (e noPointError) GRPCStatus() *status.Status { return e.Status }
