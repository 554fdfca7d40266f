package syncx

import (
	"context"
	"time"
)

// TickInterval is the time between two ticks.
const TickInterval = 200 * time.Millisecond

// Sleep waits for d or until ctx ends, and reports whether ctx is still live.
func Sleep(ctx context.Context, d time.Duration) bool {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return ctx.Err() == nil
	case <-ctx.Done():
		return false
	}
}

// Tick waits until the wall clock next shows a multiple of n ticks, and reports whether ctx is still live.
// Waking an idle process costs more than a heartbeat does, so all periodic work is aligned
// to these ticks, and shares its wake-ups and packets.
func Tick(ctx context.Context, n int) bool {
	return Sleep(ctx, UntilMultiple(time.Duration(n)*TickInterval))
}

// UntilMultiple returns how long it is until the wall clock next shows a multiple of period.
func UntilMultiple(period time.Duration) time.Duration {
	return period - time.Duration(time.Now().UnixNano())%period
}

// Poll calls done at the given interval, until it reports true or ctx ends.
func Poll(ctx context.Context, interval time.Duration, done func() bool) error {
	for !done() {
		if !Sleep(ctx, interval) {
			return ctx.Err()
		}
	}
	return nil
}
