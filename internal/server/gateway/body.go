package gateway

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/catchment/catchment/internal/limits"
	"github.com/catchment/catchment/internal/server/admission"
)

const (
	// chargePerByte is the charge for each byte of a body, which grows when it is decoded.
	chargePerByte = 16
	// chunkSize is how much of a body is charged for and read at a time.
	chunkSize = 8 << 10
	// bodyTimeout is how long a client has to send its body.
	bodyTimeout = time.Minute
)

var errBodyTooLarge = status.Errorf(codes.InvalidArgument,
	"the body has over %d bytes, so send it in parts", limits.BodyBytes)

// readBody reads a request's body. It charges for each chunk just before reading it,
// so a client cannot hold the budget by declaring a length that it never sends.
func readBody(w http.ResponseWriter, r *http.Request, reservation *admission.Reservation) ([]byte, error) {
	if r.ContentLength > limits.BodyBytes {
		return nil, errBodyTooLarge
	}
	controller := http.NewResponseController(w)
	_ = controller.SetReadDeadline(time.Now().Add(bodyTimeout))
	var body bytes.Buffer
	for body.Len() <= limits.BodyBytes {
		if err := reservation.Charge(chargePerByte * chunkSize); err != nil {
			return nil, err
		}
		_, err := io.CopyN(&body, r.Body, chunkSize)
		if errors.Is(err, io.EOF) && body.Len() > limits.BodyBytes {
			break
		}
		if errors.Is(err, io.EOF) {
			// The deadline is cleared, or it would cancel a response that streams for longer.
			return body.Bytes(), controller.SetReadDeadline(time.Time{})
		}
		if err != nil {
			return nil, status.Errorf(codes.InvalidArgument, "the body cannot be read: %v", err)
		}
	}
	return nil, errBodyTooLarge
}
