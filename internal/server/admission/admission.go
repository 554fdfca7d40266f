// Package admission is admission control: it bounds the memory of the requests that a server has in flight.
//
// Each request is charged an estimate of its memory: a fixed amount on arrival, an amount for each of
// its bytes before it is decoded, and more as its handler learns what it needs. A request that would
// exceed the budget is refused at once and not queued, so that those within the budget stay quick.
package admission

import (
	"context"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// ErrBusy is the error for a request that the budget has no room for.
var ErrBusy = status.Error(codes.ResourceExhausted, "the server has too much work in flight; try again")

// Controller shares a budget of bytes among requests.
type Controller struct {
	// Ended, if set, is called at the end of each gRPC call, whether it was admitted or not.
	Ended func(method string, start time.Time, err error)

	budget    int64
	used      atomic.Int64
	readSlots chan struct{} // a semaphore; see maxConcurrentReads
}

// New returns a controller with a budget of the given number of bytes.
func New(budget int64) *Controller {
	return &Controller{budget: budget, readSlots: make(chan struct{}, maxConcurrentReads)}
}

// Reservation is one request's share of a budget.
type Reservation struct {
	controller *Controller
	held       atomic.Int64
}

// Reserve returns an empty reservation, which the caller must close.
func (c *Controller) Reserve() *Reservation { return &Reservation{controller: c} }

// Charge adds bytes to the reservation, or returns ErrBusy and adds nothing.
// A request that is alone may exceed the budget, since otherwise a large one could never run.
func (r *Reservation) Charge(bytes int) error {
	// Adding first and undoing on refusal needs no lock. At worst, a
	// concurrent charge sees the bytes before they are undone, and is refused too.
	held := r.held.Add(int64(bytes))
	used := r.controller.used.Add(int64(bytes))
	alone := used <= held
	if used > r.controller.budget && !alone {
		r.Refund(bytes)
		return ErrBusy
	}
	return nil
}

// Refund returns some of the reservation's bytes to the budget.
func (r *Reservation) Refund(bytes int) {
	r.held.Add(-int64(bytes))
	r.controller.used.Add(-int64(bytes))
}

// Keep shrinks the reservation to at most the given number of bytes.
func (r *Reservation) Keep(bytes int) {
	excess := int(r.held.Load()) - bytes
	r.Refund(max(0, excess))
}

// Close returns the whole reservation to the budget.
func (r *Reservation) Close() {
	held := r.held.Swap(0)
	r.controller.used.Add(-held)
}

type reservationKey struct{}

func withReservation(ctx context.Context, r *Reservation) context.Context {
	return context.WithValue(ctx, reservationKey{}, r)
}

// Keep shrinks the reservation of the request that has this context to at most the given number of bytes.
func Keep(ctx context.Context, bytes int) {
	if r, ok := ctx.Value(reservationKey{}).(*Reservation); ok {
		r.Keep(bytes)
	}
}

// Charge adds bytes to the reservation of the request that has this context. Without one it does nothing.
func Charge(ctx context.Context, bytes int) error {
	if r, ok := ctx.Value(reservationKey{}).(*Reservation); ok {
		return r.Charge(bytes)
	}
	return nil
}
