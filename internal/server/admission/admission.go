// Package admission bounds the work that a server has in flight.
//
// Each request is charged what it may be expected to take in memory: something
// for being there, something for each byte before it is decoded, and more as
// its handler learns more. A request that would pass the budget is refused at
// once, so that those within it stay quick.
package admission

import (
	"context"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// ErrBusy is the refusal of a request that the budget has no room for.
var ErrBusy = status.Error(codes.ResourceExhausted, "the server has too much work in flight; try again")

// Controller is a budget of bytes.
type Controller struct {
	// Ended, if set, is told of each call that has ended, whether it got through or not.
	Ended func(method string, start time.Time, err error)

	budget    int64
	used      atomic.Int64
	receiving chan struct{}
}

// New returns a gate with a budget of so many bytes.
func New(budget int64) *Controller {
	return &Controller{budget: budget, receiving: make(chan struct{}, receivers)}
}

// Reservation is one request's share of a budget.
type Reservation struct {
	gate *Controller
	held atomic.Int64
}

// Reserve returns an empty share.
func (g *Controller) Reserve() *Reservation { return &Reservation{gate: g} }

// Charge adds to the share. A request that is alone may pass the budget, or a
// large one could never run.
func (t *Reservation) Charge(bytes int) error {
	held := t.held.Add(int64(bytes))
	if used := t.gate.used.Add(int64(bytes)); used > t.gate.budget && used > held {
		t.Refund(bytes)
		return ErrBusy
	}
	return nil
}

// Refund takes from the share.
func (t *Reservation) Refund(bytes int) {
	t.held.Add(-int64(bytes))
	t.gate.used.Add(-int64(bytes))
}

// Keep gives back all of the share but so many bytes.
func (t *Reservation) Keep(bytes int) { t.Refund(max(0, int(t.held.Load())-bytes)) }

// Close gives the share back.
func (t *Reservation) Close() { t.gate.used.Add(-t.held.Swap(0)) }

type ticketKey struct{}

// Charge adds to the share of the request that has this context, if it has one.
func Charge(ctx context.Context, bytes int) error {
	if t, ok := ctx.Value(ticketKey{}).(*Reservation); ok {
		return t.Charge(bytes)
	}
	return nil
}
