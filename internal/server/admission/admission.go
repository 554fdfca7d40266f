// Package admission is admission control: it bounds the memory of the requests that a server has in flight.
//
// Each request is charged an estimate of its memory: a fixed amount on arrival, an amount for each of
// its bytes before it is decoded, and more as its handler learns what it needs. A request that would
// exceed the budget is refused at once and not queued, so that those within the budget stay quick.
package admission

import (
	"context"
	"sync"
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
	share     int64 // the most that one request counts for
	used      atomic.Int64
	oversized atomic.Bool   // whether some request holds more than its share
	readSlots chan struct{} // a semaphore; see maxConcurrentReads
}

// New returns a controller with a budget of the given number of bytes.
func New(budget int64) *Controller {
	return &Controller{
		budget:    budget,
		share:     budget - budget/4,
		readSlots: make(chan struct{}, maxConcurrentReads),
	}
}

// Reservation is one request's share of a budget.
type Reservation struct {
	controller *Controller

	mu   sync.Mutex
	held int64
}

// Reserve returns an empty reservation, which the caller must close.
func (c *Controller) Reserve() *Reservation { return &Reservation{controller: c} }

// Charge adds bytes to the reservation, or returns ErrBusy and adds nothing.
//
// A request counts against the budget only up to its share, so that it cannot keep out all others. One request at a
// time may go beyond its share, by any amount, since otherwise a large one could never run.
func (r *Reservation) Charge(bytes int) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	c := r.controller
	before := r.held
	if before+int64(bytes) > c.share && before <= c.share && !c.oversized.CompareAndSwap(false, true) {
		return ErrBusy
	}
	// Adding first and undoing on refusal needs no lock on the controller. At worst, a
	// concurrent charge sees the bytes before they are undone, and is refused too.
	used := r.resize(before + int64(bytes))
	if used > c.budget && before < c.share {
		r.resize(before)
		return ErrBusy
	}
	return nil
}

// resize sets what the reservation holds, and returns what all of them count for. The caller holds r.mu.
func (r *Reservation) resize(held int64) (used int64) {
	c := r.controller
	used = c.used.Add(min(held, c.share) - min(r.held, c.share))
	if r.held > c.share && held <= c.share {
		c.oversized.Store(false)
	}
	r.held = held
	return used
}

// Refund returns some of the reservation's bytes to the budget.
func (r *Reservation) Refund(bytes int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.resize(r.held - int64(bytes))
}

// Keep shrinks the reservation to at most the given number of bytes.
func (r *Reservation) Keep(bytes int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.resize(min(r.held, int64(bytes)))
}

// Close returns the whole reservation to the budget.
func (r *Reservation) Close() { r.Keep(0) }

type reservationKey struct{}

// WithReservation returns a context for which Charge and Keep act on a reservation.
func WithReservation(ctx context.Context, r *Reservation) context.Context {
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
