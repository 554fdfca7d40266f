package admission

import (
	"context"
	"time"

	"github.com/catchment/catchment/internal/limits"
)

// Call runs a unary call under admission control, whichever protocol it arrived by.
// The size is that of its request as protobuf.
func (c *Controller) Call(
	ctx context.Context, method string, size int, handle func(context.Context) error,
) (err error) {
	r := c.Reserve()
	defer r.endCall(method, time.Now(), &err)
	if size > limits.RequestBytes {
		return TooLarge(size)
	}
	if err := r.Charge(unaryCharge + chargePerByte*size); err != nil {
		return err
	}
	return handle(WithReservation(ctx, r))
}
