package resp

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/server/admission"
	"github.com/catchment/catchment/internal/syncx"
)

// replyError is the text of an error reply. Its first word is the code by which clients tell errors apart.
type replyError string

func (e replyError) Error() string { return string(e) }

// errorf returns an error with the general code ERR.
func errorf(format string, args ...any) error {
	return replyError("ERR " + fmt.Sprintf(format, args...))
}

// ErrWrongType is the error for a collection whose metric is not geo.
const ErrWrongType = replyError("WRONGTYPE Operation against a key holding the wrong kind of value")

// Clients match some of these by their text, so it is the same as Redis's.
const (
	errSyntax     = replyError("ERR syntax error")
	errNotFloat   = replyError("ERR value is not a valid float")
	errNotInteger = replyError("ERR value is not an integer or out of range")
	errNoMember   = replyError("ERR could not decode requested zset member")
	errNoAuth     = replyError("NOAUTH Authentication required.")
	errWrongPass  = replyError("WRONGPASS invalid username-password pair or user is disabled.")
)

func errArity(name string) error { return errorf("wrong number of arguments for '%s' command", name) }

// errorText returns the reply for an error after which nothing has changed.
func errorText(err error) string {
	if text, ok := errors.AsType[replyError](err); ok {
		return string(text)
	}
	code := "ERR "
	switch status.Code(err) {
	case codes.Unauthenticated:
		code = "NOAUTH "
	case codes.PermissionDenied:
		code = "NOPERM "
	case codes.Unavailable, codes.ResourceExhausted, codes.DeadlineExceeded, codes.Aborted:
		code = "TRYAGAIN "
	default:
	}
	return code + status.Convert(err).Message()
}

// isRefusal reports whether an error is due to what was asked. A request that is refused has changed nothing.
func isRefusal(err error) bool {
	switch status.Code(err) {
	case codes.InvalidArgument, codes.NotFound, codes.FailedPrecondition, codes.PermissionDenied, codes.Unauthenticated:
		return true
	default:
		_, isReply := errors.AsType[replyError](err)
		return isReply
	}
}

// unknownOutcome returns the error for a write that failed after it was sent. Clients repeat a command by themselves
// after TRYAGAIN, so this has a code of its own.
func unknownOutcome(err error) error {
	return replyError("UNKNOWN the outcome is unknown, and any part of this write may have been applied: " +
		status.Convert(err).Message())
}

const (
	// busyTimeout is how long a run waits for admission control to let it in.
	busyTimeout = 2 * time.Second
	// maxBusyPause is the longest pause between two tries.
	maxBusyPause = 50 * time.Millisecond
)

// retryBusy repeats an attempt while the server is overloaded. Redis's clients expect to be slowed down and not
// refused. The connection is not read meanwhile, so the wait holds no more memory than its buffer.
func retryBusy(ctx context.Context, attempt func() error) error {
	var waited time.Duration
	for pause := time.Millisecond; ; pause = min(2*pause, maxBusyPause) {
		err := attempt()
		if err == nil || !errors.Is(err, admission.ErrBusy) || waited >= busyTimeout {
			return err
		}
		jittered := pause/2 + rand.N(pause)
		if !syncx.Sleep(ctx, jittered) {
			return err
		}
		waited += jittered
	}
}
